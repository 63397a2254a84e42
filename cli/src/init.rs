//! The `init` command prints a first config for a running MCP server, with a rule for each of its tools.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{distinct, is_scope_token};
use oauth_resource_filter::config::Config;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::catalog::{self, Catalog, ToolEffect};
use crate::finding::Finding;
use crate::outcome::{CommandResult, Misuse};
use crate::remote::{self, Remote};
use crate::render::yaml;
use crate::terminal::{self, counted};

/// The `run` command listens here unless it is told otherwise.
const LOCAL_ORIGIN: &str = "http://127.0.0.1:8080";

const PREFACE: &str = "\
# Every call needs the resource's scopes, and a rule's scopes beside them. A tool that is not listed is denied.
# Only the server's own annotations say which tools merely read, so check them.
# `auto` binds sessions to their users in one proxy. Several replicas need a shared secret: [{env: SESSION_SECRET}].
";

/// The command line of `init`.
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
    #[arg(long, value_name = "SCOPE", default_value = "mcp:read", value_parser = parse_scope)]
    read_scope: String,
    /// The further scope for each tool that is not marked as read-only
    #[arg(long, value_name = "SCOPE", default_value = "mcp:write", value_parser = parse_scope)]
    write_scope: String,
    /// Send no token, and leave standard input unread
    #[arg(long)]
    no_token: bool,
}

fn parse_scope(text: &str) -> Result<String, &'static str> {
    if !is_scope_token(text) {
        return Err("give one scope, without a space, a quote or a backslash");
    }
    Ok(text.to_owned())
}

pub fn run(options: &InitOptions, json: bool) -> Result<CommandResult, Misuse> {
    let target = options.remote.target()?;
    let resource = match &options.resource {
        Some(resource) => resource.clone(),
        None => format!("{LOCAL_ORIGIN}{}", target.url.path()),
    };
    let starter = StarterConfig {
        resource: &resource,
        issuer: &options.issuer,
        read_scope: &options.read_scope,
        write_scope: &options.write_scope,
    };
    starter.check_urls()?;

    let catalog = match catalog::fetch(target, !options.no_token)? {
        Ok(catalog) => catalog,
        Err(cause) => return Ok(CommandResult::of_failure(&cause, json)),
    };

    let mut rules = Vec::new();
    let mut remarks = Vec::new();
    for name in distinct(catalog.tools.iter().map(|tool| tool.name.as_ref())) {
        match starter.rule_for(name, &catalog) {
            Some(rule) => rules.push(rule),
            None => remarks.push(format!(
                "warning: no rule can name the tool {} alone, so it is left out and denied",
                json!(name)
            )),
        }
    }
    remarks.extend(starter.notes(&catalog));
    if options.resource.is_none() {
        remarks.push(format!("note: clients are to use {resource}: --resource gives the public URL"));
    }

    let config = starter.with_rules(&rules);
    let output = if json { terminal::json(&config) } else { PREFACE.to_owned() + &yaml::documents(&[config]) };
    Ok(CommandResult { output, remarks, has_findings: false })
}

/// The settings of the config that `init` prints, apart from its rules.
struct StarterConfig<'a> {
    resource: &'a str,
    issuer: &'a str,
    read_scope: &'a str,
    write_scope: &'a str,
}

