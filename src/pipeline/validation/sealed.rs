//! Opens an access token that the resource's sign-in has issued.

use std::cell::RefCell;
use std::rc::Rc;

use super::own_claims;
use crate::base::cause::Cause;
use crate::base::scopes::ScopeSet;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::trace::Trace;
use crate::sign_in::sealed::AccessToken;
use crate::sign_in::{LoginTokenKind, SignIn};
use crate::token::ValidatedToken;
use crate::token::unsealed::Unsealed;

/// Opens the seal, or finds it opened in the cache. The token inside has yet to be validated.
#[inline(never)]
pub(super) fn open(token: &[u8], sign_in: &SignIn, cx: &mut Context<'_>) -> Result<Rc<Unsealed>, Cause> {
    let resource = cx.request.resource();
    if let Some(unsealed) = cx.state.tokens.unsealed(token)
        && unsealed.resource == resource.identifier.as_str()
        && unsealed.place == resource.place
    {
        return Ok(unsealed);
    }

    let opened = sign_in.keys.open::<AccessToken>(token, &resource.seal_context(sign_in));
    let AccessToken { grant, inner, is_id_token, own_claims } = opened.ok_or(Cause::BrokenSeal)?;
    if grant.resource != resource.identifier.as_str() {
        return Err(Cause::WrongAudience);
    }
    if !sign_in.clients.knows_client_of(&grant) {
        return Err(Cause::ClientRemoved);
    }

    let mut ends = sign_in.end_of(&grant);
    let looked_for = own_claims.as_ref().filter(|own| !own.is_asserted).map(|own| own.looked_for.as_slice().into());
    let own_claims = match own_claims {
        Some(own) => {
            ends = ends.min(own.expires as f64);
            Some(own_claims::validate(&own, resource)?)
        }
        None => {
            // If the operator has changed `sign_in.token` since this was sealed, the token inside is of the wrong kind.
            let kind = if is_id_token { LoginTokenKind::IdToken } else { LoginTokenKind::AccessToken };
            if kind != sign_in.token {
                return Err(Cause::BrokenSeal);
            }
            None
        }
    };
    cx.trace(Trace::TokenUnsealed(&grant));

    let unsealed = Rc::new(Unsealed {
        inner: inner.into(),
        own_claims,
        looked_for,
        ends,
        consented: ScopeSet::parse(&grant.scope),
        resource: grant.resource,
        place: Rc::clone(&resource.place),
        client: grant.client,
        signed_in: grant.signed_in as f64,
        narrowed: RefCell::default(),
    });
    cx.state.tokens.keep_unsealed(token, &unsealed);
    Ok(unsealed)
}

/// Limits the validated inner token to the client and the scopes that the user has consented to.
#[inline(never)]
pub(super) fn narrow(unsealed: &Unsealed, inner: &ValidatedToken, cx: &Context<'_>) -> ValidatedToken {
    unsealed.narrow(inner, |inner| cx.request.resource().sealed_scopes(&unsealed.consented, &inner.scopes))
}

/// Gives a token's own claims the client and the scopes that were sealed with them.
#[inline(never)]
pub(super) fn with_own_claims(unsealed: &Unsealed, own_claims: &ValidatedToken) -> Result<ValidatedToken, Cause> {
    if own_claims.verified().issuer.revoked.is_given_up() {
        return Err(Cause::RevokedListGivenUp);
    }
    Ok(unsealed.narrow(own_claims, |_| ScopeSet::parse(unsealed.consented.as_str())))
}
