//! Reads a JWT access token (RFC 9068 section 4), and checks it as far as its signature.

use std::rc::Rc;

use super::verified_claims::VerifiedClaims;
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::json::Json;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::JwksCache;
use crate::jose::{Jwk, Jws, JwsError};

/// This JWT is well formed, and claims to be from one of the resource's issuers. Nothing in it is believed yet.
pub struct UnverifiedJwt<'a> {
    jws: Jws<'a>,
    claims: Json,
    /// Its `typ` is one that the issuer's access tokens may have.
    has_accepted_type: bool,
    pub issuer: &'a Rc<Issuer>,
}

impl<'a> UnverifiedJwt<'a> {
    pub fn parse(token: &'a [u8], issuers: &'a [Rc<Issuer>], is_access_token: bool) -> Result<Self, Cause> {
        let jws = Jws::parse(token).map_err(|error| match error {
            JwsError::NotJws => Cause::NotJwt,
            JwsError::Malformed => Cause::MalformedToken,
            JwsError::UnsupportedAlgorithm => Cause::WrongAlgorithm,
        })?;
        let claims = Json::parse_object(&jws.payload).ok_or(Cause::MalformedToken)?;
        let issuer = issuers.iter().find(|issuer| issuer.is_named_by(&claims)).ok_or(Cause::WrongIssuer)?;
        if !issuer.algorithms.contains(&jws.algorithm) {
            return Err(Cause::WrongAlgorithm);
        }
        let has_accepted_type = issuer.token_types.contains(&jws.media_type());
        if is_access_token && !has_accepted_type {
            return Err(Cause::WrongType);
        }
        if claims.non_null("exp").is_none() {
            return Err(Cause::NoExpiry);
        }
        Ok(Self { jws, claims, has_accepted_type, issuer })
    }

    /// Tells whether it has expired by its own account. No key could make such a token good, so it starts no fetch.
    pub fn has_expired(&self, now: Now) -> bool {
        self.issuer.has_expired(self.claims.get("exp").and_then(Json::as_number), now)
    }

    /// Checks the signature, and gives the claims with the key that verified them.
    ///
    /// Keys come from the issuer's set alone, never from the token's `jku`, `x5u` or `jwk` (RFC 8725 section 3.10).
    pub fn verify(
        self,
        jwks: &JwksCache,
        now: Moment,
        mut verifies: impl FnMut(&Jwk, &Jws<'_>) -> bool,
    ) -> Result<(VerifiedClaims, &Rc<Jwk>), Cause> {
        let key_id = self.jws.key_id();
        let keys = jwks.usable_keys(now);
        // A token without a `kid` may be signed by any of the keys.
        let is_named = |key: &Jwk| key_id.is_none() || key.id.as_deref() == key_id.as_deref();
        let candidates = keys.iter().filter(|key| is_named(key) && key.allows(self.jws.algorithm));

        let Some(key) = jwks.search.find(candidates, now, |key| verifies(key, &self.jws)) else {
            // Only if the token names a key that is here is its signature bad. Otherwise a newer JWKS may verify it.
            let names_known_key = key_id.is_some() && keys.iter().any(|key| is_named(key));
            return Err(if names_known_key { Cause::BadSignature } else { Cause::UnknownKey });
        };

        let mut verified = VerifiedClaims::read(self.issuer, self.claims)?;
        verified.is_access_token = self.has_accepted_type && !verified.claims_to_be_another_kind();
        Ok((verified, key))
    }
}
