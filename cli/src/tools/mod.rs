//! The `tools` command lists what a running server offers, beside the rules that a config has for it.

mod arguments;
mod findings;
mod listing;
mod matching;

use std::path::PathBuf;
use std::rc::Rc;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use self::listing::Listing;
use self::matching::ConfiguredResource;
use crate::catalog;
use crate::input::{Source, text};
use crate::load::ConfigChoice;
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{Remote, RemoteTarget};
use crate::simulation::{Offline, SimulatedRequest};
use crate::terminal;

const FILTERED_NOTE: &str =
    "note: with `hide_forbidden`, the proxy lists only what this caller may use: ask the server itself for all";

/// The command line of `tools`.
#[derive(clap::Args)]
#[command(after_help = "A token, if the server needs one, is read from standard input.")]
pub struct ToolsOptions {
    #[command(flatten)]
    remote: Remote,
    /// The config whose rules to compare, as YAML or JSON, or a file of Envoy's or Istio's that holds it
    config: Option<PathBuf>,
    /// Which of several configs in the file: a plugin's name, or a number from 1
    #[arg(long, value_name = "NAME", requires = "config")]
    select: Option<String>,
    /// Which of the config's resources the server is, by the URL that clients use
    #[arg(long, value_name = "URL", requires = "config")]
    resource: Option<String>,
    /// Send no token, and leave standard input unread
    #[arg(long)]
    no_token: bool,
}

pub fn run(options: &ToolsOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = options.remote.target()?;
    let Some(file) = &options.config else { return list(target, None, options, json) };

    let choice = ConfigChoice { file: file.clone(), select: options.select.clone() };
    let no_variables = |_: &str| None;
    choice.with_config(no_variables, json, |source, compiled| {
        let resource = choose_resource(source, &compiled.config, &target, options)?;
        list(target, Some(ConfiguredResource { source, resource: &resource }), options, json)
    })
}

/// Finds the resource to which the filter would route the server's URL, or else takes the config's only one.
fn choose_resource(
    source: &Source,
    config: &Config,
    target: &RemoteTarget,
    options: &ToolsOptions,
) -> Result<Rc<Resource>, Misuse> {
    let url = options.resource.as_deref().unwrap_or(target.url.as_str());
    let request = SimulatedRequest::new(url, Some("POST"), Vec::new(), None)
        .map_err(|(_, reason)| Misuse(format!("--resource {reason}")))?;
    if let Some(resource) = Offline::new(source, |_| None).resource_of(&request)? {
        return Ok(resource);
    }

    if options.resource.is_some() {
        return Err(Misuse("--resource belongs to no resource of the config".into()));
    }
    match config.resources.as_slice() {
        [only] => Ok(Rc::clone(only)),
        _ => Err(Misuse("the config has several resources: name this server's with --resource".into())),
    }
}

fn list(
    target: RemoteTarget,
    configured: Option<ConfiguredResource<'_>>,
    options: &ToolsOptions,
    json: bool,
) -> Result<CommandResult, Misuse> {
    let mut remarks = Vec::new();
    if configured.is_some_and(|configured| is_list_filtered(configured.resource, &target)) {
        remarks.push(FILTERED_NOTE.to_owned());
    }

    let config_is_piped_in = options.config.as_deref().is_some_and(text::is_standard_input);
    let reads_token = !options.no_token && !config_is_piped_in;
    let catalog = match catalog::fetch(target, reads_token)? {
        Ok(catalog) => catalog,
        Err(cause) => return Ok(CommandResult::of_failure(&cause, json)),
    };

    let mcp_rules = configured.and_then(|configured| configured.resource.mcp.as_deref());
    let offers = matching::match_catalog(&catalog, mcp_rules);
    let findings = match configured {
        Some(configured) => findings::compare(&offers, configured),
        None => Vec::new(),
    };
    let listing = Listing::new(&offers, configured, findings);

    let output = if json {
        terminal::json(&serde_json::json!(listing))
    } else {
        let file = options.config.as_deref().map(text::name).unwrap_or_default();
        terminal::lines(listing.lines(&file))
    };
    Ok(CommandResult { output, remarks, has_findings: !listing.ok })
}

/// Tells whether the server is reached through a proxy that hides what the caller may not use.
fn is_list_filtered(resource: &Resource, target: &RemoteTarget) -> bool {
    let hides_forbidden = resource.mcp.as_ref().is_some_and(|mcp| mcp.hide_forbidden);
    hides_forbidden && resource.identifier.origin() == target.url.origin()
}
