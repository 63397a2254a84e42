//! Guards that rest on something which a caller can choose, or which several callers share.

use crate::base::hash::Set;
use crate::base::json::Json;
use crate::config::reader::field::Field;
use crate::issuer::claims::{ClaimName, ClaimRule};
use crate::policy::rules::arguments::Condition;
use crate::policy::rules::claim_text::ClaimText;
use crate::policy::rules::rate_limit::{CountedBy, RateLimit};
use crate::policy::{Requirement, Resource};
use crate::sign_in::LoginTokenKind;

pub fn check(field: &Field<'_>, resource: &Resource) {
    if let Some(sign_in) = &resource.sign_in {
        check_rates_by_client(field, resource);
        if sign_in.token == LoginTokenKind::IdToken {
            check_scopes_alone(field, resource);
        }
    }
    if resource.issuers.len() > 1 {
        check_shared_names(field, resource, &["iss"], "several issuers");
    }
    let has_tenants = |tenants: &[String]| tenants.len() > 1 || tenants.iter().any(|tenant| tenant == "*");
    if resource.issuers.iter().any(|issuer| has_tenants(&issuer.tenants) && !pins(&issuer.claims, &["tid", "iss"])) {
        check_shared_names(field, resource, &["tid", "iss"], "several tenants");
    }
}

fn check_rates_by_client(field: &Field<'_>, resource: &Resource) {
    let own = resource.rate_limit.as_deref().map(|limit| (&*resource.place, limit));
    let of_rules = resource.rules().filter_map(|rule| Some((rule.place.as_str(), rule.rate_limit.as_ref()?)));
    for (place, RateLimit { by, .. }) in own.into_iter().chain(of_rules) {
        if matches!(by, CountedBy::Client) {
            field.elsewhere(format!("{place}.rate_limit.by")).complain(
                "under `sign_in` anyone can register another client, and get a new allowance. Count by `subject`",
            );
        }
    }
}

/// An ID token grants no scopes, so a user has each that they consent to.
fn check_scopes_alone(field: &Field<'_>, resource: &Resource) {
    const CAUSE: &str = "is guarded by a scope alone, and with `token: id` any user can ask for that scope. Add \
        `claims` that only those who may use it have";
    // One that only repeats the resource's scopes sets nothing apart.
    let is_weak = |one: &Requirement| {
        one.claims.is_empty() && one.scopes.iter().any(|scope| !resource.requirement.scopes.contains(scope))
    };
    let check_alternatives = |place: &str, requirement: &Requirement| {
        for (number, _) in requirement.any_of.iter().enumerate().filter(|(_, one)| is_weak(one)) {
            field.elsewhere(format!("{place}.any_of[{number}]")).complain(CAUSE);
        }
    };
    check_alternatives(&resource.place, &resource.requirement);
    for rule in resource.rules() {
        let Some(requirement) = rule.requirement().filter(|own| own.claims.is_empty()) else { continue };
        if is_weak(requirement) && !each_alternative(requirement, |one| !one.claims.is_empty()) {
            field.elsewhere(rule.place.clone()).complain(CAUSE);
        }
        check_alternatives(&rule.place, requirement);
    }
}

fn each_alternative(requirement: &Requirement, test: impl Fn(&Requirement) -> bool) -> bool {
    !requirement.any_of.is_empty() && requirement.any_of.iter().all(test)
}

/// A user's name is unique only within one issuer and tenant. Any of `pinning` tells those apart.
fn check_shared_names(field: &Field<'_>, resource: &Resource, pinning: &[&str], sharers: &str) {
    let is_pinned =
        |one: &Requirement| pins(&one.claims, pinning) || each_alternative(one, |one| pins(&one.claims, pinning));
    if is_pinned(&resource.requirement) {
        return;
    }
    let complain = |place: &str| {
        let claim = pinning.first().copied().unwrap_or_default();
        field.elsewhere(place.to_owned()).complain(format!(
            "tells users apart by a claim, but {} has {sharers}, whose users may have the same value. Add \
             `claims: {{{claim}: VALUE}}` with one value. Only if no two of them can, list each as an alternative in `any_of`",
            resource.place
        ));
    };
    let check = |place: &str, requirement: &Requirement, has_shared_uri: bool| {
        if is_pinned(requirement) {
            return;
        }
        let is_shared = |one: &Requirement| names_a_user(one, pinning) && !pins(&one.claims, pinning);
        if has_shared_uri || requirement.with_alternatives().any(is_shared) {
            complain(place);
        }
    };
    let uris = resource.mcp.iter().flat_map(|mcp| &mcp.resources).flat_map(|list| &list.0);
    let with_shared_uri: Set<&str> = uris
        .filter(|(pattern, _)| pattern.claim_text().is_some_and(|text| is_shared_text(text, pinning)))
        .map(|(_, rule)| rule.place.as_str())
        .collect();
    check(&resource.place, &resource.requirement, false);
    for rule in resource.rules() {
        let place = &rule.place;
        if let Some(requirement) = rule.requirement() {
            check(place, requirement, with_shared_uri.contains(place.as_str()));
        }
    }
}

fn is_among(name: &ClaimName, names: &[&str]) -> bool {
    matches!(name.steps(), [only] if names.contains(&only.as_str()))
}

fn pins(claims: &[ClaimRule], pinning: &[&str]) -> bool {
    claims.iter().any(|rule| is_among(&rule.name, pinning) && matches!(rule.any_of.as_slice(), [Json::Text(_)]))
}

fn is_shared_text(text: &ClaimText, pinning: &[&str]) -> bool {
    text.has_claims() && !text.claim_names().any(|name| is_among(name, pinning))
}

/// Whether it admits a user by name, or ties an argument to a claim that says nothing of the issuer or tenant.
fn names_a_user(requirement: &Requirement, pinning: &[&str]) -> bool {
    let mut conditions = requirement.arguments.named.iter().flat_map(|argument| &argument.conditions);
    // An argument that must equal the tenant keeps the tenants apart for the others too.
    if conditions.clone().any(|condition| matches!(condition, Condition::Claim(name) if is_among(name, pinning))) {
        return false;
    }
    // A tenant's own administrator decides its users' addresses and names.
    let identifying: &[&str] = if pinning.contains(&"tid") {
        &["sub", "email", "preferred_username", "unique_name", "username"]
    } else {
        &["sub"]
    };
    requirement.claims.iter().any(|rule| is_among(&rule.name, identifying))
        || conditions.any(|condition| match condition {
            Condition::Under(texts) | Condition::Matches(texts) => {
                texts.iter().any(|text| is_shared_text(text, pinning))
            }
            other => matches!(other, Condition::Claim(_)),
        })
}
