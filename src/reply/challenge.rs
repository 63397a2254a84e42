//! The `WWW-Authenticate` header (RFC 6750 section 3, RFC 9728 section 5.1, RFC 9449 section 7.1, RFC 9470 section 3).
//!
//! MCP clients ignore a header that does not start with `Bearer`, and take the first text that looks like a parameter.

use super::metadata::metadata_url;
use crate::base::scopes::distinct;
use crate::jose::Algorithm;
use crate::policy::{ChallengeNeeds, Dpop, Resource};
use crate::token::Caller;

pub struct Challenge<'a> {
    pub resource: &'a Resource,
    pub scopes: Vec<&'a str>,
    /// Goes with the DPoP challenge if that is the scheme that the client used.
    pub failure: Vec<(&'static str, String)>,
    pub used_dpop: bool,
}

impl Challenge<'_> {
    pub fn header(&self) -> String {
        let mut bearer = opening(self.resource);
        if !self.scopes.is_empty() {
            bearer.push(parameter("scope", &self.scopes.join(" ")));
        }
        let mut dpop = vec![parameter("algs", &Algorithm::ALL.map(Algorithm::name).join(" "))];
        let offers_dpop = self.resource.dpop != Dpop::Disabled;
        let failure = self.failure.iter().map(|(name, value)| parameter(name, value));
        if offers_dpop && self.used_dpop {
            dpop.extend(failure)
        } else {
            bearer.extend(failure)
        }
        let bearer = bearer_challenge(self.resource, &bearer);
        if offers_dpop { format!("{bearer}, DPoP {}", dpop.join(", ")) } else { bearer }
    }
}

/// A Bearer challenge has at least one parameter.
pub(super) fn bearer_challenge(resource: &Resource, parameters: &[String]) -> String {
    match parameters {
        [] => format!("Bearer {}", parameter("realm", resource.identifier.as_str())),
        _ => format!("Bearer {}", parameters.join(", ")),
    }
}

fn opening(resource: &Resource) -> Vec<String> {
    resource.realm.iter().map(|realm| parameter("realm", realm)).chain(metadata_parameter(resource)).collect()
}

pub(super) fn metadata_parameter(resource: &Resource) -> Option<String> {
    resource.publish.then(|| parameter("resource_metadata", &metadata_url(resource)))
}

/// The config admits no value that would need an escape, which clients would not undo.
pub(super) fn parameter(name: &str, value: &str) -> String {
    format!("{name}=\"{value}\"")
}

/// For a 401.
pub fn scopes_to_sign_in<'a>(resource: &'a Resource, needs: &ChallengeNeeds<'a>) -> Vec<&'a str> {
    let advertised = if resource.challenges_all_scopes { resource.advertised_scopes() } else { Vec::new() };
    distinct(advertised.into_iter().chain(needs.scopes.iter().copied()))
}

/// For a 403. Some clients replace their scopes with these, and must not lose the ones they have.
pub fn scopes_to_step_up<'a>(
    resource: &'a Resource,
    needs: &ChallengeNeeds<'a>,
    caller: Option<&'a Caller>,
) -> Vec<&'a str> {
    let held = caller.map(|caller| resource.known_among(&caller.scopes)).unwrap_or_default();
    distinct(held.into_iter().chain(needs.scopes.iter().copied()))
}
