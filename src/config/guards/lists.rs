//! Checks each list of rules: how its rules are written, and their order.

use std::rc::Rc;

use super::listed_rule::Entry;
use super::order;
use super::syntax::{self, Recognizer};
use crate::base::pattern::Pattern;
use crate::config::reader::field::Field;
use crate::policy::rules::uri::UriPattern;
use crate::policy::{Route, Rule};

/// A rule beside what the operator wrote for it.
type Written<'a, T> = (Field<'a>, T);

pub fn check_routes(routes: &[Written<'_, Route>]) {
    let entries = entries(routes, |route| (&route.path.written, Some(route), &route.rule));
    for entry in &entries {
        syntax::check(&entry.field.at("path"), syntax::in_path, entry.is_guard);
        if entry.is_guard {
            syntax::check(&entry.field.at("path"), syntax::in_folder, true);
        }
        for method in entry.field.items_at("methods") {
            syntax::check(&method, syntax::in_http_method, entry.is_guard);
        }
    }
    order::check(&entries);
}

pub fn check_names(rules: &[Written<'_, (Pattern, Rc<Rule>)>], recognize: Recognizer) {
    let entries = entries(rules, |(pattern, rule)| (pattern, None, rule));
    for entry in &entries {
        syntax::check(&entry.field.at("name"), recognize, entry.is_guard);
    }
    order::check(&entries);
}

pub fn check_uris(rules: &[Written<'_, (Rc<UriPattern>, Rc<Rule>)>]) {
    let mut entries = entries(rules, |(pattern, rule)| (&pattern.written, None, rule));
    for (entry, (_, (pattern, _))) in entries.iter_mut().zip(rules) {
        entry.is_guard |= pattern.claim_text().is_some();
    }
    for entry in &entries {
        let recognize = if entry.rule.restricts() { syntax::in_guarded_uri } else { syntax::in_uri };
        syntax::check(&entry.field.at("uri"), recognize, entry.is_guard);
        syntax::check(&entry.field.at("uri"), syntax::in_claim_reference, true);
    }
    order::check(&entries);
}

fn entries<'a, T>(
    rules: &'a [Written<'a, T>],
    parts: impl Fn(&'a T) -> (&'a Pattern, Option<&'a Route>, &'a Rc<Rule>),
) -> Vec<Entry<'a>> {
    let last_public = rules.iter().rposition(|(_, one)| parts(one).2.is_public());
    let entry = |(position, (field, one)): (usize, &'a Written<'a, T>)| {
        let (pattern, route, rule) = parts(one);
        // A rule that asks for nothing still keeps what it matches from a public rule below.
        let precedes_public = last_public.is_some_and(|last| position < last);
        let is_guard = match rule.is_public() {
            true => precedes_public && rule.restricts(),
            false => precedes_public || rule.restricts(),
        };
        Entry { field, pattern, route, rule, is_guard }
    };
    rules.iter().enumerate().map(entry).collect()
}
