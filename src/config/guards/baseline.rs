//! Checks a list of the baseline. What such a list does not match passes, unlike in a resource's own.

use std::rc::Rc;

use super::own_uris::with_fallbacks;
use crate::base::pattern::Pattern;
use crate::config::reader::Field;
use crate::policy::rules::arguments::Condition;
use crate::policy::rules::uri::UriRules;
use crate::policy::{Requirement, Rule};

/// Checks the rules of one list, each with its pattern. `field` is any field of the config.
pub fn check_list(field: &Field<'_>, rules: &[(&Pattern, &Rc<Rule>)]) {
    let mut is_above_a_guard = false;
    let mut negations_below: Vec<(&Pattern, &Rule)> = Vec::new();
    for (pattern, rule) in rules.iter().rev() {
        let rule_field = field.elsewhere(rule.place.clone());
        if rule.is_public() {
            rule_field.at("public").complain("the baseline can only add, so nothing in it is public");
        } else if rule.restricts() || rule.is_private {
            is_above_a_guard = true;
        } else if !is_above_a_guard {
            rule_field.complain(
                "does nothing: what the baseline does not list is left to each resource. To allow only what it lists, \
                 end the list with a rule for \"*\" that has `deny: true`",
            );
        }

        // A rule that asks for nothing is plainly an exception. One that restricts looks as if it only added.
        let Some(requirement) = rule.requirement().filter(|_| rule.restricts()) else { continue };
        let is_lifted = |(later_pattern, later): &&(&Pattern, &Rule)| {
            let lacks = |negation: Negation| later.requirement().is_some_and(negation) && !negation(requirement);
            NEGATIONS.into_iter().any(lacks) && later_pattern.overlaps(pattern.as_bytes())
        };
        if let Some((_, later)) = negations_below.iter().find(is_lifted) {
            rule_field.warn(&format!(
                "lifts the `none_of` or `except` of {} for what both match, since the first match wins. Repeat that here",
                later.place
            ));
        }
        if NEGATIONS.iter().any(|negation| negation(requirement)) {
            negations_below.push((pattern, rule));
        }
    }
}

type Negation = fn(&Requirement) -> bool;
const NEGATIONS: [Negation; 2] = [has_none_of, has_except];

fn has_none_of(requirement: &Requirement) -> bool {
    requirement.claims.iter().any(|claim| !claim.none_of.is_empty())
}

fn has_except(requirement: &Requirement) -> bool {
    let mut conditions = requirement.arguments.named.iter().flat_map(|argument| &argument.conditions);
    conditions.any(|condition| matches!(condition, Condition::Except(_)))
}

/// Refuses a rule with `{claim:NAME}` that no later guard stands behind. It matches nothing for a token without that
/// claim, and nothing of another user's.
pub fn check_uris_with_claims(field: &Field<'_>, rules: &UriRules) {
    for (rule, fallback) in with_fallbacks(rules) {
        if !fallback.is_some_and(Rule::restricts) {
            field.elsewhere(format!("{}.uri", rule.place)).complain(
                "leaves the same URIs with any other value to each resource. Add a rule below with this uri and \
                 `deny: true`, with * in place of each claim",
            );
        }
    }
}
