//! From a token to a `ValidatedToken`, by its signature or by introspection.

mod introspection;
mod sealed;
mod signature;
mod source;

use std::rc::Rc;

pub(super) use self::introspection::callout as introspection_callout;
use self::introspection::introspect;
use self::signature::Signature;
use self::source::Source;
use super::runtime::context::Context;
use super::runtime::issuers::PendingFetch;
use super::runtime::state::IssuerWait;
use super::runtime::step::{Awaited, Step, StepResult};
use super::runtime::wake::WakeReason;
use crate::base::cause::Cause;
use crate::sign_in::is_sealed;
use crate::token::{ValidatedToken, VerifiedClaims};

pub(super) fn validate(token: &[u8], cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    if token.len() > cx.config.limits.token_bytes {
        return Err(Cause::TokenTooLarge);
    }
    if cx.request.resource().sign_in.is_none() || !is_sealed(token) {
        return with_present_keys(token, Source::Client, false, cx)?.then(cx, unless_revoked_later);
    }
    let unsealed = sealed::open(token, cx)?;
    validate_inner(unsealed.inner.as_bytes(), cx)?
        .then(cx, move |inner, cx| unless_revoked_later(sealed::narrow(&unsealed, &inner, cx), cx))
}

/// A listener that drains starts requests under its old config. What the newest config revokes holds for those too.
fn unless_revoked_later(validated: ValidatedToken, cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    let verified = validated.verified();
    if let Some(list) = cx.state.revocations.for_request(cx.request.resource(), &verified.issuer, cx.host)
        && verified.is_named_in(&list)
    {
        return Err(Cause::Revoked);
    }
    Ok(Step::Done(validated))
}

/// For a token that the resource's sign-in has got from its issuer.
pub(super) fn validate_inner(token: &[u8], cx: &mut Context<'_>) -> StepResult<ValidatedToken> {
    let vouching = cx.request.resource().sign_in.as_ref().ok_or(Cause::Internal)?.token;
    with_present_keys(token, Source::SignIn(vouching), false, cx)
}

fn with_present_keys(
    token: &[u8],
    source: Source,
    are_fresh: bool,
    cx: &mut Context<'_>,
) -> StepResult<ValidatedToken> {
    match signature::verify(token, source, cx)? {
        Signature::Good(verified) => signed(token, verified, source, cx),
        Signature::ByUnknownKey(issuer) if !are_fresh => {
            let token = token.to_vec();
            Ok(Step::wait(Awaited::Issuer(IssuerWait::Fetch(issuer, PendingFetch::Jwks)), move |wake, cx| {
                with_present_keys(&token, source, matches!(wake?, WakeReason::FreshJwks), cx)
            }))
        }
        Signature::ByUnknownKey(_) => Err(Cause::UnknownKey),
        Signature::Absent => {
            let issuers = source.issuers(cx.request.resource());
            let issuer = issuers.iter().find(|issuer| issuer.introspection.is_some() && !source.is_id_token());
            introspect(token, &Rc::clone(issuer.ok_or(Cause::NotJwt)?), None, cx)?
                .then(cx, move |verified, cx| for_this_request(verified, source, cx).map(Step::Done))
        }
    }
}

fn signed(
    token: &[u8],
    verified: Rc<VerifiedClaims>,
    source: Source,
    cx: &mut Context<'_>,
) -> StepResult<ValidatedToken> {
    let validated = for_this_request(verified, source, cx)?;
    let issuer = &validated.verified().issuer;
    if source.is_id_token() || !issuer.introspection.as_ref().is_some_and(|settings| settings.jwts) {
        return Ok(Step::Done(validated));
    }
    introspect(token, issuer, Some(validated.verified().owner()), cx)?.then(cx, |answer, cx| {
        validated.confirmed_by(&answer, &cx.request.resource().audience(), cx.now).map(Step::Done)
    })
}

fn for_this_request(
    verified: Rc<VerifiedClaims>,
    source: Source,
    cx: &mut Context<'_>,
) -> Result<ValidatedToken, Cause> {
    if verified.issuer.revoked.is_given_up() {
        return Err(Cause::RevokedListGivenUp);
    }
    if verified.issuer.is_tenant() {
        cx.state.issuers.note_use(&verified.issuer, cx.proxy());
    }
    let resource = cx.request.resource();
    match resource.sign_in.as_ref().filter(|_| source.is_id_token()) {
        Some(sign_in) => ValidatedToken::of_id_token(verified, &sign_in.client.id, &resource.values, cx.now),
        None => ValidatedToken::new(verified, &resource.audience(), cx.now),
    }
}
