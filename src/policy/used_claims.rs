//! Lists the claims that a resource's config looks at, since `token: userinfo` seals no others into its tokens.

use std::collections::BTreeSet;

use super::resource::{IdentitySource, Resource};
use super::rules::rate_limit::{CountedBy, RateLimit};
use super::rules::requirement::Requirement;
use crate::issuer::Issuer;
use crate::issuer::claim_rule::ClaimRule;
use crate::issuer::claims::ClaimName;

/// These are names of top-level claims. A pointer into a claim counts as all of that claim.
#[derive(Default)]
pub struct UsedClaims(BTreeSet<String>);

impl UsedClaims {
    pub(super) fn of(resource: &Resource) -> Self {
        let mut used = Self::default();
        if let Some(issuer) = resource.issuers.first() {
            used.add_issuer(issuer);
        }
        used.add_rules(resource);
        used.add_outputs(resource);
        used
    }

    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.0.iter()
    }

    fn add(&mut self, name: &ClaimName) {
        self.0.extend(name.steps().first().cloned());
    }

    fn add_claim_rule(&mut self, rule: &ClaimRule) {
        self.add(&rule.name);
        for flag in rule.flags() {
            self.0.insert((*flag).into());
        }
    }

    fn add_issuer(&mut self, issuer: &Issuer) {
        // An entry of `revoked` may name a user by `sub` at any time, whatever the subject is.
        self.0.insert("sub".into());
        for name in issuer.subject_claims.iter() {
            self.add(name);
        }
        for rule in issuer.claims.iter() {
            self.add_claim_rule(rule);
        }
        if let Some(list) = issuer.revoked.list() {
            for name in list.claim_names() {
                self.add(&name);
            }
        }
    }

    fn add_rules(&mut self, resource: &Resource) {
        self.add_requirement(&resource.requirement);
        for rule in resource.rules().chain(resource.introspection_service.iter().map(|service| &service.rule)) {
            if let Some(requirement) = rule.requirement() {
                self.add_requirement(requirement);
            }
            self.add_rate_limits(&rule.rate_limits);
        }
        for uri_rules in resource.mcp.iter().flat_map(|mcp| mcp.uri_lists()) {
            for text in uri_rules.0.iter().filter_map(|(pattern, _)| pattern.claim_text()) {
                text.claim_names().for_each(|name| self.add(name));
            }
        }
    }

    fn add_requirement(&mut self, requirement: &Requirement) {
        // Every field is named here, so that whoever adds one has to decide whether it reads a claim.
        let Requirement { scopes: _, claims, acr, max_auth_age_seconds, arguments, rate_limits, any_of } = requirement;
        self.add_rate_limits(rate_limits);
        for rule in claims {
            self.add_claim_rule(rule);
        }
        if !acr.is_empty() {
            self.0.insert("acr".into());
        }
        if max_auth_age_seconds.is_some() {
            self.0.insert("auth_time".into());
        }
        for condition in arguments.named.iter().flat_map(|argument| &argument.conditions) {
            for name in condition.claim_names() {
                self.add(name);
            }
        }
        for alternative in any_of {
            self.add_requirement(alternative);
        }
    }

    fn add_rate_limits(&mut self, limits: &[RateLimit]) {
        for limit in limits {
            if let CountedBy::Claim(name) = &limit.by {
                self.add(name);
            }
        }
    }

    /// Adds the claims that go to the upstream, to the audit record, or to whoever introspects a token.
    fn add_outputs(&mut self, resource: &Resource) {
        for header in resource.identity_headers.iter() {
            if let IdentitySource::Claim(name) = &header.source {
                self.add(name);
            }
        }
        let assertion = resource.upstream.as_ref().and_then(|upstream| upstream.assertion.as_ref());
        let asserted = assertion.into_iter().flat_map(|assertion| &assertion.claims);
        for (_, name) in asserted.chain(resource.audit.iter().flat_map(|audit| &audit.claims)) {
            self.add(name);
        }
        if resource.introspection_service.is_some() {
            self.0.extend(["username".into(), "preferred_username".into()]);
        }
    }
}
