//! Where a config's rules and a server's offer do not fit each other.

use std::collections::HashSet;

use oauth_resource_filter::policy::{self, Resource, Rule};
use serde_json::json;

use super::arguments;
use super::matching::{Entry, Kind};
use crate::catalog::Effect;
use crate::finding::Finding;
use crate::input::Source;
use crate::load::written_text;

pub fn of(entries: &[Entry<'_>], source: &Source, resource: &Resource) -> Vec<Finding> {
    let mut findings = idle_rules(entries, source, resource);
    for entry in entries {
        let rules = || entry.verdict.iter().flat_map(|matched| &matched.rules);
        findings.extend(rules().flat_map(|rule| unknown_arguments(entry, rule, source)));
        if entry.effect != Some(Effect::Destructive) {
            continue;
        }
        let advice = |how| format!("the destructive tool {} {how}: give it a rule of its own", json!(entry.name));
        let open = rules().filter(|rule| is_for_all(rule, source) && !matches!(rule.effect, policy::Effect::Deny));
        findings.extend(open.map(|rule| Finding::warning(&rule.place, advice("is covered only by \"*\""))));
        let unguarded = || Finding::warning(&*resource.place, advice("is open, since there is no `mcp.tools`"));
        findings.extend(entry.verdict.is_none().then(unguarded));
    }
    let mut findings: Vec<_> = findings.into_iter().map(|finding| source.locate(finding)).collect();
    findings.sort_by_key(|finding| finding.position);
    findings
}

/// A rule's `name` or `uri`.
fn pattern<'a>(rule: &Rule, source: &'a Source) -> &'a str {
    let written = source.value_at(&rule.place);
    written.and_then(|written| written_text(written.get("name").or(written.get("uri"))?)).unwrap_or_default()
}

fn is_for_all(rule: &Rule, source: &Source) -> bool {
    pattern(rule, source).bytes().all(|byte| byte == b'*')
}

/// `"*"` is there for what a server adds later, so it may well meet nothing today.
fn idle_rules(entries: &[Entry<'_>], source: &Source, resource: &Resource) -> Vec<Finding> {
    let Some(mcp) = &resource.mcp else { return Vec::new() };
    let met = entries.iter().flat_map(|entry| &entry.verdict).flat_map(|matched| &matched.rules);
    let met: HashSet<&str> = met.map(|rule| rule.place.as_str()).collect();
    let tools = mcp.tools.iter().flatten().map(|(_, rule)| (rule, "tool"));
    let prompts = mcp.prompts.iter().flatten().map(|(_, rule)| (rule, "prompt"));
    let uris = mcp.resources.iter().flat_map(|rules| &rules.0).map(|(_, rule)| (rule, "resource or template"));
    let idle = tools.chain(prompts).chain(uris).filter(|(rule, _)| !met.contains(rule.place.as_str()));
    let finding = |rule: &Rule, noun| {
        let cause = "it is misspelt or out of date, or an earlier rule takes all that it names";
        Finding::warning(
            &rule.place,
            format!("{} meets no {noun} of the server: {cause}", json!(pattern(rule, source))),
        )
    };
    idle.filter(|(rule, _)| !is_for_all(rule, source)).map(|(rule, noun)| finding(rule, noun)).collect()
}

fn unknown_arguments(entry: &Entry<'_>, rule: &Rule, source: &Source) -> Vec<Finding> {
    let noun = if entry.kind == Kind::Tool { "tool" } else { "prompt" };
    let named = source.value_at(&rule.place).map(|written| arguments::named_by(written, &rule.place));
    let unknown = named.into_iter().flatten().filter(|(name, _)| arguments::is_lacking(&entry.schema, name));
    let known: Vec<&str> = arguments::declared(&entry.schema);
    let known = if known.is_empty() { "none".into() } else { known.join(", ") };
    let message = |name| format!("the {noun} {} has no argument {}; it has {known}", json!(entry.name), json!(name));
    unknown.map(|(name, place)| Finding::warning(place, message(name))).collect()
}
