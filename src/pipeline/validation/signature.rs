//! A JWT's signature, against the cache and the issuer's JWKS as they are now.

use std::rc::Rc;

use super::source::Source;
use crate::base::cause::Cause;
use crate::issuer::IssuerId;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::telemetry::Counter;
use crate::token::VerifiedClaims;
use crate::token::jwt::Unverified;

pub(super) enum Signature {
    Good(Rc<VerifiedClaims>),
    /// A fetch of this issuer's JWKS may bring the key.
    ByUnknownKey(IssuerId),
    /// It is no JWT, or its issuer publishes no keys.
    Absent,
}

pub(super) fn verify(token: &[u8], source: Source, cx: &mut Context<'_>) -> Result<Signature, Cause> {
    if let Some(verified) = cached(token, source, cx) {
        cx.state.telemetry.count(Counter::Cache { hit: true });
        return Ok(Signature::Good(verified));
    }
    let unverified = match Unverified::parse(token, source.issuers(cx.request.resource()), source.is_id_token()) {
        Err(Cause::NotJwt) => return Ok(Signature::Absent),
        parsed => parsed?,
    };
    let (issuer, has_expired) = (unverified.issuer, unverified.has_expired(cx.now));
    cx.trace(format_args!("the token is a JWT of {}, whose algorithm and type are accepted", issuer.url));
    if has_expired && cx.state.issuers.jwks(issuer).is_none() {
        return Err(Cause::Expired);
    }
    cx.state.issuers.admit(issuer, cx.proxy())?;
    let jwks = cx.state.issuers.jwks(issuer).ok_or(Cause::Internal)?;
    if jwks.publishes_no_keys() {
        return Ok(Signature::Absent);
    }
    if cx.state.issuers.awaits_renewal(issuer) {
        return Ok(Signature::ByUnknownKey(Rc::clone(&issuer.id)));
    }
    let mut verified_by = None;
    let verified = unverified.verify(jwks, cx.now.moment, |key, jws| {
        let (is_good, by) = cx.state.verifier.verify(cx.host, key, jws);
        verified_by = Some(by);
        is_good
    });
    let verified = verified.map(|(verified, key)| (Rc::new(verified), Rc::clone(key)));
    if let Some(by) = verified_by {
        cx.state.telemetry.count(Counter::Cache { hit: false });
        cx.state.telemetry.count(Counter::Verified(by));
    }
    match verified {
        Ok((verified, key)) => {
            cx.trace(format_args!("its signature is good, by the key {:?}", key.id.as_deref().unwrap_or_default()));
            if !has_expired {
                cx.state.tokens.keep_signed(token, &verified, &key);
            }
            Ok(Signature::Good(verified))
        }
        Err(Cause::UnknownKey) if has_expired => Err(Cause::Expired),
        Err(Cause::UnknownKey) if issuer.fetches_keys() => Ok(Signature::ByUnknownKey(Rc::clone(&issuer.id))),
        Err(cause) => Err(cause),
    }
}

fn cached(token: &[u8], source: Source, cx: &mut Context<'_>) -> Option<Rc<VerifiedClaims>> {
    let verified = Rc::clone(cx.state.tokens.signed(token)?);
    let issuer = source.issuers(cx.request.resource()).iter().find(|issuer| issuer.is_named_by(&verified.claims))?;
    let has_keys = !cx.state.issuers.jwks(issuer)?.usable_keys(cx.now.moment).is_empty();
    (issuer.url == verified.issuer.url && issuer.id == verified.issuer.id && has_keys).then_some(verified)
}
