//! The `init` command prints a first config for running MCP servers, with a rule for each of their tools.
//!
//! Each module imports only from those listed after it.

mod document;

mod rules;

mod access;

mod upstream;

mod names;

mod options;

use oauth_resource_filter::base::web_url::WebUrl;

use self::document::ResourceEntry;
pub use self::options::InitOptions;
use self::rules::ToolRules;
use crate::catalog::{self, Catalog};
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{self, RemoteTarget, without_query};
use crate::{check, terminal, token};

/// The `run` command listens here unless it is told otherwise.
const LOCAL_ORIGIN: &str = "http://127.0.0.1:8080";

/// A server as the command line gives it.
struct ServerArgument<'a> {
    name: Option<&'a str>,
    target: RemoteTarget,
}

/// Says at which URLs clients are to reach the servers.
enum PublicUrls {
    /// A single server without a name is at this URL.
    Single(String),
    /// Each server is at `/NAME/mcp` of this origin.
    ByName(String),
}

pub fn run(options: &InitOptions, json: bool) -> Result<CommandResult, Misuse> {
    let servers = read_servers(options)?;
    let urls = PublicUrls::choose(&servers, options.resource.as_deref())?;
    document::check_options(urls.as_given(), options)?;
    let reads_token = may_send_token(&servers, options)?;

    let mut entries: Vec<ResourceEntry> = Vec::new();
    let mut remarks = Vec::new();
    for server in &servers {
        let catalog = match catalog::fetch(server.target.clone(), reads_token)? {
            Ok(catalog) => catalog,
            Err(cause) => return Ok(CommandResult::of_failure(&cause, json)),
        };
        let resource = urls.of(server, &catalog)?;
        if entries.iter().any(|entry| entry.resource.eq_ignore_ascii_case(resource.as_str())) {
            let resource = resource.as_str();
            return Err(Misuse(format!("two servers would be at {resource}: give each its own name, as NAME=URL")));
        }

        let tool_rules = ToolRules::of(&catalog, options);
        let upstream = upstream::section(&server.target, &resource)?;
        let entry = ResourceEntry { resource: resource.as_str().to_owned(), upstream, rules: tool_rules.rules.clone() };
        remarks.extend(remarks_on(server, &entry, tool_rules, servers.len() > 1));
        entries.push(entry);
    }

    let config = document::build(&entries, options);
    let compiled = document::compile(&config)?;
    if options.resource.is_none() {
        let resources: Vec<&str> = entries.iter().map(|entry| entry.resource.as_str()).collect();
        remarks.push(format!("note: clients are to use {}: --resource gives the public URL", resources.join(", ")));
    }
    remarks.extend(check::registrations(&compiled).iter().map(|registration| format!("note: {registration}")));
    remarks.extend(access::notes(options));

    let output = if json { terminal::json(&config) } else { document::to_yaml(config, options) };
    Ok(CommandResult { output, remarks, has_findings: false })
}

fn read_servers(options: &InitOptions) -> Result<Vec<ServerArgument<'_>>, Misuse> {
    let mut servers = Vec::new();
    for argument in &options.servers {
        let (name, url) = names::split_argument(argument)?;
        servers.push(ServerArgument { name, target: options.calls.target(url)? });
    }
    Ok(servers)
}

/// Tells whether a token on standard input goes to the server. One for several servers is refused, because each of
/// them could then use it at the others.
fn may_send_token(servers: &[ServerArgument<'_>], options: &InitOptions) -> Result<bool, Misuse> {
    if options.no_token {
        return Ok(false);
    }
    if servers.len() == 1 {
        return Ok(true);
    }
    if token::from_standard_input()?.is_some() {
        let advice = "a token is never sent to several servers: run init for its server alone, as NAME=URL, and copy \
                      that resource into the others' config";
        return Err(Misuse(advice.into()));
    }
    Ok(false)
}

/// Returns the warnings and notes about one server. Those about one of several start with its resource.
fn remarks_on(server: &ServerArgument<'_>, entry: &ResourceEntry, rules: ToolRules, has_others: bool) -> Vec<String> {
    let ToolRules { mut warnings, mut notes, .. } = rules;
    if entry.upstream.is_none() {
        notes.push("the config does not say where the server is: give `run` an --upstream".into());
    } else if server.target.url.has_query() {
        warnings.push("the query of the server's URL is left out, so the proxy will not send it".into());
    }

    let subject = if has_others { format!("{}: ", entry.resource) } else { String::new() };
    let warnings = warnings.iter().map(|warning| format!("warning: {subject}{warning}"));
    let notes = notes.iter().map(|note| format!("note: {subject}{note}"));
    warnings.chain(notes).collect()
}

impl PublicUrls {
    /// Chooses by the servers on the command line, and by `--resource`.
    fn choose(servers: &[ServerArgument<'_>], resource: Option<&str>) -> Result<Self, Misuse> {
        if let [ServerArgument { name: None, target }] = servers {
            let local_url = format!("{LOCAL_ORIGIN}{}", target.url.path());
            return Ok(Self::Single(resource.map_or(local_url, str::to_owned)));
        }

        let url = remote::url(resource.unwrap_or(LOCAL_ORIGIN), "--resource")?;
        let origin = url.origin();
        if !url.path_without_trailing_slash().is_empty() || url.has_query() {
            return Err(Misuse(format!("--resource: each server is at /NAME/mcp, so give the origin alone: {origin}")));
        }
        Ok(Self::ByName(origin))
    }

    /// Returns the part of the URLs that is known before any server has said its name.
    fn as_given(&self) -> &str {
        match self {
            Self::Single(url) | Self::ByName(url) => url,
        }
    }

    /// Returns the URL at which clients are to reach this server.
    fn of(&self, server: &ServerArgument<'_>, catalog: &Catalog) -> Result<WebUrl, Misuse> {
        let url = match self {
            Self::Single(url) => url.clone(),
            Self::ByName(origin) => format!("{origin}/{}/mcp", name_of(server, catalog)?),
        };
        WebUrl::parse_template(&url).map_err(|reason| Misuse(format!("--resource {reason}")))
    }
}

/// Returns the server's name from the command line, or else the one that it gives itself.
fn name_of(server: &ServerArgument<'_>, catalog: &Catalog) -> Result<String, Misuse> {
    if let Some(name) = server.name {
        return Ok(name.to_owned());
    }
    let own_name = catalog.server_name.as_deref().and_then(names::from_server_name);
    let url = without_query(&server.target.url);
    own_name.ok_or_else(|| Misuse(format!("{url} has no name that suits a path: give it one, as NAME=URL")))
}
