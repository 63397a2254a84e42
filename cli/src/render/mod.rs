//! `render`: a config together with all that a proxy needs around it.

mod completion;
mod discovery;
mod envoy;
mod istio;
mod plugin;
mod private_keys;
mod rendering;
mod unquoted;
pub mod yaml;

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Value, json};

pub use self::discovery::Documents;
pub use self::envoy::{Bootstrap, Cluster, EnvoyOptions, Listener, RouteSource};
pub use self::plugin::WASM_FILTER;
pub use self::rendering::{Rendering, render};
use self::unquoted::Unquoted;
use crate::load::Choice;
use crate::outcome::{CommandResult, Misuse};
use crate::terminal;

#[derive(clap::Subcommand)]
pub enum Target {
    /// Print a complete Envoy bootstrap
    Envoy {
        #[command(flatten)]
        shared: Shared,
        #[command(flatten)]
        own: envoy::EnvoyOptions,
    },
    /// Print Istio's manifests for a sidecar, a gateway or a waypoint
    Istio {
        #[command(flatten)]
        shared: Shared,
        #[command(flatten)]
        own: istio::IstioOptions,
    },
}

#[derive(clap::Args)]
pub struct Shared {
    #[command(flatten)]
    pub choice: Choice,
    /// Do not ask the issuers where their keys are
    #[arg(long)]
    offline: bool,
    /// Go on without an issuer whose discovery fails, as --offline does for all
    #[arg(long, conflicts_with = "offline")]
    keep_going: bool,
    /// A further origin that the filter calls, such as the key host with --offline (repeatable)
    #[arg(long = "origin", value_name = "URL", value_parser = Unquoted(origin))]
    origins: Vec<WebUrl>,
    /// Trust the certificates in this PEM file, in place of the system's
    #[arg(long, value_name = "PATH")]
    ca_file: Option<PathBuf>,
    /// The PEM file that the proxy is to trust, by its path where the proxy runs
    #[arg(long, value_name = "PATH", value_parser = NonEmptyStringValueParser::new())]
    proxy_ca_file: Option<String>,
}

/// Who takes the documents.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Print,
    /// `run` starts Envoy in the tool's own environment, and applies edits to it.
    Run,
}

/// Runs the command: prints the proxy's configuration as YAML, or as JSON if `json` is set.
pub fn run(target: &Target, json: bool) -> Result<CommandResult, Misuse> {
    let mut cache = Documents::default();
    match target {
        Target::Envoy { shared, own } => {
            let rendering = render(own, shared, Purpose::Print, &mut cache)?;
            Ok(command_result(rendering, json, bootstrap_text))
        }
        Target::Istio { shared, own } => {
            let rendering = render(own, shared, Purpose::Print, &mut cache)?;
            Ok(command_result(rendering, json, manifests_text))
        }
    }
}

/// Turns a rendering into what the command prints. `to_text` writes out the proxy's configuration, if there is one.
fn command_result<T>(rendering: Rendering<T>, json: bool, to_text: fn(T, bool) -> String) -> CommandResult {
    let Rendering { output, remarks } = rendering;
    match output {
        Ok(output) => CommandResult { output: to_text(output, json), remarks, has_findings: false },
        Err(errors) => CommandResult { remarks, ..CommandResult::of_mistakes("", &errors, json) },
    }
}

fn bootstrap_text(bootstrap: Bootstrap, json: bool) -> String {
    let document = bootstrap.to_static_json();
    if json { terminal::json(&document) } else { yaml::documents(&[document]) }
}

fn manifests_text(manifests: Vec<Value>, json: bool) -> String {
    if json {
        terminal::json(&json!({ "apiVersion": "v1", "kind": "List", "items": manifests }))
    } else {
        yaml::documents(&manifests)
    }
}

fn origin(text: &str) -> Result<WebUrl, String> {
    let url = WebUrl::parse(text).map_err(|reason| format!("the URL {reason}"))?;
    match url.path_without_trailing_slash().is_empty() && !url.has_query() {
        true => Ok(url),
        false => Err(format!("it takes no path: write {}", url.origin())),
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;
    use crate::finding::Finding;

    #[derive(Parser)]
    struct Command {
        #[command(subcommand)]
        target: Target,
    }

    /// Only renders, so nothing listens at the address.
    fn for_run(listen: &str) -> Result<Vec<Value>, Vec<Finding>> {
        let file = tempfile::NamedTempFile::new().unwrap();
        let config =
            "resources: [{resource: 'http://127.0.0.1/mcp', authorization_servers: 'http://127.0.0.1:1', mcp: {}}]";
        std::fs::write(file.path(), config).unwrap();
        let options = ["--offline", "--module", "/filter.wasm", "--upstream", "http://127.0.0.1:2", "--listen", listen];
        let words = ["render", "envoy", file.path().to_str().unwrap()].into_iter().chain(options);
        let Target::Envoy { shared, own } = Command::parse_from(words).target else { panic!("not Envoy") };
        let bootstrap = render(&own, &shared, Purpose::Run, &mut Documents::default()).unwrap().output?;
        Ok(vec![bootstrap.to_static_json()])
    }

    #[test]
    fn run_chooses_a_session_secret_only_on_loopback() {
        for listen in ["127.0.0.1:0", "[::1]:0"] {
            assert!(Value::from(for_run(listen).unwrap()).to_string().contains(r#""session_secrets":"auto""#));
        }
        let places: Vec<_> = for_run("0.0.0.0:0").unwrap_err().into_iter().map(|finding| finding.place).collect();
        assert_eq!(places, ["resources[0].mcp"]);
    }
}
