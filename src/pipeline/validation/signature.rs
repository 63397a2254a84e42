//! Checks a JWT's signature against the cache and the issuer's JWKS as they are now. It never waits.

use std::rc::Rc;

use super::source::TokenSource;
use crate::base::cause::Cause;
use crate::issuer::Issuer;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::telemetry::Counter;
use crate::pipeline::trace::Trace;
use crate::token::VerifiedClaims;
use crate::token::jwt::UnverifiedJwt;

/// This is what can be said of a token's signature, short of refusing it.
pub(super) enum Signature {
    Good(Rc<VerifiedClaims>),
    /// None of the worker's keys fits, but a fetch of this issuer's JWKS may bring one.
    ByUnknownKey(Rc<Issuer>),
    /// The token is no JWT, or its issuer publishes no keys, so only introspection can tell.
    Absent,
}

pub(super) fn verify(token: &[u8], source: TokenSource, cx: &mut Context<'_>) -> Result<Signature, Cause> {
    if let Some(verified) = cached(token, source, cx) {
        cx.state.telemetry.count(Counter::Cache { hit: true });
        return Ok(Signature::Good(verified));
    }
    verify_anew(token, source, cx)
}

#[inline(never)]
fn verify_anew(token: &[u8], source: TokenSource, cx: &mut Context<'_>) -> Result<Signature, Cause> {
    let jwt = match UnverifiedJwt::parse(token, source.issuers(cx.request.resource()), source.gives_access_tokens()) {
        Ok(jwt) => jwt,
        Err(Cause::NotJwt) => return Ok(Signature::Absent),
        Err(cause) => return Err(cause),
    };
    let issuer = jwt.issuer;
    cx.trace(Trace::JwtAccepted(issuer));

    // An expired token is not worth taking on a new tenant for.
    let has_expired = jwt.has_expired(cx.now);
    if has_expired && cx.state.issuers.jwks(issuer).is_none() {
        return Err(Cause::Expired);
    }
    cx.state.issuers.admit(issuer, cx.for_fetching())?;
    let jwks = cx.state.issuers.jwks(issuer).ok_or(Cause::Internal)?;
    if jwks.publishes_no_keys() {
        return Ok(Signature::Absent);
    }
    if cx.state.issuers.awaits_renewal(issuer) {
        return Ok(Signature::ByUnknownKey(Rc::clone(issuer)));
    }

    // A token counts once, however many keys are tried on it.
    let mut verified_by = None;
    let result = jwt.verify(jwks, cx.now.moment, |key, jws| {
        let (is_good, by) = cx.state.verifier.verify(cx.host, key, jws);
        verified_by = Some(by);
        is_good
    });
    if let Some(by) = verified_by {
        cx.state.telemetry.count(Counter::Cache { hit: false });
        cx.state.telemetry.count(Counter::Verified(by));
    }

    match result {
        Ok((verified, key)) => {
            cx.trace(Trace::SignatureVerified(key));
            let verified = Rc::new(verified);
            if !has_expired {
                cx.state.tokens.keep_signed(token, &verified, key, jwks.surely_usable_until(cx.now.moment));
            }
            Ok(Signature::Good(verified))
        }
        Err(Cause::UnknownKey) if has_expired => Err(Cause::Expired),
        Err(Cause::UnknownKey) if issuer.fetches_keys() => Ok(Signature::ByUnknownKey(Rc::clone(issuer))),
        Err(cause) => Err(cause),
    }
}

/// Gives the token's cached claims, if verifying it anew for this resource would come to the same.
///
/// One cache serves all resources. So the entry counts only if this resource would choose the same issuer for the
/// token, and only while that issuer's keys are recent enough to be used.
fn cached(token: &[u8], source: TokenSource, cx: &mut Context<'_>) -> Option<Rc<VerifiedClaims>> {
    let (verified, key_usable_until) = cx.state.tokens.signed(token)?;
    let resource = cx.request.resource();
    let was_accepted = source == TokenSource::Client && verified.was_accepted_at(&resource.audience());
    if !was_accepted && !chooses_same_issuer(source.issuers(resource), &verified) {
        return None;
    }
    // A tenant is always looked up, because the worker may have forgotten it.
    if cx.now.moment < key_usable_until && !verified.issuer.is_tenant() {
        return Some(verified);
    }
    let has_usable_keys = !cx.state.issuers.jwks(&verified.issuer)?.usable_keys(cx.now.moment).is_empty();
    if has_usable_keys { Some(verified) } else { None }
}

fn chooses_same_issuer(issuers: &[Rc<Issuer>], verified: &VerifiedClaims) -> bool {
    let Some(chosen) = issuers.iter().find(|issuer| issuer.is_named_by(&verified.claims)) else { return false };
    chosen.url == verified.issuer.url && chosen.id == verified.issuer.id
}