impl StarterConfig<'_> {
    fn with_rules(&self, rules: &[Value]) -> Value {
        json!({ "resources": [{
            "resource": self.resource,
            "authorization_servers": [self.issuer],
            "scopes": [self.read_scope],
            "mcp": { "session_secrets": "auto", "tools": rules },
        }] })
    }

    /// Has the filter's own compiler check `--issuer` and `--resource`.
    fn check_urls(&self) -> Result<(), Misuse> {
        let Some(error) = self.first_config_error(&[]) else { return Ok(()) };

        // A malformed URL is reported first, because the compiler's message would quote a password in it.
        remote::url(&self.issuer.replace(['{', '}'], ""), "--issuer")?;
        remote::url(&self.resource.replace(['{', '}'], ""), "--resource")?;

        let option = if error.place.contains("authorization_servers") { "--issuer" } else { "--resource" };
        Err(Misuse(format!("{option}: {}", error.message)))
    }

    /// Returns the rule for the tool with this name, or `None` if no valid rule matches that name alone.
    fn rule_for(&self, name: &str, catalog: &Catalog) -> Option<Value> {
        // In a rule, a star would match other tools too.
        if name.contains('*') || name.contains(char::is_control) {
            return None;
        }

        // Every tool with this name must be read-only, because any of them may be the one that runs.
        let mut namesakes = catalog.tools.iter().filter(|tool| tool.name == name);
        let is_read_only = namesakes.all(|tool| ToolEffect::of(tool) == ToolEffect::ReadOnly);
        let rule =
            if is_read_only { json!({ "name": name }) } else { json!({ "name": name, "scopes": [self.write_scope] }) };

        if self.first_config_error(std::slice::from_ref(&rule)).is_some() {
            return None;
        }
        Some(rule)
    }

    fn first_config_error(&self, rules: &[Value]) -> Option<Finding> {
        let document = Json::deserialize(self.with_rules(rules)).unwrap_or(Json::Null);
        let errors = Config::compile(&document, &|_| None).err()?;
        let first = errors.into_iter().next()?;
        Some(Finding::error(first.place, first.cause))
    }

    /// Points out what the config guards only by default, so that the user looks at it.
    fn notes(&self, catalog: &Catalog) -> Vec<String> {
        let Self { read_scope, write_scope, .. } = self;
        let mut notes = Vec::new();

        let unannotated = catalog.tools.iter().filter(|tool| ToolEffect::of(tool) == ToolEffect::Unannotated).count();
        if unannotated > 0 {
            notes.push(format!("note: {write_scope} guards {} without annotations", counted(unannotated, "tool")));
        }

        let has_only_tools = catalog.prompts.is_empty() && catalog.resources.is_empty() && catalog.templates.is_empty();
        if !has_only_tools {
            notes.push(format!(
                "note: {read_scope} is enough for the server's prompts and resources, which have no rules yet"
            ));
        }
        notes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STARTER: StarterConfig<'static> = StarterConfig {
        resource: "http://127.0.0.1/mcp",
        issuer: "http://localhost:9000",
        read_scope: "read",
        write_scope: "write",
    };

    #[test]
    fn only_a_name_whose_every_tool_is_read_only_goes_without_the_write_scope() {
        let catalog = Catalog::of_tools(&[
            ("search", json!({ "readOnlyHint": true })),
            ("twice", json!({ "readOnlyHint": true })),
            ("twice", json!({})),
        ]);
        assert_eq!(STARTER.rule_for("search", &catalog), Some(json!({ "name": "search" })));
        assert_eq!(STARTER.rule_for("twice", &catalog), Some(json!({ "name": "twice", "scopes": ["write"] })));
        assert_eq!(STARTER.notes(&catalog), ["note: write guards 1 tool without annotations"]);
    }

    #[test]
    fn a_name_that_no_rule_can_match_alone_gets_none() {
        for name in ["a*", "a\nb", ""] {
            assert_eq!(STARTER.rule_for(name, &Catalog::of_tools(&[(name, json!({}))])), None, "{name:?}");
        }
    }

    #[test]
    fn a_bad_url_is_blamed_on_its_option_without_its_password() {
        assert!(STARTER.check_urls().is_ok());

        let error = StarterConfig { issuer: "http://a:hunter2@localhost", ..STARTER }.check_urls().unwrap_err();
        assert_eq!(error.0, "--issuer must have no user name or password");
        let error = StarterConfig { issuer: "http://localhost?a", ..STARTER }.check_urls().unwrap_err();
        assert!(error.0.starts_with("--issuer: "), "{error:?}");
        let error = StarterConfig { resource: "/mcp", ..STARTER }.check_urls().unwrap_err();
        assert!(error.0.starts_with("--resource "), "{error:?}");
    }
}
