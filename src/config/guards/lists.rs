//! Rules that can never apply, because of how they are written or where they stand in their list.

use std::rc::Rc;

use super::report;
use super::syntax::{self, Recognizer};
use crate::base::hash::Set;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::PatternIndex;
use crate::base::scopes::distinct;
use crate::config::field::Field;
use crate::policy::uri::UriPattern;
use crate::policy::{Effect, Route, Rule};

/// A rule beside what the operator wrote for it.
type Written<'a, T> = (Field<'a>, T);

/// One rule, in the terms that every list has.
struct Entry<'a> {
    field: &'a Field<'a>,
    pattern: &'a Pattern,
    /// `None` outside `routes`.
    route: Option<&'a Route>,
    rule: &'a Rule,
    /// It narrows access, so a request that escapes it gets further than its author meant.
    is_guard: bool,
}

pub(in crate::config) fn check_routes(routes: &[Written<'_, Route>]) {
    let entries = entries(routes, |route| (&route.path.written, Some(route), &route.rule));
    for entry in &entries {
        syntax::check(&entry.field.at("path"), syntax::in_path, entry.is_guard);
        for method in entry.field.items_at("methods") {
            syntax::check(&method, syntax::in_http_method, entry.is_guard);
        }
    }
    check_order(&entries, &index_of(&entries));
}

pub(in crate::config) fn check_names(rules: &[Written<'_, (Pattern, Rc<Rule>)>], recognize: Recognizer) {
    let entries = entries(rules, |(pattern, rule)| (pattern, None, rule));
    for entry in &entries {
        syntax::check(&entry.field.at("name"), recognize, entry.is_guard);
    }
    check_order(&entries, &index_of(&entries));
}

pub(in crate::config) fn check_uris(rules: &[Written<'_, (Rc<UriPattern>, Rc<Rule>)>]) {
    let mut entries = entries(rules, |(pattern, rule)| (&pattern.written, None, rule));
    let index = index_of(&entries);
    for (position, (field, (pattern, _))) in rules.iter().enumerate() {
        let Some(text) = pattern.claim_text() else { continue };
        let everyones = text.with_each_claim_as("*");
        if let Some(open) = first_open_rule(&Pattern::new(everyones.as_str()), &entries, position, &index) {
            field.at("uri").complain(format!(
                "keeps nobody out, since {} admits the same URIs with any other value. Add a rule with this uri and \
                 `deny: true` between them, with * in place of each claim",
                open.place
            ));
        }
        entries.get_mut(position).into_iter().for_each(|entry| entry.is_guard = true);
    }
    for entry in &entries {
        let recognize = if entry.rule.restricts() { syntax::in_guarded_uri } else { syntax::in_uri };
        syntax::check(&entry.field.at("uri"), recognize, entry.is_guard);
    }
    check_order(&entries, &index);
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

/// Repeats are left out, so that a long list of equal rules is not compared with itself.
fn index_of(entries: &[Entry<'_>]) -> PatternIndex {
    let mut seen = Set::default();
    let mut patterns = Vec::new();
    for (position, entry) in entries.iter().enumerate() {
        if seen.insert((entry.pattern.as_bytes(), entry.route.map(|route| &route.methods))) {
            patterns.push((position, entry.pattern.into()));
        }
    }
    PatternIndex::new(&patterns)
}

/// The rules whose patterns match all that this one does, in their order.
fn including<'a>(pattern: &Pattern, entries: &'a [Entry<'a>], index: &PatternIndex) -> Vec<(usize, &'a Entry<'a>)> {
    let candidates = index.candidates(&[pattern.as_bytes()]).into_iter();
    let candidates = candidates.filter_map(|position| Some((position, entries.get(position)?)));
    candidates.filter(|(_, wide)| wide.pattern.includes(pattern)).collect()
}

/// The rule after `position` that takes all of `pattern`, if that asks for nothing.
fn first_open_rule<'a>(
    pattern: &Pattern,
    entries: &'a [Entry<'a>],
    position: usize,
    index: &PatternIndex,
) -> Option<&'a Rule> {
    let (_, taker) = including(pattern, entries, index).into_iter().find(|(other, _)| *other > position)?;
    let refuses_someone =
        matches!(taker.rule.effect, Effect::Deny) || taker.rule.requirement().is_some_and(|one| !one.is_empty());
    (!refuses_someone).then_some(taker.rule)
}

/// Reports each rule to which the earlier ones leave nothing.
fn check_order(entries: &[Entry<'_>], index: &PatternIndex) {
    for (position, entry) in entries.iter().enumerate() {
        let mut wider = including(entry.pattern, entries, index);
        wider.retain(|(other, _)| *other < position);
        let taker = |method: &str| {
            let takes = |wide: &&Entry<'_>| wide.route.is_none_or(|route| route.has_method(method.as_bytes()));
            wider.iter().map(|(_, wide)| *wide).find(takes).map(|wide| wide.rule)
        };
        let takers: Option<Vec<&Rule>> = match entry.route.filter(|route| !route.methods.is_empty()) {
            Some(route) => route.methods.iter().map(|method| taker(method)).collect(),
            // No rule can name the empty method, so only a rule for all methods takes it.
            None => taker("").map(|rule| vec![rule]),
        };
        let Some(takers) = takers else { continue };
        let is_denied_anyway = takers.iter().all(|rule| matches!(rule.effect, Effect::Deny));
        let becomes_public = !entry.rule.is_public() && takers.iter().any(|rule| rule.is_public());
        let places = distinct(takers.iter().map(|rule| rule.place.as_str())).join(" and ");
        let cause = format!(
            "can never match: the first match wins, and all that it names is taken by {places}. Move it above, or join them"
        );
        report(entry.field, !is_denied_anyway && (entry.is_guard || entry.rule.restricts() || becomes_public), &cause);
    }
}
