//! `render`: a config together with all that a proxy needs around it.

mod completion;
mod discovery;
mod envoy;
mod istio;
mod plugin;
mod private_keys;
mod unquoted;
pub mod yaml;

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::Value;

pub use self::discovery::Documents;
use self::discovery::Found;
pub use self::envoy::EnvoyOptions;
use self::plugin::Plugin;
use self::unquoted::Unquoted;
use crate::finding::Finding;
use crate::load::Choice;
use crate::outcome::{CommandResult, Misuse};
use crate::{check, sessions, terminal};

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

/// One for Envoy, several for Istio.
struct Rendered {
    documents: Vec<Value>,
    warnings: Vec<String>,
    notes: Vec<String>,
}

/// What a config was rendered into, or why it was not.
pub struct Rendering {
    pub documents: Result<Vec<Value>, Vec<Finding>>,
    /// For standard error, one line each. They tell of the findings too.
    pub remarks: Vec<String>,
}

/// Who takes the documents.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Print,
    /// `run` starts Envoy in the tool's own environment, and applies edits to it.
    Run,
}

pub fn run(target: &Target, json: bool) -> Result<CommandResult, Misuse> {
    let Rendering { documents, remarks } = render(target, Purpose::Print, &mut Documents::default())?;
    let documents = match documents {
        Ok(documents) => documents,
        Err(mistakes) => return Ok(CommandResult { remarks, ..CommandResult::of_mistakes("", &mistakes, json) }),
    };
    let output = match (json, target, documents.as_slice()) {
        (true, Target::Envoy { .. }, [bootstrap]) => terminal::json(bootstrap),
        (true, _, items) => terminal::json(&serde_json::json!({ "apiVersion": "v1", "kind": "List", "items": items })),
        (false, _, documents) => yaml::documents(documents),
    };
    Ok(CommandResult { output, remarks, has_findings: false })
}

/// `known` holds the issuers' answers from earlier renderings, and gets the new ones.
pub fn render(target: &Target, purpose: Purpose, known: &mut Documents) -> Result<Rendering, Misuse> {
    let (Target::Envoy { shared, .. } | Target::Istio { shared, .. }) = target;
    let refusal =
        |mistakes: Vec<Finding>| Rendering { remarks: shared.choice.lines(&mistakes), documents: Err(mistakes) };
    // No variable is looked up, so no secret from the environment can reach the output.
    let (source, compiled) = match shared.choice.load(|_| None)? {
        Ok(loaded) => loaded,
        Err(mistakes) => return Ok(refusal(mistakes)),
    };
    let config = &compiled.config;
    let mut mistakes = private_keys::find(&source.document);
    let mut document = serde_json::json!(source.document);
    match target {
        Target::Envoy { own, .. } => {
            mistakes.extend(envoy::weaker_choice(&source, config, own)?);
            if purpose == Purpose::Run && own.listens_on_loopback() {
                completion::bind_sessions(&mut document, config);
            } else {
                mistakes.extend(sessions::unstated(&source, config, None));
            }
        }
        Target::Istio { own, .. } => {
            mistakes.extend(istio::mistakes(&source, config, own)?);
            completion::log_audits(&mut document);
        }
    }
    if !mistakes.is_empty() {
        return Ok(refusal(check::in_order(&source, mistakes)));
    }

    let mut remarks = shared.choice.lines(&check::warnings(&source, &compiled));
    let Found { destinations, notes: unknowns, failures } = discovery::destinations(config, shared, known)?;
    if !failures.is_empty() && !shared.keep_going {
        return Ok(discovery::failed(remarks, &failures));
    }
    let plugin = Plugin { source: &source, document, compiled, destinations, purpose };
    let Rendered { documents, warnings, notes } = match target {
        Target::Envoy { own, .. } => envoy::render(&plugin, shared, own)?,
        Target::Istio { own, .. } => istio::render(&plugin, shared, own)?,
    };
    let warnings = failures.iter().map(|failure| discovery::passed_over(failure)).chain(warnings);
    remarks.extend(warnings.map(|warning| format!("warning: {warning}")));
    let notes = [unknowns, notes, plugin.secret_notes(), check::registrations(&plugin.compiled)].concat();
    remarks.extend(notes.into_iter().chain(plugin.unenforced_note()).map(|note| format!("note: {note}")));
    Ok(Rendering { documents: Ok(documents), remarks })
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
        render(&Command::parse_from(words).target, Purpose::Run, &mut Documents::default()).unwrap().documents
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
