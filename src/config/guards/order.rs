//! Rules from which an earlier one takes what they were meant to guard. In each list, the first match wins.

use super::listed_rule::Entry;
use super::report::report;
use crate::base::hash::Set;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::PatternIndex;
use crate::base::scopes::distinct;
use crate::policy::{Effect, Rule};

/// Bounds the time that loading takes. Only a list with thousands of wildcards above thousands of denials gets here.
const MOST_COMPARISONS: usize = 4_000_000;

pub fn check(entries: &[Entry<'_>]) {
    let index = index_of(entries);
    let (mut wildcards, mut comparisons) = (Vec::<&Entry<'_>>::new(), 0);
    for (position, entry) in entries.iter().enumerate() {
        let mut wider = including(entry.pattern, entries, &index);
        wider.retain(|(other, _)| *other < position);
        let wider: Vec<_> = wider.into_iter().map(|(_, wide)| wide).collect();
        if let Some(takers) = takers_of_all(entry, &wider) {
            report_unreachable(entry, &takers);
        } else if let Some(wide) = wider.iter().find(|wide| takes_some_methods(wide, entry)) {
            entry.field.complain(format!(
                "does not hold for the methods of {}, which comes first and has a wider path. Move it above, or give it \
                 the other `methods` alone",
                wide.rule.place
            ));
        } else if is_denial(entry.rule) && entry.pattern.has_star() {
            comparisons += wildcards.len();
            if comparisons > MOST_COMPARISONS {
                return entry
                    .field
                    .complain("stands below too many wildcards to be checked. Move each `deny` to the top");
            }
            if let Some(earlier) = wildcards.iter().find(|earlier| crosses(earlier, entry)) {
                entry.field.complain(format!(
                    "does not hold for what {} matches too, since that comes first. Move it above, or narrow that rule \
                     to the exceptions",
                    earlier.rule.place
                ));
            }
        }
        if entry.pattern.has_star() && !is_denial(entry.rule) {
            wildcards.push(entry);
        }
    }
}

fn is_denial(rule: &Rule) -> bool {
    matches!(rule.effect, Effect::Deny)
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

/// The earlier rules that leave this one nothing, if there are such.
fn takers_of_all<'a>(entry: &Entry<'_>, wider: &[&Entry<'a>]) -> Option<Vec<&'a Rule>> {
    let taker = |method: &str| {
        let takes = |wide: &&&Entry<'a>| wide.route.is_none_or(|route| route.has_method(method.as_bytes()));
        wider.iter().find(takes).map(|wide| wide.rule)
    };
    match entry.route.filter(|route| !route.methods.is_empty()) {
        Some(route) => route.methods.iter().map(|method| taker(method)).collect(),
        // No rule can name the empty method, so only a rule for all methods takes it.
        None => taker("").map(|rule| vec![rule]),
    }
}

fn report_unreachable(entry: &Entry<'_>, takers: &[&Rule]) {
    let is_denied_anyway = takers.iter().all(|rule| is_denial(rule));
    let becomes_public = !entry.rule.is_public() && takers.iter().any(|rule| rule.is_public());
    let places = distinct(takers.iter().map(|rule| rule.place.as_str())).join(" and ");
    let cause = format!(
        "can never match: the first match wins, and all that it names is taken by {places}. Move it above, or join them"
    );
    report(entry.field, !is_denied_anyway && (entry.is_guard || entry.rule.restricts() || becomes_public), &cause);
}

/// Whether a route for a wider path takes some methods from a guard. Two routes for one path divide its methods.
fn takes_some_methods(wide: &Entry<'_>, entry: &Entry<'_>) -> bool {
    let is_guard = !entry.rule.is_public() && (entry.rule.restricts() || wide.rule.is_public());
    is_guard && !is_denial(wide.rule) && !entry.pattern.includes(wide.pattern) && share_a_method(wide, entry)
}

/// `OPTIONS` does not count, since routes that open it everywhere are for CORS.
fn share_a_method(one: &Entry<'_>, other: &Entry<'_>) -> bool {
    let (Some(one), Some(other)) = (one.route, other.route) else { return true };
    let mut named = one.methods.iter().chain(&other.methods).filter(|method| *method != "OPTIONS");
    (one.methods.is_empty() && other.methods.is_empty())
        || named.any(|method| one.has_method(method.as_bytes()) && other.has_method(method.as_bytes()))
}

/// Whether an earlier rule takes a part of a denial, and is no mere exception within it.
fn crosses(earlier: &Entry<'_>, denial: &Entry<'_>) -> bool {
    let text = earlier.pattern.as_bytes();
    // A pattern such as `/*/summary` picks something out of every folder, and so is written as an exception.
    let picks_from_folders = text.contains(&b'/') && text.split_last().is_some_and(|(_, start)| start.contains(&b'*'));
    (earlier.rule.is_public() || !picks_from_folders)
        && earlier.pattern.overlaps(denial.pattern.as_bytes())
        && !denial.pattern.includes(earlier.pattern)
        && share_a_method(earlier, denial)
}
