//! Validates the claims that a token of `sign_in` carries itself, as it is issued and whenever it is opened.

use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::policy::Resource;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::sealed::OwnClaims;
use crate::token::{ValidatedToken, VerifiedClaims};

/// Checks the claims against the resource's config, which may have changed since they were sealed.
pub fn validate(own: &OwnClaims, resource: &Resource) -> Result<ValidatedToken, Cause> {
    let sign_in = resource.sign_in.as_ref().ok_or(Cause::Internal)?;
    let issuer = resource.issuers.first().ok_or(Cause::Internal)?;
    let Ok(Json::Object(mut members)) = Json::parse(own.json.as_bytes()) else { return Err(Cause::BrokenSeal) };
    members.push(("aud".into(), resource.identifier.as_str().into()));
    members.push(("exp".into(), Json::Number(own.expires.into())));
    let claims = Json::Object(members);

    if own.is_asserted {
        if !sign_in.identity_assertions {
            return Err(Cause::ClientRemoved);
        }
        if !issuer.is_named_by(&claims) {
            return Err(Cause::WrongIssuer);
        }
    } else {
        if sign_in.token != LoginTokenKind::Userinfo {
            return Err(Cause::BrokenSeal);
        }
        // A claim that was not looked for would seem to be missing, and a `revoked` entry would then miss its user.
        if !resource.used_claims().names().all(|name| own.looked_for.contains(name)) {
            return Err(Cause::OutdatedClaims);
        }
    }
    ValidatedToken::of_own_claims(VerifiedClaims::of_own_claims(issuer, claims)?, &resource.values)
}
