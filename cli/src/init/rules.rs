//! Writes a rule for each tool of a server.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::distinct;
use oauth_resource_filter::config::Config;
use serde::Deserialize;
use serde_json::{Value, json};

use super::access;
use super::options::InitOptions;
use crate::catalog::{Catalog, ToolEffect};
use crate::terminal::counted;

/// The rules for one server's tools, and what the user should know of them.
#[derive(Default)]
pub struct ToolRules {
    pub rules: Vec<Value>,
    pub warnings: Vec<String>,
    /// These point out what the config guards only by default, so that the user looks at it.
    pub notes: Vec<String>,
}

impl ToolRules {
    pub fn of(catalog: &Catalog, options: &InitOptions) -> Self {
        let mut result = Self { notes: notes(catalog, options), ..Self::default() };
        for name in distinct(catalog.tools.iter().map(|tool| tool.name.as_ref())) {
            let Some(pattern) = pattern_for(name) else {
                let quoted = json!(name);
                result.warnings.push(format!("no rule can name the tool {quoted} alone, so it is left out and denied"));
                continue;
            };
            if is_read_only(name, catalog) {
                result.rules.push(json!({ "name": pattern }));
            } else {
                result.rules.push(access::write_rule(&pattern, options));
            }
        }
        result
    }
}

/// Returns a rule's `name` that matches this name and no other, if there is one.
fn pattern_for(name: &str) -> Option<Value> {
    // In a rule, a star would match other tools too.
    if name.contains('*') || name.contains(char::is_control) {
        return None;
    }
    // `check` takes a name such as `a|b` for a mistaken pattern, unless it is marked as literal.
    [json!(name), json!({ "literal": name })].into_iter().find(has_no_finding)
}

fn has_no_finding(pattern: &Value) -> bool {
    let config = json!({ "resources": [{
        "resource": "https://mcp.example.com/mcp",
        "authorization_servers": ["https://auth.example.com"],
        "mcp": { "tools": [{ "name": pattern }] },
    }] });
    let Ok(document) = Json::deserialize(config) else { return false };
    Config::compile(&document, &|_| None).is_ok_and(|config| config.warnings.is_empty())
}

/// Tells whether every tool with this name is read-only. Any of them may be the one that runs.
fn is_read_only(name: &str, catalog: &Catalog) -> bool {
    let mut namesakes = catalog.tools.iter().filter(|tool| tool.name == name);
    namesakes.all(|tool| ToolEffect::of(tool) == ToolEffect::ReadOnly)
}

fn notes(catalog: &Catalog, options: &InitOptions) -> Vec<String> {
    let InitOptions { read_scope, write_scope, .. } = options;
    let count = |effect| catalog.tools.iter().filter(|tool| ToolEffect::of(tool) == effect).count();
    let mut notes = Vec::new();

    let writing = catalog.tools.len() - count(ToolEffect::ReadOnly);
    let unannotated = count(ToolEffect::Unannotated);
    if access::denies_writes(options) && writing > 0 {
        let tools = counted(writing, "tool");
        notes.push(format!("nobody may call {tools} not marked as read-only: --writers CLAIM=VALUE says who may"));
    } else if read_scope == write_scope && options.users.is_empty() && writing > 0 {
        let tools = counted(writing, "tool");
        notes.push(format!("both scopes are {read_scope}, so every reader may call {tools} not marked as read-only"));
    } else if unannotated > 0 {
        notes.push(format!("{write_scope} guards {} without annotations", counted(unannotated, "tool")));
    }

    let has_only_tools = catalog.prompts.is_empty() && catalog.resources.is_empty() && catalog.templates.is_empty();
    if !has_only_tools {
        notes.push(format!("{read_scope} is enough for the server's prompts and resources, which have no rules yet"));
    }
    notes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_name_whose_every_tool_is_read_only_goes_without_the_write_scope() {
        let catalog = Catalog::of_tools(&[
            ("search", json!({ "readOnlyHint": true })),
            ("twice", json!({ "readOnlyHint": true })),
            ("twice", json!({})),
        ]);
        let result = ToolRules::of(&catalog, &InitOptions::of("--issuer http://localhost --write-scope write"));
        assert_eq!(result.rules, [json!({ "name": "search" }), json!({ "name": "twice", "scopes": ["write"] })]);
        assert_eq!(result.notes, ["write guards 1 tool without annotations"]);

        let one_scope = InitOptions::of("--issuer http://localhost --read-scope mcp --write-scope mcp");
        assert!(notes(&catalog, &one_scope)[0].contains("every reader may call 1 tool"));
    }

    #[test]
    fn a_name_that_no_rule_can_match_alone_gets_none() {
        for name in ["a*", "a\nb", ""] {
            assert_eq!(pattern_for(name), None, "{name:?}");
        }
    }
}
