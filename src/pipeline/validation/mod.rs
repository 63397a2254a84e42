//! Turns a token into a `ValidatedToken`, by its signature or by introspection.

pub mod assertion;
mod sealed;

pub mod own_claims;
mod signature;

pub mod introspection;

mod source;

use std::rc::Rc;

use self::introspection::introspect;
use self::signature::Signature;
use self::source::TokenSource;
use super::runtime::context::Context;
use super::runtime::issuers::JwksAge;
use super::runtime::step::{Step, StepResult, wait_for_jwks};
use crate::base::cause::Cause;
use crate::sign_in::{LoginTokenKind, is_sealed};
use crate::token::{Token, ValidatedToken, VerifiedClaims};

/// Validates a token that a client has sent, for the request's resource.
pub fn validate(token: &Token, cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    if token.len() > cx.config.limits.token_bytes {
        return Err(Cause::TokenTooLarge);
    }
    if let Some(sign_in) = &cx.request.resource().sign_in
        && is_sealed(token)
    {
        let sign_in = Rc::clone(sign_in);
        let unsealed = sealed::open(token, &sign_in, cx)?;
        if cx.now.unix_seconds >= unsealed.ends {
            return Err(Cause::Expired);
        }
        if let Some(own_claims) = &unsealed.own_claims {
            let validated = sealed::with_own_claims(&unsealed, own_claims)?;
            return refuse_if_revoked_later(validated, cx).map(Step::Done);
        }
        let inner = Rc::clone(&unsealed.inner).into();
        return validate_inner(&inner, sign_in.token, cx)?.then(cx, move |inner, cx| {
            refuse_if_revoked_later(sealed::narrow(&unsealed, &inner, cx), cx).map(Step::Done)
        });
    }
    validate_with_present_keys(token, TokenSource::Client, JwksAge::Earlier, cx)?
        .then(cx, |validated, cx| refuse_if_revoked_later(validated, cx).map(Step::Done))
}

/// Validates a token that the resource's sign-in has got from its issuer.
pub fn validate_inner(token: &Token, kind: LoginTokenKind, cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    validate_with_present_keys(token, TokenSource::SignIn(kind), JwksAge::Earlier, cx)
}

/// Applies the newest config's `revoked` list. A listener that drains still starts requests under its old config,
/// whose own list does not have what has been revoked since.
pub fn refuse_if_revoked_later(validated: ValidatedToken, cx: &mut Context<'_>) -> Result<ValidatedToken, Cause> {
    let verified = validated.verified();
    if let Some(list) = cx.state.revocations.for_request(cx.request.resource(), &verified.issuer, cx.host) {
        if verified.is_named_in(&list) {
            return Err(Cause::Revoked);
        }
        if verified.lacks_claims_for(&list) {
            return Err(Cause::OutdatedClaims);
        }
    }
    Ok(validated)
}

/// Tries the keys that the worker has. If they lack the token's key and may be out of date, it waits for a fetch and
/// tries again.
fn validate_with_present_keys(
    token: &Token,
    source: TokenSource,
    age: JwksAge,
    cx: &mut Context<'_>,
) -> StepResult<ValidatedToken> {
    match signature::verify(token, source, cx)? {
        Signature::Good(verified) => validate_signed(token, verified, source, cx),
        Signature::ByUnknownKey(_) if age == JwksAge::Fresh => Err(Cause::UnknownKey),
        Signature::ByUnknownKey(issuer) => {
            let token = Rc::clone(token);
            wait_for_jwks(&issuer).then(cx, move |age, cx| validate_with_present_keys(&token, source, age, cx))
        }
        Signature::Absent => validate_opaque(token, source, cx),
    }
}

/// Validates a JWT whose signature is good. Its issuer is asked about it too, if the config says so.
fn validate_signed(
    token: &Token,
    verified: Rc<VerifiedClaims>,
    source: TokenSource,
    cx: &mut Context<'_>,
) -> StepResult<ValidatedToken> {
    let validated = for_this_request(verified, source, cx)?;
    let issuer = &validated.verified().issuer;
    let introspects_jwts = issuer.introspection.as_ref().is_some_and(|settings| settings.jwts);
    if source.is_id_token() || !introspects_jwts {
        return Ok(Step::Done(validated));
    }
    introspect(token, issuer, Some(validated.verified().owner()), cx)?.then(cx, |answer, cx| {
        let confirmed = validated.confirmed_by(&answer, &cx.request.resource().audience(), cx.now)?;
        Ok(Step::Done(confirmed))
    })
}

/// Validates a token without a signature, by asking the first issuer that has introspection.
#[inline(never)]
fn validate_opaque(token: &Token, source: TokenSource, cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    if source.is_id_token() {
        return Err(Cause::NotJwt);
    }
    let issuers = source.issuers(cx.request.resource());
    let issuer = Rc::clone(issuers.iter().find(|issuer| issuer.introspection.is_some()).ok_or(Cause::NotJwt)?);
    introspect(token, &issuer, None, cx)?
        .then(cx, move |verified, cx| for_this_request(verified, source, cx).map(Step::Done))
}

/// Checks that the claims are good for this request's resource, at this time.
fn for_this_request(
    verified: Rc<VerifiedClaims>,
    source: TokenSource,
    cx: &mut Context<'_>,
) -> Result<ValidatedToken, Cause> {
    if verified.issuer.revoked.is_given_up() {
        return Err(Cause::RevokedListGivenUp);
    }
    if verified.issuer.is_tenant() {
        cx.state.issuers.note_use(&verified.issuer, cx.for_fetching());
    }
    let resource = cx.request.resource();
    if source.is_id_token()
        && let Some(sign_in) = &resource.sign_in
    {
        return ValidatedToken::of_id_token(verified, &sign_in.client.id, &resource.values, cx.now);
    }
    ValidatedToken::new(verified, &resource.audience(), cx.now)
}
