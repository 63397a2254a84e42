//! The `run` command starts Envoy with the filter in it, and keeps it in step with the config's file.
//!
//! Each module imports only from those listed after it.

mod proxy;

mod envoy;

mod admin;

mod stats;

mod xds;

mod folder;

mod events;

mod watch;

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::{env, fs};

use signal_hook::consts::TERM_SIGNALS;

use self::envoy::EnvoyProgram;
use self::events::{EventPrinter, RunEvent, report_error};
use self::proxy::{EnvoyStartError, RunningEnvoy};
use self::watch::ConfigWatcher;
use crate::finding::Finding;
use crate::input::text;
use crate::outcome::{CommandResult, Misuse, remark};
use crate::render::{self, EnvoyBootstrap, EnvoyOptions, IssuerMetadataCache, RenderOptions, RenderPurpose};

const MODULE_NAME: &str = "oauth-resource-filter.wasm";

/// The release archive and `make build` both put the module beside the tool.
static DEFAULT_MODULE: LazyLock<PathBuf> = LazyLock::new(|| {
    let tool = env::current_exe().and_then(fs::canonicalize).unwrap_or_default();
    tool.with_file_name(MODULE_NAME)
});

/// Makes `--module` optional, which `render envoy` requires.
fn with_default_module(module: clap::Arg) -> clap::Arg {
    let path: &'static OsStr = DEFAULT_MODULE.as_os_str();
    let help = "The module [default: oauth-resource-filter.wasm beside this program]";
    module.required(false).default_value(path).hide_default_value(true).help(help)
}

/// Puts the config's file before the options for Envoy, and says in its help that it is watched.
fn as_watched_file(file: clap::Arg) -> clap::Arg {
    file.index(1).help("The config, which is watched")
}

/// The command-line options of `run`.
#[derive(clap::Args)]
#[group(id = "run")]
#[command(mut_arg("module", with_default_module), mut_arg("file", as_watched_file))]
pub struct RunOptions {
    #[command(flatten)]
    shared: RenderOptions,
    #[command(flatten)]
    proxy: EnvoyOptions,
    /// Envoy's program [default: $ENVOY, or else envoy on PATH]
    #[arg(long, value_name = "PATH")]
    envoy: Option<PathBuf>,
    /// Further options for Envoy, such as --concurrency 2
    #[arg(index = 2, last = true, value_name = "ENVOY_OPTION")]
    envoy_options: Vec<OsString>,
}

/// Runs the command, until a signal stops it or Envoy ends.
pub fn run(options: RunOptions, json: bool) -> Result<CommandResult, Misuse> {
    check_files(&options)?;
    let program = EnvoyProgram::find(options.envoy.clone(), options.envoy_options.clone())?;
    let stop_requested = handle_stop_signals()?;

    let mut supervisor = EnvoySupervisor {
        watcher: ConfigWatcher::new(&options.shared.choice.file),
        options,
        issuer_metadata: IssuerMetadataCache::default(),
        events: EventPrinter { json },
    };
    match supervisor.start(program)? {
        Ok(envoy) => Ok(supervisor.serve(envoy, &stop_requested)),
        Err(errors) => Ok(supervisor.events.finish(RunEvent::Failed, "Envoy was not started", &errors)),
    }
}

/// Checks that the config is a file that can be watched, and that the module is here.
fn check_files(options: &RunOptions) -> Result<(), Misuse> {
    if text::is_standard_input(&options.shared.choice.file) {
        return Err(Misuse("run watches a file, so the config cannot come from standard input".into()));
    }
    let module = &options.proxy.module;
    if !module.is_file() {
        return Err(Misuse(format!("there is no module {}: name {MODULE_NAME} with --module", module.display())));
    }
    Ok(())
}

/// Returns a flag that is set when a signal asks the tool to stop.
fn handle_stop_signals() -> Result<Arc<AtomicBool>, Misuse> {
    let stop_requested = Arc::new(AtomicBool::new(false));
    let register = |signal| {
        signal_hook::flag::register(signal, Arc::clone(&stop_requested))
            .map_err(|error| Misuse(format!("cannot handle signals: {error}")))
    };

    for signal in TERM_SIGNALS {
        register(*signal)?;
    }
    #[cfg(unix)]
    register(signal_hook::consts::SIGHUP)?;
    Ok(stop_requested)
}

