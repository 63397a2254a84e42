//! `run`: starts Envoy with the filter in it, and keeps it in step with the config's file.
//!
//! Each module imports only from those listed after it.

mod proxy;

mod envoy;

mod admin;

mod folder;

mod xds;

mod watch;

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use serde_json::json;
use signal_hook::consts::TERM_SIGNALS;

use self::envoy::Envoy;
use self::proxy::Proxy;
use self::watch::Watch;
use crate::finding::Finding;
use crate::input::text;
use crate::outcome::{CommandResult, Misuse, remark};
use crate::render::{self, Bootstrap, Documents, EnvoyOptions, Purpose, Rendering, Shared};
use crate::terminal::escape_in_strings;

const MODULE_NAME: &str = "oauth-resource-filter.wasm";

/// The archive and `make build` both put the module beside the tool.
static MODULE: LazyLock<PathBuf> = LazyLock::new(|| {
    std::env::current_exe().and_then(std::fs::canonicalize).unwrap_or_default().with_file_name(MODULE_NAME)
});

fn with_default_module(module: clap::Arg) -> clap::Arg {
    let path: &'static OsStr = MODULE.as_os_str();
    let help = "The module [default: oauth-resource-filter.wasm beside this program]";
    module.required(false).default_value(path).hide_default_value(true).help(help)
}

#[derive(clap::Args)]
#[group(id = "run")]
#[command(mut_arg("module", with_default_module), mut_arg("file", |file| file.index(1).help("The config, which is watched")))]
pub struct RunOptions {
    #[command(flatten)]
    shared: render::Shared,
    #[command(flatten)]
    own: render::EnvoyOptions,
    /// Envoy's program [default: $ENVOY, or else envoy on PATH]
    #[arg(long, value_name = "PATH")]
    envoy: Option<PathBuf>,
    /// Further options for Envoy, such as --concurrency 2
    #[arg(index = 2, last = true, value_name = "ENVOY_OPTION")]
    envoy_options: Vec<OsString>,
}

pub fn run(RunOptions { shared, own, envoy, envoy_options }: RunOptions, json: bool) -> Result<CommandResult, Misuse> {
    let file = shared.choice.file.clone();
    if text::is_standard_input(&file) {
        return Err(Misuse("run watches a file, so the config cannot come from standard input".into()));
    }
    if !own.module.is_file() {
        return Err(Misuse(format!("there is no module {}: name {MODULE_NAME} with --module", own.module.display())));
    }
    let envoy = Envoy::find(envoy, envoy_options)?;
    let is_stopping = Arc::new(AtomicBool::new(false));
    for signal in TERM_SIGNALS.iter().copied().chain(HANG_UP) {
        let registered = signal_hook::flag::register(signal, Arc::clone(&is_stopping));
        registered.map_err(|error| Misuse(format!("cannot handle signals: {error}")))?;
    }
    let (target, mut watch, events) = (Target { shared, own }, Watch::new(&file), Events { json });
    let mut known = Documents::default();
    let started = match bootstrap(&target, &mut known)? {
        Ok(bootstrap) => Proxy::start(envoy, &bootstrap, json)?.map_err(failure),
        Err(findings) => Err(findings),
    };
    let mut proxy = match started {
        Ok(proxy) => proxy,
        Err(findings) => return Ok(events.end("failed", "Envoy was not started", &findings)),
    };
    let name = text::name(&file);
    events.tell("started", &format!("Listening on {}. Each saved edit of {name} is applied", proxy.addresses()), &[]);

    while !is_stopping.load(Ordering::Relaxed) {
        if let Some(status) = proxy.exit_status().filter(|_| !is_stopping.load(Ordering::Relaxed)) {
            return Ok(events.end("failed", "Stopped", &failure(format!("Envoy ended by itself, with {status}"))));
        }
        if watch.has_edit() {
            // Saving the file as it is has the issuers asked again, for one that has moved its keys.
            known.refreshes = watch.repeats_text();
            match apply(&target, &mut known, &mut proxy, &watch) {
                Ok(true) => events.tell("applied", &format!("Applied the edit of {name}"), &[]),
                Ok(false) => {}
                Err(findings) => events.tell("refused", "The edit is refused: the last good config stays", &findings),
            }
        }
    }
    drop(proxy);
    Ok(events.end("stopped", "Stopped", &[]))
}

#[cfg(unix)]
const HANG_UP: Option<i32> = Some(signal_hook::consts::SIGHUP);
#[cfg(not(unix))]
const HANG_UP: Option<i32> = None;

/// What `run` renders, at its start and after each edit.
struct Target {
    shared: Shared,
    own: EnvoyOptions,
}

/// `false` if the file has changed again meanwhile: what was read may have been half of it.
fn apply(target: &Target, known: &mut Documents, proxy: &mut Proxy, watch: &Watch) -> Result<bool, Vec<Finding>> {
    let bootstrap = bootstrap(target, known).map_err(|Misuse(cause)| failure(cause))??;
    proxy.validate(&bootstrap).map_err(failure)?;
    if !watch.is_unchanged() {
        return Ok(false);
    }
    for name in proxy.needing_restart(&bootstrap) {
        remark(&format!("warning: this edit also changes Envoy's `{name}`, which takes a restart"));
    }
    proxy.update(&bootstrap).map(|()| true).map_err(failure)
}

/// What `render envoy` would print, or else its findings. Either way, its remarks are shown.
fn bootstrap(target: &Target, known: &mut Documents) -> Result<Result<Bootstrap, Vec<Finding>>, Misuse> {
    let Rendering { output, remarks } = render::render(&target.own, &target.shared, Purpose::Run, known)?;
    remarks.iter().for_each(|line| remark(line));
    Ok(output)
}

fn failure(cause: String) -> Vec<Finding> {
    cause.lines().for_each(|line| remark(&format!("error: {line}")));
    vec![Finding::error("", cause)]
}

struct Events {
    json: bool,
}

impl Events {
    fn tell(&self, event: &str, message: &str, findings: &[Finding]) {
        remark(message);
        if self.json {
            let line = json!({ "event": event, "message": message, "findings": findings }).to_string();
            // A reader that has gone is no reason to stop serving.
            let _ = writeln!(std::io::stdout(), "{}", escape_in_strings(&line));
        }
    }

    fn end(&self, event: &str, message: &str, findings: &[Finding]) -> CommandResult {
        self.tell(event, message, findings);
        CommandResult::new(String::new(), event == "failed")
    }
}
