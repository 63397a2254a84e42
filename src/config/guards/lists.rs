//! Checks a list of rules: the syntax of each rule's pattern, and the order of the rules.
//!
//! Each function takes every rule of one list together with the field that it was read from.

use std::rc::Rc;

use super::listed_rule::{ListedRule, mark_guards};
use super::syntax::{self, Adviser};
use super::{method_names, order};
use crate::base::pattern::Pattern;
use crate::config::reader::Field;
use crate::policy::rules::uri::UriPattern;
use crate::policy::{Route, Rule};

/// Pairs a rule for tools, prompts or methods with the names that it matches.
pub type RuleByName = (Pattern, Rc<Rule>);

/// Pairs a rule under `mcp.resources` with the URIs that it matches.
pub type RuleByUri = (Rc<UriPattern>, Rc<Rule>);

/// Gives the field of an entry's pattern. Where a rule has a list under `key`, the entry's own field is that already.
pub fn pattern_field<'a>(entry: &Field<'a>, key: &str) -> Field<'a> {
    entry.get(key).unwrap_or_else(|| entry.clone())
}

pub fn check_routes(routes: &[(Field<'_>, Route)]) {
    let mut list = Vec::new();
    for (field, route) in routes {
        list.push(ListedRule::new(field, &route.path.written, Some(route), &route.rule));
    }
    mark_guards(&mut list);

    for listed in &list {
        let path = listed.field.at("path");
        syntax::check(&path, syntax::advice_for_path, listed.is_guard);
        if listed.is_guard {
            syntax::complain(&path, syntax::advice_for_trailing_slash);
        }
        for method in listed.field.items_at("methods") {
            syntax::check(&method, method_names::advice_for_route_method, listed.is_guard);
        }
    }
    order::check(&list);
}

/// Checks the rules under `mcp.tools` or `mcp.prompts`.
pub fn check_tools_or_prompts(rules: &[(Field<'_>, RuleByName)]) {
    check_names(rules, syntax::advice_for_name);
}

/// Checks the rules under `mcp.methods`.
pub fn check_methods(rules: &[(Field<'_>, RuleByName)]) {
    check_names(rules, method_names::advice_for_mcp_method);
}

fn check_names(rules: &[(Field<'_>, RuleByName)], adviser: Adviser) {
    let mut list = Vec::new();
    for (field, (pattern, rule)) in rules {
        list.push(ListedRule::new(field, pattern, None, rule));
    }
    mark_guards(&mut list);

    for listed in &list {
        syntax::check(&pattern_field(listed.field, "name"), adviser, listed.is_guard);
    }
    order::check(&list);
}

/// Checks the rules under `mcp.resources`.
pub fn check_uris(rules: &[(Field<'_>, RuleByUri)]) {
    let mut list = Vec::new();
    for (field, (pattern, rule)) in rules {
        list.push(ListedRule::new(field, &pattern.written, None, rule));
    }
    mark_guards(&mut list);

    // A URI with `{claim:NAME}` keeps other users out, so its rule is a guard even if it asks for nothing.
    for (listed, (_, (pattern, _))) in list.iter_mut().zip(rules) {
        listed.is_guard |= pattern.claim_text().is_some();
    }

    for listed in &list {
        let uri = pattern_field(listed.field, "uri");
        let adviser = if listed.rule.restricts() { syntax::advice_for_guarded_uri } else { syntax::advice_for_uri };
        syntax::check(&uri, adviser, listed.is_guard);
        syntax::complain(&uri, syntax::advice_for_claim_reference);
    }
    order::check(&list);
}
