//! The `run` command starts Envoy with the filter in it, and keeps it in step with the config's file.
//!
//! Each module imports only from those listed after it.

mod supervisor;

mod proxy;

mod validation;

mod envoy;

mod shutdown;

mod metrics;

mod admin;

mod stats;

mod xds;

mod config_files;

mod secrets;

mod certificate;

mod audit_file;

mod folder;

mod events;

mod watch;

use std::ffi::{OsStr, OsString};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, SystemTime};
use std::{env, fs};

use self::admin::AdminClient;
use self::audit_file::AuditFile;
use self::certificate::{CertificateFiles, Untimely};
use self::config_files::ConfigFiles;
use self::envoy::EnvoyProgram;
use self::events::{EventPrinter, Refusal, RunEvent, report_error};
use self::metrics::{MetricsPort, RefusedEdits};
use self::proxy::{EnvoyInputs, EnvoyLaunch, EnvoyStartError, RunningEnvoy};
use self::shutdown::Shutdown;
use self::supervisor::EnvoySupervisor;
use crate::input::text;
use crate::outcome::{CommandResult, Misuse};
use crate::render::{EnvoyOptions, RenderOptions, parse_address};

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
    /// On SIGTERM, give open calls this long to finish
    #[arg(long, value_name = "SECONDS", default_value_t = 25)]
    drain: u32,
    /// Append the audit records to this file, as JSON lines
    #[arg(long, value_name = "PATH")]
    audit_file: Option<PathBuf>,
    /// Serve /metrics for Prometheus, and nothing else, at this address
    #[arg(long, value_name = "ADDR", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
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
    let program = EnvoyProgram::find(options.envoy, options.envoy_options)?;
    let audit_file = options.audit_file.as_deref().map(AuditFile::open).transpose()?;
    let metrics_port = options.metrics.map(MetricsPort::bind).transpose()?;
    let shutdown = Shutdown::on_signals()?;

    let events = EventPrinter { json };
    let file_name = text::name(&options.shared.choice.file);
    let launch = EnvoyLaunch { program, admin: AdminClient::default(), logs_to_stderr: json };
    let certificate = match (&options.proxy.tls_cert, &options.proxy.tls_key) {
        (Some(chain), Some(key)) => Some(CertificateFiles::new(chain, key)),
        _ => None,
    };
    let mut config = ConfigFiles::new(options.shared, options.proxy, audit_file.as_ref().map(|file| file.path.clone()));
    let envoy = match start(&launch, &mut config, certificate.as_ref())? {
        Ok(envoy) => envoy,
        Err(refusal) => return Ok(events.finish(RunEvent::Failed, "Envoy was not started", &refusal.errors)),
    };

    let refused = Arc::new(RefusedEdits::default());
    let mut addresses = launch.admin.listener_addresses().join(" and ");
    if let Some(port) = metrics_port {
        let served = port.serve(launch.admin.clone(), Arc::clone(&refused));
        let address = served.map_err(|error| Misuse(format!("--metrics: {error}")))?;
        addresses = format!("{addresses}, with metrics on {address}");
    }
    events.print(
        RunEvent::Started,
        &format!("Listening on {addresses}. Each saved edit of {file_name} is applied"),
        &[],
    );

    shutdown.drain_on_sigterm(launch.admin.clone(), Duration::from_secs(options.drain.into()), events);
    let config = Arc::new(Mutex::new(config));
    Ok(EnvoySupervisor { envoy, launch, config, shutdown, certificate, audit_file, refused, events }.serve())
}

/// Starts Envoy with the files as they are. The inner error says what is wrong with them.
fn start(
    launch: &EnvoyLaunch,
    config: &mut ConfigFiles,
    certificate: Option<&CertificateFiles>,
) -> Result<Result<RunningEnvoy, Refusal>, Misuse> {
    let (bootstrap, secrets) = match config.render(false)? {
        Ok(rendered) => rendered,
        Err(refusal) => return Ok(Err(refusal)),
    };
    let certificate = certificate.map(CertificateFiles::read).transpose().map_err(Misuse)?;
    if let Some(Untimely::Expired) = certificate.as_ref().and_then(|served| served.untimely(SystemTime::now())) {
        return Ok(Err(report_error("--tls-cert: the certificate has expired".into())));
    }

    match RunningEnvoy::start(launch.clone(), EnvoyInputs { bootstrap, secrets, certificate }) {
        Ok(envoy) => Ok(Ok(envoy)),
        Err(EnvoyStartError::Refused(cause)) => Ok(Err(report_error(cause))),
        Err(EnvoyStartError::Setup(cause)) => Err(Misuse(cause)),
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
