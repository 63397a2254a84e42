//! Makes a 401 or 403 from the upstream or a later filter into one that tells a client where to sign in.

use std::borrow::Cow;

use super::auth_params::{self, parameter_name};
use super::challenge::{bearer_challenge, metadata_parameter, parameter};
use crate::base::hash::Set;
use crate::base::headers::{Edit, Headers};
use crate::policy::Resource;

const HEADER: &str = "www-authenticate";

/// What Envoy's jwt_authn puts in `response.code_details` when it answers a wrong audience with 403.
const WRONG_AUDIENCE: &[u8] = b"jwt_authn_access_denied{Audiences_in_Jwt_are_not_allowed";

pub struct ForeignDenial<'a> {
    pub resource: &'a Resource,
    /// To sign in for.
    pub scopes: &'a [&'a str],
    pub had_token: bool,
    pub headers: &'a Headers,
    pub code_details: &'a [u8],
}

impl ForeignDenial<'_> {
    pub fn edits(&self) -> Vec<Edit<'static>> {
        let forbidden = self.headers.first(":status") == Some(b"403");
        let wrong_audience = self.code_details.starts_with(WRONG_AUDIENCE);
        let becomes_401 = forbidden && (!self.had_token || wrong_audience);

        let mut theirs = Vec::new();
        let mut other_schemes = Vec::new();
        let mut unreadable = Vec::new();
        for header in self.headers.all(HEADER) {
            let Some(challenges) = auth_params::parse(header) else {
                // It would end up inside ours, or before a client's eyes with a second metadata URL.
                let lower = header.to_ascii_lowercase();
                let competes =
                    lower.starts_with(b"bearer") || memchr::memmem::find(&lower, b"resource_metadata").is_some();
                unreadable.extend((!competes).then_some(header));
                continue;
            };
            for challenge in challenges {
                match challenge.scheme.eq_ignore_ascii_case("bearer") {
                    true => theirs.extend(challenge.parameters),
                    false => other_schemes.push(challenge.to_header()),
                }
            }
        }

        let mut added = Vec::new();
        if wrong_audience {
            added.push(parameter("error", "invalid_token"));
        }
        if !forbidden || becomes_401 {
            let scopes = self.scopes.join(" ");
            added.extend((!scopes.is_empty()).then(|| parameter("scope", &scopes)));
        }
        let bearer = self.bearer(&theirs, added, becomes_401 && !self.had_token);
        let header = std::iter::once(bearer).chain(other_schemes).collect::<Vec<_>>().join(", ");

        let mut edits = vec![Edit::set(HEADER, header)];
        edits.extend(unreadable.into_iter().map(|header| Edit::Add(HEADER, Cow::Owned(header.to_vec()))));
        edits.extend(becomes_401.then(|| Edit::set(":status", "401")));
        edits
    }

    /// Their parameters win over those that are added, but for the metadata URL.
    fn bearer(&self, theirs: &[&str], added: Vec<String>, drops_error: bool) -> String {
        let realm = self.resource.realm.as_ref().map(|realm| parameter("realm", realm));
        let mut seen = Set::default();
        seen.insert("resource_metadata".to_owned());
        if drops_error {
            seen.extend(["error", "error_description", "error_uri"].map(str::to_owned));
        }
        let all = theirs.iter().map(|&kept| kept.to_owned()).chain(realm).chain(added);
        let named = all.filter_map(|one| Some((parameter_name(&one)?.to_ascii_lowercase(), one)));
        let mut kept: Vec<_> = named.filter(|(name, _)| seen.insert(name.clone())).collect();
        kept.extend(metadata_parameter(self.resource).map(|ours| ("resource_metadata".to_owned(), ours)));
        // jwt_authn's realm is the request's URL, whose query a client could mistake for a parameter.
        let rank = |(name, text): &(String, String)| match name.as_str() {
            "realm" if text.matches('=').count() == 1 => 0,
            "resource_metadata" => 1,
            "realm" => 3,
            "error_description" => 4,
            _ => 2,
        };
        let ranked = (0..=4).flat_map(|wanted| kept.iter().filter(move |one| rank(one) == wanted));
        bearer_challenge(self.resource, &ranked.map(|(_, text)| text.clone()).collect::<Vec<_>>())
    }
}
