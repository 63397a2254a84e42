//! A JWT access token (RFC 9068 section 4), up to its signature.

use std::rc::Rc;

use super::VerifiedClaims;
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::json::Json;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::JwksCache;
use crate::jose::{Jwk, Jws, JwsError};

/// A well-formed token that claims to be from one of the resource's issuers.
pub struct Unverified<'a> {
    jws: Jws<'a>,
    claims: Json,
    pub issuer: &'a Rc<Issuer>,
}

impl<'a> Unverified<'a> {
    pub fn parse(token: &'a [u8], issuers: &'a [Rc<Issuer>], is_id_token: bool) -> Result<Self, Cause> {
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
        if !is_id_token && !issuer.token_types.contains(&jws.media_type()) {
            return Err(Cause::WrongType);
        }
        if claims.non_null("exp").is_none() {
            return Err(Cause::NoExpiry);
        }
        Ok(Self { jws, claims, issuer })
    }

    /// No key could make it good, so it need not wait for one.
    pub fn has_expired(&self, now: Now) -> bool {
        self.issuer.has_expired(self.claims.get("exp").and_then(Json::as_number), now)
    }

    /// Keys come from the issuer's set alone, never from `jku`, `x5u` or `jwk` (RFC 8725 section 3.10).
    pub fn verify(
        self,
        jwks: &JwksCache,
        now: Moment,
        mut verifies: impl FnMut(&Jwk, &Jws<'_>) -> bool,
    ) -> Result<(VerifiedClaims, &Rc<Jwk>), Cause> {
        let id = self.jws.key_id();
        let named = || jwks.usable_keys(now).iter().filter(|key| id.is_none() || key.id.as_deref() == id.as_deref());
        let fitting = named().filter(|key| key.allows(self.jws.algorithm));
        match jwks.search.find(fitting, now, |key| verifies(key, &self.jws)) {
            Some(key) => {
                let mut verified = VerifiedClaims::read(self.issuer, self.claims)?;
                let has_accepted_type = self.issuer.token_types.contains(&self.jws.media_type());
                verified.is_access_token = has_accepted_type && !verified.claims_to_be_another_kind();
                Ok((verified, key))
            }
            None if id.is_some() && named().next().is_some() => Err(Cause::BadSignature),
            None => Err(Cause::UnknownKey),
        }
    }
}
