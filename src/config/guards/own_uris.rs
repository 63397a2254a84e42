//! Refuses a rule for the caller's own URIs, such as `notes://{claim:sub}/*`, if a later rule lets everyone else in.

use super::listed_rule::is_denial;
use crate::base::pattern::Pattern;
use crate::config::reader::Field;
use crate::issuer::claim_rule::ClaimRule;
use crate::policy::rules::uri::UriRules;
use crate::policy::{Requirement, Resource, Rule};

/// Checks the rules under one resource's `mcp.resources`.
pub fn check(field: &Field<'_>, resource: &Resource) {
    let Some(mcp) = &resource.mcp else { return };
    let Some(uri_rules) = &mcp.resources else { return };

    for (rule, fallback) in with_fallbacks(uri_rules) {
        let Some(fallback) = fallback else { continue };
        if admits_everyone(fallback, &resource.requirement) {
            field.elsewhere(format!("{}.uri", rule.place)).complain(format!(
                "keeps nobody out, since {} admits the same URIs with any other value. Add a rule with this uri and \
                 `deny: true` between them, with * in place of each claim",
                fallback.place
            ));
        }
    }
}

/// Lists each rule whose URI has `{claim:NAME}`, with the rule that another user's URI falls to, if there is one.
pub(super) fn with_fallbacks(uri_rules: &UriRules) -> Vec<(&Rule, Option<&Rule>)> {
    let mut found = Vec::new();
    for (position, (pattern, rule)) in uri_rules.0.iter().enumerate() {
        let Some(text) = pattern.claim_text() else { continue };

        // A request for another user's URI misses this rule, and falls to the next one that matches every user's.
        let uris_of_all_users = Pattern::new(text.with_each_claim_as("*"));
        let mut later_rules = uri_rules.0.iter().skip(position + 1);
        let fallback = later_rules.find(|(later, _)| later.written.includes(&uris_of_all_users));
        found.push((rule.as_ref(), fallback.map(|(_, fallback)| fallback.as_ref())));
    }
    found
}

/// Returns whether the rule asks for nothing beyond what the resource asks of every caller, or only keeps a few out.
fn admits_everyone(rule: &Rule, resource_requirement: &Requirement) -> bool {
    let Some(requirement) = rule.requirement() else {
        return !is_denial(rule);
    };
    let is_met_by_most = |claim: &ClaimRule| {
        !claim.requires_a_value() || resource_requirement.claims.iter().any(|own| own.implies(claim))
    };
    requirement.claims.iter().all(is_met_by_most)
        && requirement.scopes.iter().all(|scope| resource_requirement.scopes.contains(scope))
        && requirement.any_of.is_empty()
        && requirement.acr.is_empty()
        && requirement.max_auth_age_seconds.is_none()
}
