//! Finds rules that an earlier rule shadows, in whole or in part. In each list of rules, the first match wins.

use super::listed_rule::{ListedRule, is_denial};
use super::report::report;
use crate::base::hash::Set;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::PatternIndex;
use crate::base::scopes::distinct;
use crate::policy::Rule;

/// Bounds the time that loading takes. Only a list with thousands of wildcards above thousands of denials reaches it.
const MAX_COMPARISONS: usize = 4_000_000;

/// Compares each rule of a list with those above it.
pub fn check(list: &[ListedRule<'_>]) {
    let index = index_patterns(list);
    // These are the rules so far that have a `*` and are not denials.
    let mut wildcards: Vec<&ListedRule<'_>> = Vec::new();
    let mut comparisons = 0;

    for (position, listed) in list.iter().enumerate() {
        let wider_rules = wider_rules_above(position, listed.pattern, list, &index);

        if let Some(shadowing) = shadowing_rules(listed, &wider_rules) {
            // A rule may list a name that another of its own patterns has.
            if !shadowing.iter().all(|rule| std::ptr::eq(*rule, listed.rule)) {
                report_unreachable(listed, &shadowing);
            }
        } else if let Some(wider) = wider_rules.iter().find(|wider| takes_some_methods(wider, listed)) {
            listed.field.complain(format!(
                "does not hold for the methods of {}, which comes first and has a wider path. Move it above, or give it \
                 the other `methods` alone",
                wider.rule.place
            ));
        } else if is_denial(listed.rule) && listed.pattern.has_star() {
            comparisons += wildcards.len();
            if comparisons > MAX_COMPARISONS {
                listed.field.complain("stands below too many wildcards to be checked. Move each `deny` to the top");
                return;
            }
            check_denial(listed, &wildcards);
        }

        if listed.pattern.has_star() && !is_denial(listed.rule) {
            wildcards.push(listed);
        }
    }
}

/// Indexes the patterns by position. Repeats are left out, so that equal rules are not compared with each other.
fn index_patterns(list: &[ListedRule<'_>]) -> PatternIndex {
    let mut seen = Set::default();
    let mut patterns = Vec::new();
    for (position, listed) in list.iter().enumerate() {
        let methods = listed.route.map(|route| &route.methods);
        if seen.insert((listed.pattern.as_bytes(), methods)) {
            patterns.push((position, listed.pattern.into()));
        }
    }
    PatternIndex::new(&patterns)
}

/// Returns the rules above `position` whose patterns match all that `pattern` does, in their order.
fn wider_rules_above<'a>(
    position: usize,
    pattern: &Pattern,
    list: &'a [ListedRule<'a>],
    index: &PatternIndex,
) -> Vec<&'a ListedRule<'a>> {
    let mut wider_rules = Vec::new();
    for candidate in index.candidates(&[pattern.as_bytes()]) {
        if candidate < position
            && let Some(earlier) = list.get(candidate)
            && earlier.pattern.includes(pattern)
        {
            wider_rules.push(earlier);
        }
    }
    wider_rules
}

/// Returns the earlier rules that together take every request from this one, or `None` if some request is left.
fn shadowing_rules<'a>(listed: &ListedRule<'_>, wider_rules: &[&ListedRule<'a>]) -> Option<Vec<&'a Rule>> {
    if let Some(route) = listed.route
        && !route.methods.is_empty()
    {
        return route.methods.iter().map(|method| first_with_method(wider_rules, method)).collect();
    }
    // No rule can name the empty method, so only a rule for all methods has it.
    Some(vec![first_with_method(wider_rules, "")?])
}

fn first_with_method<'a>(rules: &[&ListedRule<'a>], method: &str) -> Option<&'a Rule> {
    let first = rules.iter().find(|listed| listed.route.is_none_or(|route| route.has_method(method.as_bytes())))?;
    Some(first.rule)
}

fn report_unreachable(listed: &ListedRule<'_>, shadowing: &[&Rule]) {
    let is_denied_anyway = shadowing.iter().all(|rule| is_denial(rule));
    let becomes_public = !listed.rule.is_public() && shadowing.iter().any(|rule| rule.is_public());
    let fails_open = !is_denied_anyway && (listed.is_guard || listed.rule.restricts() || becomes_public);

    let places = distinct(shadowing.iter().map(|rule| rule.place.as_str())).join(" and ");
    let cause = format!(
        "can never match: the first match wins, and all that it names is taken by {places}. Move it above, or join them"
    );
    report(listed.field, fails_open, &cause);
}

/// Returns whether a route for a wider path takes some methods from a guard.
///
/// Two routes for the same path do not count, since that is how its methods are divided.
fn takes_some_methods(wider: &ListedRule<'_>, listed: &ListedRule<'_>) -> bool {
    let is_guard = !listed.rule.is_public() && (listed.rule.restricts() || wider.rule.is_public());
    is_guard && !is_denial(wider.rule) && !listed.pattern.includes(wider.pattern) && share_a_method(wider, listed)
}

/// Returns whether some HTTP method is in both rules. `OPTIONS` does not count: a route that opens it is for CORS.
fn share_a_method(first: &ListedRule<'_>, second: &ListedRule<'_>) -> bool {
    let (Some(first), Some(second)) = (first.route, second.route) else {
        return true;
    };
    if first.methods.is_empty() && second.methods.is_empty() {
        return true;
    }

    let is_shared = |method: &String| {
        method != "OPTIONS" && first.has_method(method.as_bytes()) && second.has_method(method.as_bytes())
    };
    first.methods.iter().any(is_shared) || second.methods.iter().any(is_shared)
}

/// Refuses a denial with a `*` if one of the wildcard rules above it takes a part of what it matches.
fn check_denial(denial: &ListedRule<'_>, wildcards: &[&ListedRule<'_>]) {
    if let Some(earlier) = wildcards.iter().find(|earlier| cuts_across(earlier, denial)) {
        denial.field.complain(format!(
            "does not hold for what {} matches too, since that comes first. Move it above, or narrow that rule \
             to the exceptions",
            earlier.rule.place
        ));
    }
}

/// Returns whether an earlier rule takes a part of a denial, and is not just an exception inside it.
fn cuts_across(earlier: &ListedRule<'_>, denial: &ListedRule<'_>) -> bool {
    // A pattern such as `/*/summary` picks something out of every folder, so it was written as an exception.
    let text = earlier.pattern.as_bytes();
    let has_inner_star = text.split_last().is_some_and(|(_, start)| start.contains(&b'*'));
    let picks_from_folders = text.contains(&b'/') && has_inner_star;
    if picks_from_folders && !earlier.rule.is_public() {
        return false;
    }

    earlier.pattern.overlaps(denial.pattern.as_bytes())
        && !denial.pattern.includes(earlier.pattern)
        && share_a_method(earlier, denial)
}
