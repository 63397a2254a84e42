//! Which rules each of a server's tools, prompts and resources meets.

use std::rc::Rc;

use oauth_resource_filter::base::pattern::Pattern;
use oauth_resource_filter::policy::rules::mcp_rules::{McpRules, Primitive};
use oauth_resource_filter::policy::rules::uri::{UriBudget, UriPattern, UriRules, template};
use oauth_resource_filter::policy::{NameRules, Rule};
use serde_json::{Map, Value, json};

use crate::catalog::{Catalog, Effect};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Tool,
    Prompt,
    Resource,
    Template,
}

pub struct Entry<'a> {
    pub kind: Kind,
    pub name: &'a str,
    pub effect: Option<Effect>,
    /// The JSON Schema of its arguments.
    pub schema: Value,
    /// `None` if the config has no list for its kind.
    pub verdict: Option<Matched<'a>>,
}

#[derive(Default)]
pub struct Matched<'a> {
    pub rules: Vec<&'a Rc<Rule>>,
    /// No rule lists it, in at least one way of reading it.
    pub is_unlisted: bool,
}

pub fn entries<'a>(catalog: &'a Catalog, mcp: Option<&'a McpRules>) -> Vec<Entry<'a>> {
    let tools = catalog.tools.iter().map(|tool| Entry {
        kind: Kind::Tool,
        name: &tool.name,
        effect: Some(Effect::of(tool)),
        schema: json!(tool.input_schema),
        verdict: mcp.and_then(|mcp| Some(by_name(mcp.tools.as_ref()?, &tool.name))),
    });
    let prompts = catalog.prompts.iter().map(|prompt| {
        let names: Map<_, _> = prompt.arguments.iter().flatten().map(|one| (one.name.clone(), json!({}))).collect();
        let verdict = mcp.and_then(|mcp| Some(by_name(mcp.prompts.as_ref()?, &prompt.name)));
        Entry { kind: Kind::Prompt, name: &prompt.name, effect: None, schema: json!({ "properties": names }), verdict }
    });
    let uris = [(Kind::Resource, &catalog.resources), (Kind::Template, &catalog.templates)];
    let uris = uris.into_iter().flat_map(|(kind, names)| names.iter().map(move |name| (kind, name)));
    let uris = uris.map(|(kind, name)| {
        let matched = if kind == Kind::Resource { by_uri } else { by_template };
        let verdict = mcp.and_then(|mcp| Some(matched(mcp, mcp.resources.as_ref()?, name)));
        Entry { kind, name, effect: None, schema: Value::Null, verdict }
    });
    tools.chain(prompts).chain(uris).collect()
}

fn by_name<'a>(rules: &'a NameRules, name: &str) -> Matched<'a> {
    let first = rules.iter().find(|(pattern, _)| pattern.matches(name.as_bytes())).map(|(_, rule)| rule);
    Matched { rules: Vec::from_iter(first), is_unlisted: first.is_none() }
}

fn by_uri<'a>(mcp: &McpRules, rules: &'a UriRules, uri: &str) -> Matched<'a> {
    let mut matched = Matched::default();
    let met = rules.met_by(&Primitive::Uri(uri.into()), None, mcp.uri_readings, &mut UriBudget(usize::MAX));
    // A rule by claim is met by the caller whose claim fits.
    let by_claim = rules
        .0
        .iter()
        .filter(|(pattern, _)| pattern.for_caller(None).is_none() && for_any_caller(pattern).matches(uri.as_bytes()));
    by_claim.for_each(|(_, rule)| matched.add(Some(rule)));
    let is_someones = !matched.rules.is_empty();
    for rule in met.unwrap_or_else(|_| vec![None]).iter().filter(|rule| rule.is_some() || !is_someones) {
        matched.add(
            rules.0.iter().map(|(_, own)| own).find(|own| rule.as_ref().is_some_and(|rule| Rc::ptr_eq(own, rule))),
        );
    }
    matched
}

fn for_any_caller(pattern: &Rc<UriPattern>) -> Pattern {
    match pattern.for_caller(None) {
        Some(_) => pattern.written.clone(),
        None => Pattern::new(template::expansions(&String::from_utf8_lossy(pattern.written.as_bytes()), |_| None)),
    }
}

/// Every rule that some expansion could meet, up to the first that takes them all.
fn by_template<'a>(_: &McpRules, rules: &'a UriRules, uri_template: &str) -> Matched<'a> {
    let expansions = template::expansions(uri_template, |_| None);
    let mut met = Vec::new();
    for (pattern, rule) in rules.0.iter().filter(|(pattern, _)| for_any_caller(pattern).overlaps(expansions.as_bytes()))
    {
        met.push(rule);
        if pattern.written.matches(expansions.as_bytes()) {
            break;
        }
    }
    Matched { is_unlisted: met.is_empty(), rules: met }
}

impl<'a> Matched<'a> {
    fn add(&mut self, rule: Option<&'a Rc<Rule>>) {
        self.is_unlisted |= rule.is_none();
        self.rules.extend(rule.filter(|rule| !self.rules.iter().any(|known| Rc::ptr_eq(known, rule))));
    }
}
