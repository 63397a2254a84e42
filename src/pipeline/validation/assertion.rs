//! Checks an identity assertion: an ID-JAG (draft-ietf-oauth-identity-assertion-authz-grant) of the first issuer.

use super::signature::{self, Signature};
use super::source::TokenSource;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::jose::Jws;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::issuers::JwksAge;
use crate::pipeline::runtime::step::{Step, StepResult, wait_for_jwks};
use crate::token::Token;

const MEDIA_TYPE: &str = "oauth-id-jag+jwt";

/// Gives the claims of an assertion whose type, issuer, signature and time are good. Whom it is for is yet to be checked.
pub fn verify(assertion: Token, cx: &mut Context<'_>) -> StepResult<Json> {
    if assertion.len() > cx.config.limits.token_bytes {
        return Err(Cause::TokenTooLarge);
    }
    let jws = Jws::parse(&assertion).map_err(|_| Cause::NotJwt)?;
    if jws.media_type().as_deref() != Some(MEDIA_TYPE) {
        return Err(Cause::InvalidGrant("The typ of the assertion must be oauth-id-jag+jwt"));
    }
    // The claims are read as they were signed, with any unverified address and the flag that says so.
    let claims = Json::parse_object(&jws.payload).ok_or(Cause::MalformedToken)?;
    check_signature_and_time(assertion, JwksAge::Earlier, cx)?.then(cx, |(), _| Ok(Step::Done(claims)))
}

fn check_signature_and_time(assertion: Token, age: JwksAge, cx: &mut Context<'_>) -> StepResult<()> {
    match signature::verify(&assertion, TokenSource::Assertion, cx)? {
        Signature::Good(verified) => verified.check_time(cx.now).map(Step::Done),
        Signature::ByUnknownKey(issuer) if age != JwksAge::Fresh => {
            wait_for_jwks(&issuer).then(cx, |age, cx| check_signature_and_time(assertion, age, cx))
        }
        Signature::ByUnknownKey(_) | Signature::Absent => Err(Cause::UnknownKey),
    }
}