/// Renders the config for Envoy, at the start and after each edit.
struct EnvoySupervisor {
    options: RunOptions,
    watcher: ConfigWatcher,
    issuer_metadata: IssuerMetadataCache,
    events: EventPrinter,
}

/// Says what became of an edit that has no errors.
enum EditOutcome {
    Applied,
    /// The file changed again meanwhile, so what was read may have been half of it.
    Superseded,
}

impl EnvoySupervisor {
    /// Starts Envoy with the config. The inner error holds the config's errors, or Envoy's refusal.
    fn start(&mut self, program: EnvoyProgram) -> Result<Result<RunningEnvoy, Vec<Finding>>, Misuse> {
        let bootstrap = match self.render()? {
            Ok(bootstrap) => bootstrap,
            Err(errors) => return Ok(Err(errors)),
        };
        match RunningEnvoy::start(program, &bootstrap, self.events.json) {
            Ok(envoy) => Ok(Ok(envoy)),
            Err(EnvoyStartError::Refused(cause)) => Ok(Err(report_error(cause))),
            Err(EnvoyStartError::Setup(cause)) => Err(Misuse(cause)),
        }
    }

    /// Applies each edit of the config, until a signal asks to stop or Envoy ends.
    fn serve(&mut self, mut envoy: RunningEnvoy, stop_requested: &AtomicBool) -> CommandResult {
        let file_name = text::name(&self.options.shared.choice.file);
        let message = format!("Listening on {}. Each saved edit of {file_name} is applied", envoy.addresses());
        self.events.print(RunEvent::Started, &message, &[]);

        while !stop_requested.load(Ordering::Relaxed) {
            // The flag is read again because Envoy may have got the same signal, and then did not end by itself.
            if let Some(status) = envoy.exit_status()
                && !stop_requested.load(Ordering::Relaxed)
            {
                let errors = report_error(format!("Envoy ended by itself, with {status}"));
                return self.events.finish(RunEvent::Failed, "Stopped", &errors);
            }

            let Some(edit) = self.watcher.poll() else { continue };
            // Saving the file unchanged is the way to have the issuers asked again, if one has moved its keys.
            self.issuer_metadata.refreshes = edit.repeats_content;
            match self.apply_edit(&mut envoy) {
                Ok(EditOutcome::Applied) => {
                    self.events.print(RunEvent::Applied, &format!("Applied the edit of {file_name}"), &[]);
                }
                Ok(EditOutcome::Superseded) => {}
                Err(errors) => {
                    self.events.print(RunEvent::Refused, "The edit is refused: the last good config stays", &errors);
                }
            }
        }

        // Envoy is stopped before the event says so.
        drop(envoy);
        self.events.finish(RunEvent::Stopped, "Stopped", &[])
    }

    fn apply_edit(&mut self, envoy: &mut RunningEnvoy) -> Result<EditOutcome, Vec<Finding>> {
        let bootstrap = match self.render() {
            Ok(Ok(bootstrap)) => bootstrap,
            Ok(Err(errors)) => return Err(errors),
            Err(Misuse(cause)) => return Err(report_error(cause)),
        };
        envoy.validate(&bootstrap).map_err(report_error)?;
        if !self.watcher.is_unchanged() {
            return Ok(EditOutcome::Superseded);
        }

        for name in envoy.settings_needing_restart(&bootstrap) {
            remark(&format!("warning: this edit also changes Envoy's `{name}`, which takes a restart"));
        }
        envoy.update(&bootstrap).map_err(report_error)?;
        Ok(EditOutcome::Applied)
    }

    /// Renders the config as it is in the file, and prints the remarks. The inner error holds the config's errors.
    fn render(&mut self) -> Result<Result<EnvoyBootstrap, Vec<Finding>>, Misuse> {
        let RunOptions { shared, proxy, .. } = &self.options;
        let rendering = render::render(proxy, shared, RenderPurpose::Run, &mut self.issuer_metadata)?;
        for line in &rendering.remarks {
            remark(line);
        }
        Ok(rendering.output)
    }
}
