//! Signs a JWT that tells the upstream who is calling, so that the upstream need not trust plain headers.

use std::rc::Rc;

use crate::base::clock::Now;
use crate::base::json::Json;
use crate::issuer::claims::ClaimName;
use crate::jose::SigningKey;
use crate::token::VerifiedClaims;

/// The public keys are served at this path, followed by the resource's own.
pub const JWKS_PATH: &str = "/.well-known/oauth-resource-jwks";

const LIFETIME_SECONDS: f64 = 300.0;

/// An assertion is signed anew this long before it expires, so that it is still valid when it arrives.
const MARGIN_SECONDS: f64 = 60.0;

/// Holds the settings of `upstream.assertion`.
pub struct Assertion {
    /// The first key signs, and all are published.
    pub keys: Vec<Rc<SigningKey>>,
    /// The assertion is sent in the header with this name.
    pub header: String,
    /// With `None`, the audience is the resource.
    pub audience: Option<String>,
    /// These claims of the token are copied too. Each is paired with its name in the assertion.
    pub claims: Vec<(String, ClaimName)>,
}

impl Assertion {
    /// The filter decides these claims itself, so the config cannot copy one of them from the token.
    pub const OWN_CLAIMS: [&str; 9] = ["iss", "aud", "sub", "client_id", "scope", "token_issuer", "iat", "exp", "nbf"];

    /// Returns the JWKS with which the upstream verifies assertions.
    pub fn jwks(&self) -> Json {
        let keys = self.keys.iter().map(|key| key.public_jwk().clone()).collect();
        Json::object([("keys", Json::List(keys))])
    }

    /// Signs an assertion about the caller. It returns the JWT, and the Unix time until which that may be sent again.
    pub fn sign(&self, resource: &str, caller: &VerifiedClaims, now: Now) -> Option<(String, f64)> {
        let issued_at = now.unix_seconds.floor();
        let jwt = self.keys.first()?.sign(&self.claims_about(caller, resource, issued_at))?;

        let mut reuse_seconds = LIFETIME_SECONDS - MARGIN_SECONDS;
        // A later introspection may give other claims, so the assertion is reused no longer than its answer is.
        if let Some(introspection) = &caller.issuer.introspection {
            reuse_seconds = reuse_seconds.min(introspection.cache.as_secs_f64());
        }
        Some((jwt, issued_at + reuse_seconds))
    }

    /// Returns the assertion's claims. One that the caller's token lacks is left out.
    fn claims_about(&self, caller: &VerifiedClaims, resource: &str, issued_at: f64) -> Json {
        // The assertion never outlives the caller's token.
        let expires_at = caller.expires.unwrap_or(f64::INFINITY).min(issued_at + LIFETIME_SECONDS).floor();

        let mut claims = Vec::with_capacity(Self::OWN_CLAIMS.len() + self.claims.len());
        let mut add = |name: &str, value: Json| claims.push((name.to_owned(), value));
        add("iss", resource.into());
        add("aud", self.audience.as_deref().unwrap_or(resource).into());
        if let Some(subject) = caller.subject().as_deref() {
            add("sub", subject.into());
        }
        if let Some(client_id) = caller.client_id().as_deref() {
            add("client_id", client_id.into());
        }
        add("scope", caller.scopes.as_str().into());
        add("token_issuer", caller.issuer_name().into());
        add("iat", Json::number(issued_at));
        add("exp", Json::number(expires_at));

        for (name, claim) in &self.claims {
            if let Some(value) = claim.find(&caller.claims) {
                add(name, value.clone());
            }
        }
        Json::Object(claims)
    }
}
