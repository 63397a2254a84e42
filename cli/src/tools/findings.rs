//! Warns where a config's rules and what a server offers do not fit each other.

use oauth_resource_filter::base::pattern::Pattern;
use oauth_resource_filter::policy::rules::mcp_rules::McpRules;
use oauth_resource_filter::policy::rules::uri::template;
use oauth_resource_filter::policy::{Effect, Rule};
use serde_json::json;

use super::arguments;
use super::matching::{ConfiguredResource, Offer, OfferKind, for_any_caller};
use crate::catalog::ToolEffect;
use crate::finding::Finding;
use crate::input::Source;
use crate::load::{listed, written_text};

/// Returns the warnings in the order of the config's lines.
pub fn compare(offers: &[Offer<'_>], configured: ConfiguredResource<'_>) -> Vec<Finding> {
    let source = configured.source;

    let mut findings = unused_rules(offers, configured);
    for offer in offers {
        for rule in offer.of_baseline.iter().chain(offer.rules()) {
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

/// Warns of each pattern that matches nothing. `"*"` is exempt, because it is there for what a server adds later, and
/// so is the baseline, which is for other servers too.
fn unused_rules(offers: &[Offer<'_>], configured: ConfiguredResource<'_>) -> Vec<Finding> {
    let ConfiguredResource { source, resource } = configured;
    let Some(mcp) = &resource.mcp else { return Vec::new() };
    let mut findings = Vec::new();
    for (rule, pattern, noun) in all_patterns(mcp) {
        let written = patterns_of(rule, source);
        let mut met = offers.iter().filter(|offer| offer.rules().iter().any(|matched| matched.place == rule.place));
        let is_used = met.any(|offer| written.len() == 1 || pattern.overlaps(names_of(offer).as_bytes()));
        if is_used || pattern.matches_everything() {
            continue;
        }
        let text = match written.as_slice() {
            [only] => json!(only),
            _ => json!(String::from_utf8_lossy(pattern.as_bytes())),
        };
        let cause = "it is misspelt or out of date, or an earlier rule takes all that it names";
        findings.push(Finding::warning(&rule.place, format!("{text} meets no {noun} of the server: {cause}")));
    }
    findings
}

/// Gives an offer's name, or for a template a pattern of its URIs.
fn names_of(offer: &Offer<'_>) -> String {
    if offer.kind == OfferKind::Template { template::expansions(offer.name, |_| None) } else { offer.name.into() }
}

/// Lists every pattern of the MCP rules, each with its rule and the noun for what it matches.
fn all_patterns(mcp: &McpRules) -> Vec<(&Rule, Pattern, &'static str)> {
    let mut all = Vec::new();
    if let Some(rules) = &mcp.tools {
        all.extend(rules.iter().map(|(pattern, rule)| (rule.as_ref(), pattern.clone(), "tool")));
    }
    if let Some(rules) = &mcp.prompts {
        all.extend(rules.iter().map(|(pattern, rule)| (rule.as_ref(), pattern.clone(), "prompt")));
    }
    if let Some(rules) = &mcp.resources {
        all.extend(rules.0.iter().map(|(uris, rule)| (rule.as_ref(), for_any_caller(uris), "resource or template")));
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
    let is_guarded = |rule: &Rule| rule.restricts() && !is_catch_all(rule, configured.source);
    if tool.of_baseline.iter().any(|rule| matches!(rule.effect, Effect::Deny) || is_guarded(rule)) {
        return Vec::new();
    }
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
    patterns_of(rule, source).iter().all(|pattern| pattern.bytes().all(|byte| byte == b'*'))
}

/// Returns a rule's `name` or `uri` as the config has it, which may be a list.
fn patterns_of<'a>(rule: &Rule, source: &'a Source) -> Vec<&'a str> {
    let Some(rule_json) = source.value_at(&rule.place) else { return Vec::new() };
    listed(rule_json, "name").iter().chain(listed(rule_json, "uri")).filter_map(written_text).collect()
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
    fn each_name_of_a_list_has_to_meet_a_tool() {
        let findings = findings(json!({ "tools": [{ "name": ["delete", "remvoe"], "scopes": "a" }] }));
        assert!(matches!(findings.as_slice(), [only] if only.message.starts_with(r#""remvoe" meets no tool"#)));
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
