//! Finds the rules that match each of a server's tools, prompts and resources.

use std::rc::Rc;

use oauth_resource_filter::base::pattern::Pattern;
use oauth_resource_filter::policy::rules::mcp_rules::{McpRules, Primitive};
use oauth_resource_filter::policy::rules::uri::{UriBudget, UriPattern, UriRules, template};
use oauth_resource_filter::policy::{NameRules, Resource, Rule};
use rmcp::model::Prompt;
use serde_json::{Map, Value, json};

use crate::catalog::{Catalog, ToolEffect};
use crate::input::Source;

/// The resource whose rules are compared with the server, and the config in which it is written.
#[derive(Clone, Copy)]
pub struct ConfiguredResource<'a> {
    pub source: &'a Source,
    pub resource: &'a Resource,
}

/// Which of a server's lists something is in.
#[derive(Clone, Copy, PartialEq)]
pub enum OfferKind {
    Tool,
    Prompt,
    Resource,
    Template,
}

/// One tool, prompt, resource or resource template that the server offers.
pub struct Offer<'a> {
    pub kind: OfferKind,
    /// For a resource or a template, this is its URI.
    pub name: &'a str,
    /// Only a tool has an effect.
    pub effect: Option<ToolEffect>,
    /// This JSON Schema describes its arguments.
    pub schema: Value,
    /// This is `None` if the config has no list of rules for its kind.
    pub matched: Option<OfferRules<'a>>,
    /// These rules of the baseline hold for it too.
    pub of_baseline: Vec<&'a Rc<Rule>>,
}

impl<'a> Offer<'a> {
    pub fn rules(&self) -> &[&'a Rc<Rule>] {
        match &self.matched {
            Some(matched) => &matched.rules,
            None => &[],
        }
    }
}

/// The rules that match one offer.
#[derive(Default)]
pub struct OfferRules<'a> {
    pub rules: Vec<&'a Rc<Rule>>,
    /// No rule lists it, in at least one of its interpretations.
    pub is_unlisted: bool,
}

impl<'a> OfferRules<'a> {
    fn add_once(&mut self, rule: &'a Rc<Rule>) {
        if !self.rules.iter().any(|known| Rc::ptr_eq(known, rule)) {
            self.rules.push(rule);
        }
    }
}

/// Lists everything in the catalog, each with the rules that match it.
pub fn match_catalog<'a>(catalog: &'a Catalog, mcp: Option<&'a McpRules>) -> Vec<Offer<'a>> {
    let mut offers = match_lists(catalog, mcp);
    if let Some(baseline) = mcp.and_then(|mcp| mcp.baseline.get()) {
        for (offer, in_baseline) in offers.iter_mut().zip(match_lists(catalog, Some(baseline))) {
            offer.of_baseline = in_baseline.rules().to_vec();
        }
    }
    offers
}

fn match_lists<'a>(catalog: &'a Catalog, mcp: Option<&'a McpRules>) -> Vec<Offer<'a>> {
    let tool_rules = mcp.and_then(|mcp| mcp.tools.as_ref());
    let prompt_rules = mcp.and_then(|mcp| mcp.prompts.as_ref());
    let uri_rules = mcp.and_then(|mcp| mcp.resources.as_ref());

    let mut offers = Vec::new();
    for tool in &catalog.tools {
        offers.push(Offer {
            kind: OfferKind::Tool,
            name: &tool.name,
            effect: Some(ToolEffect::of(tool)),
            schema: json!(tool.input_schema),
            matched: tool_rules.map(|rules| match_name(rules, &tool.name)),
            of_baseline: Vec::new(),
        });
    }
    for prompt in &catalog.prompts {
        offers.push(Offer {
            kind: OfferKind::Prompt,
            name: &prompt.name,
            effect: None,
            schema: prompt_schema(prompt),
            matched: prompt_rules.map(|rules| match_name(rules, &prompt.name)),
            of_baseline: Vec::new(),
        });
    }
    for uri in &catalog.resources {
        let matched = mcp.and_then(|mcp| match_uri(mcp, uri));
        offers.push(Offer {
            kind: OfferKind::Resource,
            name: uri,
            effect: None,
            schema: Value::Null,
            matched,
            of_baseline: Vec::new(),
        });
    }
    for template in &catalog.templates {
        let matched = uri_rules.map(|rules| match_template(rules, template));
        offers.push(Offer {
            kind: OfferKind::Template,
            name: template,
            effect: None,
            schema: Value::Null,
            matched,
            of_baseline: Vec::new(),
        });
    }
    offers
}

/// Describes a prompt's arguments as a JSON Schema, so that they are checked as a tool's are.
fn prompt_schema(prompt: &Prompt) -> Value {
    let mut properties = Map::new();
    for argument in prompt.arguments.as_deref().unwrap_or_default() {
        properties.insert(argument.name.clone(), json!({}));
    }
    json!({ "properties": properties })
}

/// Finds the first rule that matches a tool's or a prompt's name.
fn match_name<'a>(rules: &'a NameRules, name: &str) -> OfferRules<'a> {
    match rules.iter().find(|(pattern, _)| pattern.matches(name.as_bytes())) {
        Some((_, rule)) => OfferRules { rules: vec![rule], is_unlisted: false },
        None => OfferRules { rules: Vec::new(), is_unlisted: true },
    }
}

