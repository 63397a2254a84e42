//! Refuses a guard that rests on something which a caller can choose, or which several callers share.

use super::selective_claims::keeps_some_users_out;
use crate::base::hash::Set;
use crate::base::json::Json;
use crate::config::reader::Field;
use crate::issuer::Issuer;
use crate::issuer::claim_rule::ClaimRule;
use crate::issuer::claims::ClaimName;
use crate::policy::rules::arguments::Condition;
use crate::policy::rules::claim_text::ClaimText;
use crate::policy::rules::rate_limit::{CountedBy, RateLimit};
use crate::policy::{Requirement, Resource};
use crate::sign_in::SignIn;
use crate::sign_in::clients::Clients;
use crate::sign_in::document_urls::DocumentPattern;
use crate::token::CLIENT_CLAIMS;

const SCOPE_ALONE: &str = "is guarded by a scope alone, and with `token: id` or `userinfo` any user can ask for that \
    scope. Add `claims` that only those who may use it have. If all who enter may, repeat the resource's \
    `claims`, or under `admit_anyone` name the `iss`";

/// Describes a way in which two users of one resource can have the same name.
struct NameCollision {
    /// This completes the words "the resource has" in the error.
    description: &'static str,
    /// Any one of these claims tells such users apart. The error suggests the first.
    separating_claims: &'static [&'static str],
    /// These claims name a user, and may have the same value for two users.
    naming_claims: &'static [&'static str],
}

const BETWEEN_ISSUERS: NameCollision =
    NameCollision { description: "several issuers", separating_claims: &["iss"], naming_claims: &["sub"] };

/// More claims collide between tenants, since a tenant's own administrator decides its users' addresses and names.
const BETWEEN_TENANTS: NameCollision = NameCollision {
    description: "several tenants",
    separating_claims: &["tid", "iss"],
    naming_claims: &["sub", "email", "preferred_username", "unique_name", "username"],
};

/// Checks one resource and all of its rules.
pub fn check(field: &Field<'_>, resource: &Resource) {
    if let Some(sign_in) = &resource.sign_in {
        check_rates_by_client(field, resource, &sign_in.clients);
        if !sign_in.token.has_issuers_scopes() {
            check_scopes_alone(field, resource, sign_in);
        }
    }
    if resource.issuers.len() > 1 {
        BETWEEN_ISSUERS.check(field, resource);
    }
    if resource.issuers.iter().any(|issuer| admits_several_tenants(issuer)) {
        BETWEEN_TENANTS.check(field, resource);
    }
}

fn admits_several_tenants(issuer: &Issuer) -> bool {
    let lists_several = issuer.tenants.len() > 1 || issuer.tenants.iter().any(|tenant| tenant == "*");
    lists_several && !BETWEEN_TENANTS.is_ruled_out_by_claims(&issuer.claims)
}

/// Refuses each rate limit that counts by client, while a caller can have any number of clients.
fn check_rates_by_client(field: &Field<'_>, resource: &Resource, clients: &Clients) {
    let cause = if clients.may_register {
        "under `sign_in` anyone can register another client, and get a new allowance. Count by `subject`, or set \
         `registration: false`"
    } else if clients.documents.iter().any(DocumentPattern::has_star) {
        "each document that a * in `client_documents` matches is another client, with a new allowance. Count by \
         `subject`, or list each URL"
    } else {
        return;
    };
    let own_limits = resource.requirement.with_alternatives().flat_map(|part| &part.rate_limits);
    for limit in own_limits.chain(resource.rules().flat_map(|rule| rule.all_rate_limits())) {
        if counts_by_client(limit) {
            field.elsewhere(format!("{}.by", limit.place)).complain(cause);
        }
    }
}

fn counts_by_client(limit: &RateLimit) -> bool {
    match &limit.by {
        CountedBy::Client => true,
        CountedBy::Claim(name) => is_among(name, &CLIENT_CLAIMS),
        CountedBy::Subject | CountedBy::All => false,
    }
}

/// Refuses what only a scope guards. The issuer grants no scopes, so a user has each scope that they consent to.
fn check_scopes_alone(field: &Field<'_>, resource: &Resource, sign_in: &SignIn) {
    // Under `admit_anyone` the resource has no claims that a rule could repeat, so `iss` says that the rule is for all.
    let is_selective = |rule: &ClaimRule| {
        keeps_some_users_out(rule, sign_in) || (sign_in.admits_anyone && is_among(&rule.name, &["iss"]))
    };
    let has_claims = |requirement: &Requirement| requirement.claims.iter().any(is_selective);
    // The resource's own scopes do not count, since every caller has them.
    let relies_on_a_scope = |requirement: &Requirement| {
        !has_claims(requirement) && requirement.scopes.iter().any(|scope| !resource.requirement.scopes.contains(scope))
    };
    let check_alternatives = |place: &str, requirement: &Requirement| {
        for (index, alternative) in requirement.any_of.iter().enumerate() {
            if relies_on_a_scope(alternative) {
                field.elsewhere(format!("{place}.any_of[{index}]")).complain(SCOPE_ALONE);
            }
        }
    };

    check_alternatives(&resource.place, &resource.requirement);
    for rule in resource.rules() {
        let Some(requirement) = rule.requirement() else { continue };
        if has_claims(requirement) {
            continue;
        }
        if relies_on_a_scope(requirement) && !holds_for_each_alternative(requirement, has_claims) {
            field.elsewhere(rule.place.clone()).complain(SCOPE_ALONE);
        }
        check_alternatives(&rule.place, requirement);
    }
}

