//! Warns where a config's rules and what a server offers do not fit each other.

use std::collections::HashSet;

use oauth_resource_filter::policy::rules::mcp_rules::McpRules;
use oauth_resource_filter::policy::{Effect, Rule};
use serde_json::json;

use super::arguments;
use super::matching::{ConfiguredResource, Offer, OfferKind};
use crate::catalog::ToolEffect;
use crate::finding::Finding;
use crate::input::Source;
use crate::load::written_text;

/// Returns the warnings in the order of the config's lines.
pub fn compare(offers: &[Offer<'_>], configured: ConfiguredResource<'_>) -> Vec<Finding> {
    let source = configured.source;

    let mut findings = unused_rules(offers, configured);
    for offer in offers {
        for rule in offer.rules() {
            findings.extend(unknown_arguments(offer, rule, source));
        }
        if offer.effect == Some(ToolEffect::Destructive) {
            findings.extend(unguarded_tool(offer, configured));
        }
    }

    let mut findings: Vec<_> = findings.into_iter().map(|finding| source.locate(finding)).collect();
    findings.sort_by_key(|finding| finding.position);
    findings
}

/// Warns of each rule that matches nothing. `"*"` is exempt, because it is there for what a server adds later.
fn unused_rules(offers: &[Offer<'_>], configured: ConfiguredResource<'_>) -> Vec<Finding> {
    let ConfiguredResource { source, resource } = configured;
    let Some(mcp) = &resource.mcp else { return Vec::new() };
    let used_places: HashSet<&str> = offers.iter().flat_map(Offer::rules).map(|rule| rule.place.as_str()).collect();

    let mut findings = Vec::new();
    for (rule, noun) in all_rules(mcp) {
        if used_places.contains(rule.place.as_str()) || is_catch_all(rule, source) {
            continue;
        }
        let pattern = json!(pattern_text(rule, source));
        let cause = "it is misspelt or out of date, or an earlier rule takes all that it names";
        findings.push(Finding::warning(&rule.place, format!("{pattern} meets no {noun} of the server: {cause}")));
    }
    findings
}

/// Lists every MCP rule, each with the noun for what it matches.
fn all_rules(mcp: &McpRules) -> Vec<(&Rule, &'static str)> {
    let mut all = Vec::new();
    if let Some(rules) = &mcp.tools {
        all.extend(rules.iter().map(|(_, rule)| (rule.as_ref(), "tool")));
    }
    if let Some(rules) = &mcp.prompts {
        all.extend(rules.iter().map(|(_, rule)| (rule.as_ref(), "prompt")));
    }
    if let Some(rules) = &mcp.resources {
        all.extend(rules.0.iter().map(|(_, rule)| (rule.as_ref(), "resource or template")));
    }
    all
}

/// Warns of each argument that the rule names and the tool or prompt does not have.
fn unknown_arguments(offer: &Offer<'_>, rule: &Rule, source: &Source) -> Vec<Finding> {
    let Some(rule_json) = source.value_at(&rule.place) else { return Vec::new() };
    let noun = if offer.kind == OfferKind::Tool { "tool" } else { "prompt" };
    let declared = arguments::declared(&offer.schema);
    let declared = if declared.is_empty() { "none".into() } else { declared.join(", ") };

    let mut findings = Vec::new();
    for (name, place) in arguments::named_by(rule_json, &rule.place) {
        if arguments::is_lacking(&offer.schema, name) {
            let message =
                format!("the {noun} {} has no argument {}; it has {declared}", json!(offer.name), json!(name));
            findings.push(Finding::warning(place, message));
        }
    }
    findings
}

/// Warns if a destructive tool is allowed without a rule that names it.
fn unguarded_tool(tool: &Offer<'_>, configured: ConfiguredResource<'_>) -> Vec<Finding> {
    let message = |how| format!("the destructive tool {} {how}: give it a rule of its own", json!(tool.name));
    if tool.matched.is_none() {
        return vec![Finding::warning(&*configured.resource.place, message("is open, since there is no `mcp.tools`"))];
    }

    let mut findings = Vec::new();
    for rule in tool.rules() {
        if is_catch_all(rule, configured.source) && !matches!(rule.effect, Effect::Deny) {
            findings.push(Finding::warning(&rule.place, message("is covered only by \"*\"")));
        }
    }
    findings
}

fn is_catch_all(rule: &Rule, source: &Source) -> bool {
    pattern_text(rule, source).bytes().all(|byte| byte == b'*')
}

/// Returns a rule's `name` or `uri` as the config has it.
fn pattern_text<'a>(rule: &Rule, source: &'a Source) -> &'a str {
    let Some(rule_json) = source.value_at(&rule.place) else { return "" };
    let pattern = rule_json.get("name").or(rule_json.get("uri"));
    pattern.and_then(written_text).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::super::matching::{compile_mcp, match_catalog};
    use super::*;
    use crate::catalog::Catalog;

    /// Compares these `mcp` settings with a server whose one tool, `delete`, is destructive.
    fn findings(mcp: Value) -> Vec<Finding> {
        let (source, resource) = compile_mcp(mcp);
        let catalog = Catalog::of_tools(&[("delete", json!({ "destructiveHint": true }))]);
        let offers = match_catalog(&catalog, resource.mcp.as_deref());
        compare(&offers, ConfiguredResource { source: &source, resource: &resource })
    }

    #[test]
    fn a_destructive_tool_needs_a_rule_of_its_own_unless_it_is_denied() {
        assert!(findings(json!({ "prompts": [{ "name": "*" }] }))[0].message.contains("is open"));
        assert!(findings(json!({ "tools": [{ "name": "*" }] }))[0].message.contains("is covered only by \"*\""));
        assert_eq!(findings(json!({ "tools": [{ "name": "*", "deny": true }] })), []);
        assert_eq!(findings(json!({ "tools": [{ "name": "delete", "scopes": ["a"] }, { "name": "*" }] })), []);
    }

    #[test]
    fn misspelt_names_and_arguments_are_reported_in_the_order_of_the_file() {
        let rules = json!([{ "name": "delete", "arguments": { "path": "a", "paht": "a" } }, { "name": "remove" }]);
        let findings = findings(json!({ "tools": rules }));

        let places: Vec<_> = findings.iter().map(|finding| finding.place.as_str()).collect();
        assert_eq!(places, ["resources[0].mcp.tools[0].arguments.paht", "resources[0].mcp.tools[1]"]);
        assert_eq!(findings[0].message, r#"the tool "delete" has no argument "paht"; it has path"#);
        assert!(findings[1].message.starts_with(r#""remove" meets no tool"#));
    }
}
