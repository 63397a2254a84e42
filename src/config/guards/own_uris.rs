//! A rule for the caller's own URIs keeps others out only if no later rule lets them in.

use crate::base::pattern::Pattern;
use crate::config::reader::field::Field;
use crate::policy::{Effect, Requirement, Resource, Rule};

pub fn check(field: &Field<'_>, resource: &Resource) {
    let Some(list) = resource.mcp.as_ref().and_then(|mcp| mcp.resources.as_ref()) else { return };
    for (position, (pattern, rule)) in list.0.iter().enumerate() {
        let Some(text) = pattern.claim_text() else { continue };
        let everyones = Pattern::new(text.with_each_claim_as("*"));
        let taker = list.0.iter().skip(position + 1).find(|(later, _)| later.written.includes(&everyones));
        if let Some((_, open)) = taker.filter(|(_, later)| admits_everyone(later, &resource.requirement)) {
            field.elsewhere(format!("{}.uri", rule.place)).complain(format!(
                "keeps nobody out, since {} admits the same URIs with any other value. Add a rule with this uri and \
                 `deny: true` between them, with * in place of each claim",
                open.place
            ));
        }
    }
}

/// Whether the rule asks nothing that the resource does not ask of every caller.
fn admits_everyone(rule: &Rule, of_resource: &Requirement) -> bool {
    let Some(asked) = rule.requirement() else { return !matches!(rule.effect, Effect::Deny) };
    let repeats_claims = asked.claims.iter().all(|claim| {
        let mut same_name = of_resource.claims.iter().filter(|own| own.name.steps() == claim.name.steps());
        same_name.any(|own| own.any_of.iter().all(|value| claim.any_of.contains(value)))
    });
    repeats_claims
        && asked.scopes.iter().all(|scope| of_resource.scopes.contains(scope))
        && asked.any_of.is_empty()
        && asked.acr.is_empty()
        && asked.max_auth_age_seconds.is_none()
}