/// Finds the rules that match a URI for some caller. Returns `None` if the config has no `mcp.resources`.
fn match_uri<'a>(mcp: &'a McpRules, uri: &str) -> Option<OfferRules<'a>> {
    let rules = mcp.resources.as_ref()?;
    let mut matched = OfferRules::default();

    // A rule with a `{claim:NAME}` counts if some value of the claim would make it match.
    for (pattern, rule) in &rules.0 {
        if depends_on_claims(pattern) && for_any_caller(pattern).matches(uri.as_bytes()) {
            matched.add_once(rule);
        }
    }
    let is_listed_by_claim = !matched.rules.is_empty();

    // The filter's own matching finds the other rules. It gives `None` for an interpretation that no rule lists, and a
    // URI that it cannot read is unlisted too.
    let results = rules.matching(&Primitive::Uri(uri.into()), None, mcp.uri_readings, &mut UriBudget(usize::MAX));
    for result in results.unwrap_or_else(|_| vec![None]) {
        match result {
            Some(matching_rule) => {
                // The same rule is looked up in the config, because the result must borrow from there.
                if let Some((_, rule)) = rules.0.iter().find(|(_, rule)| Rc::ptr_eq(rule, &matching_rule)) {
                    matched.add_once(rule);
                }
            }
            None => matched.is_unlisted = !is_listed_by_claim,
        }
    }
    Some(matched)
}

/// Finds every rule that some expansion of a URI template could match, up to the first that matches them all.
fn match_template<'a>(rules: &'a UriRules, uri_template: &str) -> OfferRules<'a> {
    let expansions = template::expansions(uri_template, |_| None);

    let mut matching = Vec::new();
    for (pattern, rule) in &rules.0 {
        if !for_any_caller(pattern).overlaps(expansions.as_bytes()) {
            continue;
        }
        matching.push(rule);

        let matches_every_expansion = pattern.written.matches(expansions.as_bytes());
        if matches_every_expansion {
            break;
        }
    }
    OfferRules { is_unlisted: matching.is_empty(), rules: matching }
}

fn depends_on_claims(pattern: &Rc<UriPattern>) -> bool {
    pattern.for_caller(None).is_none()
}

/// Returns a rule's pattern with a `*` in place of each `{claim:NAME}`.
pub fn for_any_caller(pattern: &Rc<UriPattern>) -> Pattern {
    if !depends_on_claims(pattern) {
        return pattern.written.clone();
    }
    let text = String::from_utf8_lossy(pattern.written.as_bytes());
    Pattern::new(template::expansions(&text, |_| None))
}

/// Compiles a config whose one resource has these `mcp` settings.
#[cfg(test)]
pub fn compile_mcp(mcp: Value) -> (Source, Rc<Resource>) {
    let resource =
        json!({ "resource": "http://127.0.0.1/mcp", "authorization_servers": "http://localhost", "mcp": mcp });
    let text = format!("{:#}", json!({ "resources": [resource] }));
    let source = crate::input::sources(text.as_bytes()).unwrap().remove(0);
    let config = crate::load::compile(&source, |_| None).unwrap().config;
    (source, Rc::clone(&config.resources[0]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns, for each offer, the places of its rules within `mcp`, and `unlisted` if it is so.
    fn matches(mcp: Value, catalog: &Catalog) -> Vec<String> {
        let (_, resource) = compile_mcp(mcp);
        let mut lines = Vec::new();
        for offer in match_catalog(catalog, resource.mcp.as_deref()) {
            let mut words: Vec<_> =
                offer.rules().iter().map(|rule| rule.place.replace("resources[0].mcp.", "")).collect();
            if offer.matched.is_some_and(|matched| matched.is_unlisted) {
                words.push("unlisted".into());
            }
            lines.push(words.join(" "));
        }
        lines
    }

    fn strings(texts: &[&str]) -> Vec<String> {
        texts.iter().map(ToString::to_string).collect()
    }

    #[test]
    fn a_tool_gets_the_first_rule_that_matches_and_another_kind_gets_none() {
        let mut catalog = Catalog::of_tools(&[("get_key", json!({})), ("get_time", json!({})), ("set", json!({}))]);
        catalog.resources = strings(&["docs://a"]);
        let mcp = json!({ "tools": [{ "name": "get_key", "scopes": ["admin"] }, { "name": "get_*" }] });
        assert_eq!(matches(mcp, &catalog), ["tools[0]", "tools[1]", "unlisted", ""]);
    }

    #[test]
    fn a_uri_is_listed_if_it_is_listed_for_some_caller() {
        let resources = strings(&["docs://public/a", "docs://users/alice/a", "docs://other"]);
        let mcp = json!({ "resources": [{ "uri": "docs://users/{claim:sub}/*" }, { "uri": "docs://public/*" }] });
        let catalog = Catalog { resources, ..Catalog::default() };
        assert_eq!(matches(mcp, &catalog), ["resources[1]", "resources[0]", "unlisted"]);
    }

    #[test]
    fn a_template_gets_every_rule_up_to_the_first_that_covers_it() {
        let templates = strings(&["docs://a/{name}", "docs://{folder}/{name}", "other://{name}"]);
        let mcp = json!({ "resources": [
            { "uri": "docs://a/secret", "scopes": ["admin"] },
            { "uri": "docs://a/*", "scopes": ["a"] },
            { "uri": "docs://*" },
        ] });
        let expected = ["resources[0] resources[1]", "resources[0] resources[1] resources[2]", "unlisted"];
        assert_eq!(matches(mcp, &Catalog { templates, ..Catalog::default() }), expected);
    }
}
