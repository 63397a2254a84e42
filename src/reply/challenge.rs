//! Writes the `WWW-Authenticate` header (RFC 6750 section 3, RFC 9728 section 5.1, RFC 9449 section 7.1, RFC 9470
//! section 3).
//!
//! The order within it matters. MCP clients ignore a header that does not start with `Bearer`, and take the first text
//! that looks like a parameter.

use super::metadata::metadata_url;
use crate::base::scopes::distinct;
use crate::jose::Algorithm;
use crate::policy::{ChallengeNeeds, Dpop, Resource};
use crate::token::Caller;

/// The filter's own challenge for a resource: a Bearer challenge, and then a DPoP one unless DPoP is disabled.
pub(super) struct ResourceChallenge<'a> {
    pub resource: &'a Resource,
    /// The scopes that the client should sign in for.
    pub scopes: Vec<&'a str>,
    /// The parameters that say what was wrong. They go with the scheme that the client used.
    pub error_parameters: Vec<(&'static str, String)>,
    pub used_dpop: bool,
}

impl ResourceChallenge<'_> {
    /// Returns the header's value.
    pub fn header(&self) -> String {
        let mut bearer = self.resource_parameters();
        let errors = self.error_parameters.iter().map(|(name, value)| parameter(name, value));

        if self.resource.dpop == Dpop::Disabled {
            bearer.extend(errors);
            return bearer_challenge(self.resource, &bearer);
        }

        let mut dpop = vec![parameter("algs", &Algorithm::ALL.map(Algorithm::name).join(" "))];
        if self.used_dpop {
            dpop.extend(errors);
        } else {
            bearer.extend(errors);
        }
        format!("{}, DPoP {}", bearer_challenge(self.resource, &bearer), dpop.join(", "))
    }

    /// Returns the parameters that tell a client where to sign in, and for what.
    fn resource_parameters(&self) -> Vec<String> {
        let mut parameters = Vec::new();
        if let Some(realm) = &self.resource.realm {
            parameters.push(parameter("realm", realm));
        }
        if let Some(metadata) = metadata_parameter(self.resource) {
            parameters.push(metadata);
        }
        if !self.scopes.is_empty() {
            parameters.push(parameter("scope", &self.scopes.join(" ")));
        }
        parameters
    }
}

/// Writes a Bearer challenge. It must have at least one parameter, so one without any gets the resource as its realm.
pub(super) fn bearer_challenge(resource: &Resource, parameters: &[String]) -> String {
    if parameters.is_empty() {
        return format!("Bearer {}", parameter("realm", resource.identifier.as_str()));
    }
    format!("Bearer {}", parameters.join(", "))
}

/// Returns the `resource_metadata` parameter, or `None` if the resource publishes no metadata.
pub(super) fn metadata_parameter(resource: &Resource) -> Option<String> {
    if resource.publish { Some(parameter("resource_metadata", &metadata_url(resource))) } else { None }
}

/// Writes `name="value"`. Clients would not undo an escape, so the config admits no value that needs one.
pub(super) fn parameter(name: &str, value: &str) -> String {
    format!("{name}=\"{value}\"")
}

/// Returns the scopes for a 401: those that the request needs, after all advertised ones if the resource asks for that.
pub fn scopes_to_sign_in<'a>(resource: &'a Resource, needs: &ChallengeNeeds<'a>) -> Vec<&'a str> {
    let advertised = if resource.challenges_all_scopes { resource.advertised_scopes() } else { Vec::new() };
    distinct(advertised.into_iter().chain(needs.scopes.iter().copied()))
}

/// Returns the scopes for a 403: those of the resource's that the caller has, and those that the request needs.
/// Some clients replace their scopes with these, and must not lose the ones that they have.
pub fn scopes_to_step_up<'a>(
    resource: &'a Resource,
    needs: &ChallengeNeeds<'a>,
    caller: Option<&'a Caller>,
) -> Vec<&'a str> {
    let granted = match caller {
        Some(caller) => resource.known_among(&caller.scopes),
        None => Vec::new(),
    };
    distinct(granted.into_iter().chain(needs.scopes.iter().copied()))
}