/// Returns whether a requirement has alternatives, and all of them pass the test.
fn holds_for_each_alternative(requirement: &Requirement, test: impl Fn(&Requirement) -> bool) -> bool {
    !requirement.any_of.is_empty() && requirement.any_of.iter().all(test)
}

impl NameCollision {
    /// Refuses each requirement that tells users apart by name. A name is unique only within one issuer and tenant.
    fn check(&self, field: &Field<'_>, resource: &Resource) {
        if self.is_ruled_out_by(&resource.requirement) {
            return;
        }
        if self.affects(&resource.requirement) {
            self.complain(field, &resource.place, resource);
        }

        let affected_uri_rules = self.places_of_affected_uris(resource);
        for rule in resource.rules() {
            let Some(requirement) = rule.requirement() else { continue };
            let is_affected = affected_uri_rules.contains(rule.place.as_str()) || self.affects(requirement);
            if is_affected && !self.is_ruled_out_by(requirement) {
                self.complain(field, &rule.place, resource);
            }
        }
    }

    fn complain(&self, field: &Field<'_>, place: &str, resource: &Resource) {
        let claim = self.separating_claims.first().copied().unwrap_or_default();
        field.elsewhere(place.to_owned()).complain(format!(
            "tells users apart by a claim, but {} has {}, whose users may have the same value. Add \
             `claims: {{{claim}: VALUE}}` with one value. Only if no two of them can, list each as an alternative in `any_of`",
            resource.place, self.description
        ));
    }

    /// Returns whether the requirement admits only one issuer or tenant, by itself or in each of its alternatives.
    fn is_ruled_out_by(&self, requirement: &Requirement) -> bool {
        self.is_ruled_out_by_claims(&requirement.claims)
            || holds_for_each_alternative(requirement, |alternative| self.is_ruled_out_by_claims(&alternative.claims))
    }

    /// Returns whether a separating claim is required to have exactly one value.
    fn is_ruled_out_by_claims(&self, claims: &[ClaimRule]) -> bool {
        claims.iter().any(|claim| self.separates(&claim.name) && matches!(claim.admitting_values(), [Json::Text(_)]))
    }

    fn separates(&self, claim: &ClaimName) -> bool {
        is_among(claim, self.separating_claims)
    }

    /// Returns whether the requirement, or one of its alternatives, could take one user for another.
    fn affects(&self, requirement: &Requirement) -> bool {
        requirement
            .with_alternatives()
            .any(|part| self.names_a_user(part) && !self.is_ruled_out_by_claims(&part.claims))
    }

    /// Returns whether it admits a user by name, or ties an argument to a claim that names no issuer or tenant.
    fn names_a_user(&self, requirement: &Requirement) -> bool {
        let admits_by_name = |claim: &ClaimRule| {
            is_among(&claim.name, self.naming_claims) && !(claim.one_of.is_empty() && claim.all_of.is_empty())
        };
        let mut is_named = requirement.claims.iter().any(admits_by_name);
        for condition in requirement.arguments.named.iter().flat_map(|argument| &argument.conditions) {
            match condition {
                // An argument that must equal the tenant keeps the tenants apart for the other arguments too.
                Condition::Claim(claim) if self.separates(claim) => return false,
                Condition::Claim(_) => is_named = true,
                Condition::Under(texts) | Condition::Matches(texts) => {
                    is_named |= texts.iter().any(|text| self.affects_text(text));
                }
                _ => {}
            }
        }
        is_named
    }

    /// Returns whether a text has a `{claim:NAME}`, but none that separates.
    fn affects_text(&self, text: &ClaimText) -> bool {
        text.has_claims() && !text.claim_names().any(|claim| self.separates(claim))
    }

    /// Returns the places of the rules under `mcp.resources` whose URI could be the same for two users.
    fn places_of_affected_uris<'a>(&self, resource: &'a Resource) -> Set<&'a str> {
        let mut places = Set::default();
        for uri_rules in resource.mcp.iter().flat_map(|mcp| mcp.uri_lists()) {
            for (pattern, rule) in &uri_rules.0 {
                if pattern.claim_text().is_some_and(|text| self.affects_text(text)) {
                    places.insert(rule.place.as_str());
                }
            }
        }
        places
    }
}

/// Returns whether a claim is at the top of the token, and has one of these names.
fn is_among(claim: &ClaimName, names: &[&str]) -> bool {
    matches!(claim.steps(), [only] if names.contains(&only.as_str()))
}
