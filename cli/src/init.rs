//! `init`: a first config for a running MCP server, with a rule for each of its tools.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{distinct, is_scope_token};
use oauth_resource_filter::config::Config;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::catalog::{self, Catalog, Effect};
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{self, Remote};
use crate::render::yaml;
use crate::terminal::{self, counted};

/// Where `run` listens unless it is told otherwise.
const LOCAL_ORIGIN: &str = "http://127.0.0.1:8080";

const PREFACE: &str = "\
# Every call needs the resource's scopes, and a rule's scopes beside them. A tool that is not listed is denied.
# Only the server's own annotations say which tools merely read, so check them.
# `auto` binds sessions to their users in one proxy. Several replicas need a shared secret: [{env: SESSION_SECRET}].
";

#[derive(clap::Args)]
#[command(after_help = "A token, if the server needs one, is read from standard input.")]
pub struct InitOptions {
    #[command(flatten)]
    remote: Remote,
    /// The authorization server, exactly as its tokens' `iss` has it
    #[arg(long, value_name = "URL")]
    issuer: String,
    /// The URL that clients will use [default: the server's path at http://127.0.0.1:8080]
    #[arg(long, value_name = "URL")]
    resource: Option<String>,
    /// The scope that every call needs
    #[arg(long, value_name = "SCOPE", default_value = "mcp:read", value_parser = scope)]
    read_scope: String,
    /// The further scope for each tool that is not marked as read-only
    #[arg(long, value_name = "SCOPE", default_value = "mcp:write", value_parser = scope)]
    write_scope: String,
    /// Send no token, and leave standard input unread
    #[arg(long)]
    no_token: bool,
}

fn scope(text: &str) -> Result<String, &'static str> {
    is_scope_token(text).then(|| text.to_owned()).ok_or("give one scope, without a space, a quote or a backslash")
}

pub fn run(arguments: &InitOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = arguments.remote.target()?;
    let resource = arguments.resource.clone().unwrap_or_else(|| format!("{LOCAL_ORIGIN}{}", target.url.path()));
    let config = |rules: &[Value]| {
        json!({ "resources": [{
            "resource": resource,
            "authorization_servers": [arguments.issuer],
            "scopes": [arguments.read_scope],
            "mcp": { "session_secrets": "auto", "tools": rules },
        }] })
    };
    if let Some((place, cause)) = mistake(&config(&[])) {
        // These errors would quote a password in the URL.
        remote::url(&arguments.issuer.replace(['{', '}'], ""), "--issuer")?;
        remote::url(&resource.replace(['{', '}'], ""), "--resource")?;
        let option = if place.contains("authorization_servers") { "--issuer" } else { "--resource" };
        return Err(Misuse(format!("{option}: {cause}")));
    }
    let catalog = match catalog::fetch(target, !arguments.no_token)? {
        Ok(catalog) => catalog,
        Err(cause) => return Ok(CommandResult::of_failure(&cause, json)),
    };

    let (mut rules, mut remarks) = (Vec::new(), Vec::new());
    for name in distinct(catalog.tools.iter().map(|tool| tool.name.as_ref())) {
        // Of two tools with one name, either may be the one that runs.
        let only_reads = catalog.tools.iter().all(|tool| tool.name != name || Effect::of(tool) == Effect::ReadOnly);
        let rule = match only_reads {
            true => json!({ "name": name }),
            false => json!({ "name": name, "scopes": [arguments.write_scope] }),
        };
        // In a rule, a star would stand for other tools too.
        if name.contains('*')
            || name.contains(char::is_control)
            || mistake(&config(std::slice::from_ref(&rule))).is_some()
        {
            remarks.push(format!(
                "warning: no rule can name the tool {} alone, so it is left out and denied",
                json!(name)
            ));
        } else {
            rules.push(rule);
        }
    }
    remarks.extend(notes(&catalog, arguments, &resource).into_iter().flatten().map(|note| format!("note: {note}")));
    let config = config(&rules);
    let output = if json { terminal::json(&config) } else { PREFACE.to_owned() + &yaml::documents(&[config]) };
    Ok(CommandResult { output, remarks, has_findings: false })
}

/// The place and the cause of the first.
fn mistake(config: &Value) -> Option<(String, String)> {
    let document = Json::deserialize(config).unwrap_or(Json::Null);
    let first = Config::compile(&document, &|_| None).err()?.into_iter().next()?;
    Some((first.place, first.cause))
}

fn notes(catalog: &Catalog, arguments: &InitOptions, resource: &str) -> [Option<String>; 3] {
    let InitOptions { read_scope, write_scope, .. } = arguments;
    let unannotated = catalog.tools.iter().filter(|tool| Effect::of(tool) == Effect::Unannotated).count();
    let has_more = !(catalog.prompts.is_empty() && catalog.resources.is_empty() && catalog.templates.is_empty());
    [
        (unannotated > 0).then(|| format!("{write_scope} guards {} without annotations", counted(unannotated, "tool"))),
        has_more
            .then(|| format!("{read_scope} is enough for the server's prompts and resources, which have no rules yet")),
        arguments.resource.is_none().then(|| format!("clients are to use {resource}: --resource gives the public URL")),
    ]
}
