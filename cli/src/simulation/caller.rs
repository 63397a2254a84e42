//! Makes a token of the claims that the user gives, and fills in the others as the resource wants them.

use std::time::Duration;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::secret::Secret;
use oauth_resource_filter::issuer::{Issuer, TENANT_PLACEHOLDER};
use oauth_resource_filter::jose::{sha256_base64url, thumbprint};
use oauth_resource_filter::policy::{Dpop, Resource};

use super::key;
use super::request::SimulatedRequest;
use crate::token::GivenToken;

const LIFETIME_SECONDS: u64 = 3600;

/// A caller with a made-up token.
pub struct SimulatedCaller {
    pub claims: Json,
    pub token: GivenToken,
    /// If the resource requires DPoP, proofs are made for this origin.
    dpop_origin: Option<String>,
    /// The token and its proofs have this `iat`.
    issued_at: u64,
}

impl SimulatedCaller {
    /// Signs a token with the `given` claims, of which a null removes a default. `resource` is `None` for a request
    /// outside every resource, where no token is looked at. `serial` makes the token one that the worker has not seen,
    /// so that nothing is answered from a cache.
    pub fn new(given: &Json, resource: Option<&Resource>, time: Duration, serial: u64) -> Self {
        let issued_at = time.as_secs();
        let dpop_origin = match resource {
            Some(resource) if resource.dpop == Dpop::Required => Some(resource.identifier.origin()),
            _ => None,
        };

        let mut defaults = match resource {
            Some(resource) => issuer_and_audience_claims(given, resource),
            None => Vec::new(),
        };
        defaults.push(("iat".into(), Json::Number(issued_at.into())));
        defaults.push(("exp".into(), Json::Number((issued_at + LIFETIME_SECONDS).into())));
        if dpop_origin.is_some()
            && let Some(key_thumbprint) = thumbprint(&key::jwk())
        {
            defaults.push(("cnf".into(), Json::object([("jkt", Json::Text(key_thumbprint))])));
        }
        let claims = merge_patch(&Json::Object(defaults), given);

        let jwt = key::sign([("kid", key::KEY_ID.into()), ("serial", Json::Number(serial.into()))], &claims);
        let scheme = if dpop_origin.is_some() { "DPoP" } else { "Bearer" };
        let token = GivenToken { scheme: Some(scheme.into()), value: Secret::new(jwt) };
        Self { claims, token, dpop_origin, issued_at }
    }

    /// Returns the request with this caller's credentials. `proof_id` keeps a DPoP proof from being a replay.
    pub fn authorize(&self, request: &SimulatedRequest, proof_id: u32) -> SimulatedRequest {
        let mut request = request.clone().with_token(&self.token);
        if let Some(origin) = &self.dpop_origin {
            let proof = self.dpop_proof(&request, origin, proof_id);
            request.headers.push("dpop", proof);
        }
        request
    }

    /// Signs a DPoP proof for the request (RFC 9449 section 4.2).
    fn dpop_proof(&self, request: &SimulatedRequest, origin: &str, proof_id: u32) -> String {
        let claims = Json::object([
            ("jti", Json::Text(proof_id.to_string())),
            ("htm", request.method.as_str().into()),
            ("htu", Json::Text(format!("{origin}{}", request.path))),
            ("iat", Json::Number(self.issued_at.into())),
            ("ath", Json::Text(sha256_base64url(self.token.value.expose().as_bytes()))),
        ]);
        key::sign([("typ", "dpop+jwt".into()), ("jwk", key::jwk())], &claims)
    }
}

/// Returns the default claims that say who issued a token, and for whom.
fn issuer_and_audience_claims(given: &Json, resource: &Resource) -> Vec<(String, Json)> {
    let Some(issuer) = choose_issuer(given, resource) else { return Vec::new() };

    let mut claims = issuer_claims(given, issuer);
    let audience = nest_at(&issuer.audience_claim.pointer(), resource.identifier.as_str().into());
    claims.extend_from_slice(audience.members().unwrap_or_default());
    claims
}

/// Picks the first of the resource's issuers that the given claims fit, or else its first.
fn choose_issuer<'a>(given: &Json, resource: &'a Resource) -> Option<&'a Issuer> {
    for issuer in &resource.issuers {
        let claims = merge_patch(&Json::Object(issuer_claims(given, issuer)), given);
        if issuer.is_named_by(&claims) {
            return Some(issuer);
        }
    }
    resource.issuers.first().map(AsRef::as_ref)
}

/// Returns the `iss` of this issuer's tokens, and their `tid` if it has tenants.
fn issuer_claims(given: &Json, issuer: &Issuer) -> Vec<(String, Json)> {
    let iss = issuer.accepted_issuers.first().map_or(issuer.url.as_str(), String::as_str);
    let Some(first_tenant) = issuer.tenants.first() else { return vec![("iss".into(), iss.into())] };

    let default_tenant = if first_tenant == "*" { "any-tenant" } else { first_tenant };
    let tenant = given.text_at("tid").unwrap_or(default_tenant);
    vec![("iss".into(), Json::Text(iss.replace(TENANT_PLACEHOLDER, tenant))), ("tid".into(), tenant.into())]
}

/// Wraps a value in objects, so that it stands at this JSON pointer (RFC 6901).
fn nest_at(pointer: &str, mut value: Json) -> Json {
    for segment in pointer.rsplit('/').filter(|segment| !segment.is_empty()) {
        let name = segment.replace("~1", "/").replace("~0", "~");
        value = Json::Object(vec![(name, value)]);
    }
    value
}

/// Applies a JSON merge patch (RFC 7396), so that an audience inside an object stays beside the object's given members.
fn merge_patch(defaults: &Json, patch: &Json) -> Json {
    let Some(default_members) = defaults.members() else { return patch.clone() };
    let Some(patch_members) = patch.members() else { return patch.clone() };

    let mut merged: Vec<_> = default_members.iter().filter(|(name, _)| patch.get(name).is_none()).cloned().collect();
    for (name, value) in patch_members {
        if *value != Json::Null {
            let default = defaults.get(name).unwrap_or(&Json::Null);
            merged.push((name.clone(), merge_patch(default, value)));
        }
    }
    Json::Object(merged)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::http::testing::tree;

    #[test]
    fn given_claims_replace_defaults_and_a_null_removes_one() {
        let given = tree(json!({ "sub": "alice", "iat": null }));
        let caller = SimulatedCaller::new(&given, None, Duration::from_secs(100), 1);
        assert_eq!(json!(caller.claims), json!({ "exp": 3700, "sub": "alice" }));
    }

    #[test]
    fn a_nested_audience_stays_beside_the_given_members() {
        let defaults = nest_at("/a~1b/aud", "resource".into());
        let merged = merge_patch(&defaults, &tree(json!({ "a/b": { "role": "admin" } })));
        assert_eq!(json!(merged), json!({ "a/b": { "aud": "resource", "role": "admin" } }));
    }

    #[test]
    fn the_same_claims_make_another_token_for_each_serial() {
        let token = |serial| SimulatedCaller::new(&tree(json!({})), None, Duration::ZERO, serial).token.value;
        assert_ne!(token(1), token(2));
    }
}
