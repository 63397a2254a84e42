//! `tools`: what a running server offers, beside the rules that a config has for it.

mod arguments;
mod findings;
mod listing;
mod matching;

use std::path::PathBuf;
use std::rc::Rc;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use self::listing::Listing;
use crate::catalog;
use crate::input::{Source, text};
use crate::load::Choice;
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{Remote, RemoteTarget};
use crate::simulation::{Offline, Request};
use crate::terminal;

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

pub fn run(arguments: &ToolsOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = arguments.remote.target()?;
    let Some(file) = &arguments.config else { return list(target, None, arguments, json) };
    let choice = Choice { file: file.clone(), select: arguments.select.clone() };
    choice.with_config(
        |_| None,
        json,
        |source, compiled| {
            let resource = resource(source, &compiled.config, &target, arguments)?;
            list(target, Some((source, &resource)), arguments, json)
        },
    )
}

fn resource(
    source: &Source,
    config: &Config,
    target: &RemoteTarget,
    arguments: &ToolsOptions,
) -> Result<Rc<Resource>, Misuse> {
    let url = arguments.resource.as_deref().unwrap_or(target.url.as_str());
    let request = Request::new(url, Some("POST"), Vec::new(), None);
    let request = request.map_err(|(_, reason)| Misuse(format!("--resource {reason}")))?;
    let located = Offline::new(source, |_| None).resource_of(&request)?;
    match (located, &arguments.resource, config.resources.as_slice()) {
        (Some(resource), ..) => Ok(resource),
        (None, Some(_), _) => Err(Misuse("--resource belongs to no resource of the config".into())),
        (None, None, [only]) => Ok(Rc::clone(only)),
        (None, None, _) => Err(Misuse("the config has several resources: name this server's with --resource".into())),
    }
}

fn list(
    target: RemoteTarget,
    policy: Option<(&Source, &Resource)>,
    arguments: &ToolsOptions,
    json: bool,
) -> Result<CommandResult, Misuse> {
    let reads_token = !arguments.no_token && !arguments.config.as_deref().is_some_and(text::is_standard_input);
    let hides = |resource: &Resource| resource.mcp.as_ref().is_some_and(|mcp| mcp.hide_forbidden);
    let is_filtered = policy.is_some_and(|(_, own)| hides(own) && own.identifier.origin() == target.url.origin());
    let catalog = match catalog::fetch(target, reads_token)? {
        Ok(catalog) => catalog,
        Err(cause) => return Ok(CommandResult::of_failure(&cause, json)),
    };
    let entries = matching::entries(&catalog, policy.and_then(|(_, resource)| resource.mcp.as_deref()));
    let findings = policy.map(|(source, resource)| findings::of(&entries, source, resource)).unwrap_or_default();
    let listing = Listing::new(&entries, policy, findings);
    let file = arguments.config.as_deref().map(text::name).unwrap_or_default();
    let output = if json { terminal::json(&serde_json::json!(listing)) } else { terminal::lines(listing.lines(&file)) };
    let note =
        "note: with `hide_forbidden`, the proxy lists only what this caller may use: ask the server itself for all";
    Ok(CommandResult { output, remarks: Vec::from_iter(is_filtered.then(|| note.into())), has_findings: !listing.ok })
}
