//! Describes a rule in the terms that all lists of rules share, so that one check serves routes, names and URIs.

use crate::base::pattern::Pattern;
use crate::config::reader::Field;
use crate::policy::{Effect, Route, Rule};

/// Describes one rule of a list.
pub struct ListedRule<'a> {
    /// The rule was read from this field.
    pub field: &'a Field<'a>,
    pub pattern: &'a Pattern,
    /// This is `None` for a rule that is not in `routes`.
    pub route: Option<&'a Route>,
    pub rule: &'a Rule,
    /// A guard narrows access, so a request that escapes it gets further than its author meant.
    pub is_guard: bool,
}

impl<'a> ListedRule<'a> {
    /// Describes a rule. `mark_guards` sets `is_guard` afterwards, since that depends on the rest of the list.
    pub fn new(field: &'a Field<'a>, pattern: &'a Pattern, route: Option<&'a Route>, rule: &'a Rule) -> Self {
        Self { field, pattern, route, rule, is_guard: false }
    }
}

/// Sets `is_guard` for each rule of a list.
pub fn mark_guards(list: &mut [ListedRule<'_>]) {
    let last_public = list.iter().rposition(|listed| listed.rule.is_public());
    for (position, listed) in list.iter_mut().enumerate() {
        // A rule that asks for nothing still keeps what it matches from a public rule below.
        let precedes_public = last_public.is_some_and(|last| position < last);
        listed.is_guard = if listed.rule.is_public() {
            precedes_public && listed.rule.restricts()
        } else {
            precedes_public || listed.rule.restricts()
        };
    }
}

/// Returns whether a rule has `deny: true`.
pub fn is_denial(rule: &Rule) -> bool {
    matches!(rule.effect, Effect::Deny)
}
