//! An access token that the resource's sign-in has issued.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::scopes::ScopeSet;
use crate::pipeline::runtime::context::Context;
use crate::sign_in::LoginTokenKind;
use crate::sign_in::sealed::AccessToken;
use crate::token::ValidatedToken;
use crate::token::unsealed::Unsealed;

pub(super) fn open(token: &[u8], cx: &mut Context<'_>) -> Result<Rc<Unsealed>, Cause> {
    let resource = cx.request.resource();
    if let Some(unsealed) = cx
        .state
        .tokens
        .unsealed(token)
        .filter(|unsealed| unsealed.resource == resource.identifier.as_str() && unsealed.place == resource.place)
    {
        return Ok(unsealed);
    }
    let sign_in = resource.sign_in.as_ref().ok_or(Cause::Internal)?;
    let opened = sign_in.keys.open::<AccessToken>(token, &resource.seal_context(sign_in));
    let AccessToken { grant, inner, .. } = opened
        .filter(|opened| opened.is_id_token == (sign_in.token == LoginTokenKind::IdToken))
        .ok_or(Cause::BrokenSeal)?;
    if grant.resource != resource.identifier.as_str() {
        return Err(Cause::WrongAudience);
    }
    cx.trace(format_args!(
        "the token is sealed for this resource and the client {}, with {:?}",
        grant.client, grant.scope
    ));
    let unsealed = Rc::new(Unsealed {
        inner: inner.into(),
        consented: ScopeSet::parse(&grant.scope),
        resource: grant.resource,
        place: Rc::clone(&resource.place),
        client: grant.client,
        signed_in: grant.signed_in as f64,
        narrowed: Default::default(),
    });
    cx.state.tokens.keep_unsealed(token, &unsealed);
    Ok(unsealed)
}

pub(super) fn narrow(unsealed: &Unsealed, inner: &ValidatedToken, cx: &Context<'_>) -> ValidatedToken {
    unsealed.narrow(inner, |inner| cx.request.resource().sealed_scopes(&unsealed.consented, &inner.scopes))
}
