//! Turns a 401 or 403 from the upstream or a later filter into one that tells a client where to sign in.

use std::borrow::Cow;

use super::auth_params::{self, parameter_name};
use super::challenge::{bearer_challenge, metadata_parameter, parameter};
use crate::base::hash::Set;
use crate::base::headers::{Edit, Headers};
use crate::policy::Resource;

const WWW_AUTHENTICATE: &str = "www-authenticate";

/// Envoy's jwt_authn puts this in `response.code_details` when it answers a wrong audience with 403.
const WRONG_AUDIENCE: &[u8] = b"jwt_authn_access_denied{Audiences_in_Jwt_are_not_allowed";

/// A 401 or 403 that this filter did not send.
pub struct ForeignDenial<'a> {
    pub resource: &'a Resource,
    /// The scopes that the client should sign in for.
    pub scopes: &'a [&'a str],
    /// The request came with a token.
    pub had_token: bool,
    /// The response's headers.
    pub headers: &'a Headers,
    /// Envoy's `response.code_details`, which says who sent the response and why.
    pub code_details: &'a [u8],
}

impl ForeignDenial<'_> {
    /// Returns the edits that give the response one Bearer challenge, in first position, with the metadata URL.
    pub fn edits(&self) -> Vec<Edit<'static>> {
        // A client signs in on a 401, so a 403 becomes one where the right token is all that is missing.
        let is_403 = self.headers.first(":status") == Some(b"403");
        let is_wrong_audience = self.code_details.starts_with(WRONG_AUDIENCE);
        let becomes_401 = is_403 && (!self.had_token || is_wrong_audience);
        let stays_403 = is_403 && !becomes_401;

        let existing = ExistingChallenges::of(self.headers);
        let mut bearer = BearerParameters::default();

        // The filter's own metadata URL replaces any other.
        bearer.exclude("resource_metadata");
        // The challenge to a request without a token has no error (RFC 6750 section 3.1).
        if becomes_401 && !self.had_token {
            bearer.exclude("error");
            bearer.exclude("error_description");
            bearer.exclude("error_uri");
        }

        // The response's own parameters are added first, so they win over the filter's.
        for text in existing.bearer_parameters {
            bearer.add(text.to_owned());
        }
        if let Some(realm) = &self.resource.realm {
            bearer.add(parameter("realm", realm));
        }
        if is_wrong_audience {
            bearer.add(parameter("error", "invalid_token"));
        }
        if !stays_403 {
            let scopes = self.scopes.join(" ");
            if !scopes.is_empty() {
                bearer.add(parameter("scope", &scopes));
            }
        }

        let mut challenges = vec![bearer.into_challenge(self.resource)];
        challenges.extend(existing.other_schemes);

        let mut edits = vec![Edit::set(WWW_AUTHENTICATE, challenges.join(", "))];
        for header in existing.malformed_headers {
            edits.push(Edit::Add(WWW_AUTHENTICATE, Cow::Owned(header.to_vec())));
        }
        if becomes_401 {
            edits.push(Edit::set(":status", "401"));
        }
        edits
    }
}

/// What is kept of the `WWW-Authenticate` headers that a response came with.
#[derive(Default)]
struct ExistingChallenges<'a> {
    /// The parameters of all its Bearer challenges.
    bearer_parameters: Vec<&'a str>,
    /// The text of each challenge of another scheme.
    other_schemes: Vec<String>,
    /// The headers that could not be parsed. Each is sent again as a header of its own.
    malformed_headers: Vec<&'a [u8]>,
}

impl<'a> ExistingChallenges<'a> {
    fn of(headers: &'a Headers) -> Self {
        let mut existing = Self::default();
        for header in headers.all(WWW_AUTHENTICATE) {
            let Some(challenges) = auth_params::parse(header) else {
                if !competes_with_bearer_challenge(header) {
                    existing.malformed_headers.push(header);
                }
                continue;
            };

            for challenge in challenges {
                if challenge.scheme.eq_ignore_ascii_case("bearer") {
                    existing.bearer_parameters.extend(challenge.parameters);
                } else {
                    existing.other_schemes.push(challenge.to_header());
                }
            }
        }
        existing
    }
}

/// Tells whether a malformed header has to be dropped, because a client would read it as part of the filter's Bearer
/// challenge, or would find a second metadata URL in it.
fn competes_with_bearer_challenge(header: &[u8]) -> bool {
    let lowercase = header.to_ascii_lowercase();
    lowercase.starts_with(b"bearer") || memchr::memmem::find(&lowercase, b"resource_metadata").is_some()
}

/// Collects the parameters of the repaired Bearer challenge. Of those with the same name, the first is kept.
#[derive(Default)]
struct BearerParameters {
    /// The names, in lower case, that have been added or excluded.
    taken_names: Set<String>,
    /// The rank and the text of each parameter.
    ranked: Vec<(ParameterRank, String)>,
}

impl BearerParameters {
    /// Makes `add` ignore parameters of this name.
    fn exclude(&mut self, name: &str) {
        self.taken_names.insert(name.to_owned());
    }

    /// Adds a `name=value`, unless it is malformed or its name is taken.
    fn add(&mut self, text: String) {
        let Some(name) = parameter_name(&text) else { return };
        let name = name.to_ascii_lowercase();
        let rank = ParameterRank::of(&name, &text);

        let is_new = self.taken_names.insert(name);
        if is_new {
            self.ranked.push((rank, text));
        }
    }

    /// Adds the resource's metadata URL, and writes the challenge with its parameters in order.
    fn into_challenge(mut self, resource: &Resource) -> String {
        if let Some(metadata) = metadata_parameter(resource) {
            self.ranked.push((ParameterRank::Metadata, metadata));
        }

        let mut ordered = Vec::new();
        for next_rank in ParameterRank::IN_ORDER {
            for (rank, text) in &self.ranked {
                if *rank == next_rank {
                    ordered.push(text.clone());
                }
            }
        }
        bearer_challenge(resource, &ordered)
    }
}

/// Where a parameter goes in the challenge. Clients take the first text that looks like a parameter, so values that
/// could contain such text go last.
#[derive(Clone, Copy, PartialEq)]
enum ParameterRank {
    PlainRealm,
    Metadata,
    Other,
    /// The realm has a `=` in it. That of jwt_authn is the request's URL, whose query could pass for a parameter.
    RealmWithQuery,
    Description,
}

impl ParameterRank {
    const IN_ORDER: [Self; 5] =
        [Self::PlainRealm, Self::Metadata, Self::Other, Self::RealmWithQuery, Self::Description];

    fn of(name: &str, text: &str) -> Self {
        match name {
            "realm" if text.matches('=').count() == 1 => Self::PlainRealm,
            "realm" => Self::RealmWithQuery,
            "error_description" => Self::Description,
            _ => Self::Other,
        }
    }
}
