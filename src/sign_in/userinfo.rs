//! Reads a userinfo answer (OpenID Connect Core section 5.3.2, or a provider's own) into the claims that a token carries.

use std::rc::Rc;

use super::sealed::OwnClaims;
use crate::base::json::Json;
use crate::issuer::Issuer;
use crate::token::{CLIENT_CLAIMS, VerifiedClaims, claim_flagged_by};

/// These claims say what a token is. A user's profile has no say in that, whatever its members are called.
const CLAIMS_OF_TOKEN: [&str; 8] = ["iss", "aud", "exp", "nbf", "iat", "cnf", "scope", "scp"];

/// Keeps the members that are `looked_for`. The error is a reason for the log, and quotes nothing of the answer.
pub fn read(
    body: &[u8],
    issuer: &Rc<Issuer>,
    looked_for: Vec<String>,
    expires: f64,
) -> Result<OwnClaims, &'static str> {
    let Some(Json::Object(mut members)) = Json::parse_object(body) else {
        return Err("the answer is not a JSON object");
    };
    members.retain(|(name, _)| {
        let is_of_token = CLAIMS_OF_TOKEN.contains(&name.as_str()) || CLIENT_CLAIMS.contains(&name.as_str());
        // An address goes with the flag that says whether it is verified.
        let is_used =
            looked_for.contains(name) || claim_flagged_by(name).is_some_and(|claim| looked_for.contains(&claim));
        is_used && !is_of_token
    });
    members.push(("iss".into(), issuer.url.as_str().into()));
    let claims = Json::Object(members);

    let json = claims.to_string();
    let has_subject = VerifiedClaims::of_own_claims(issuer, claims).is_ok_and(|verified| verified.subject().is_some());
    if !has_subject {
        return Err("the answer has no subject: set the issuer's subject_claims, such as [id] for GitHub");
    }
    Ok(OwnClaims { json, expires: expires as u64, is_asserted: false, looked_for })
}
