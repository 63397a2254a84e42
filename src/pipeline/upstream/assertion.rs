//! Gets the JWT by which the filter tells the upstream who is calling (`upstream.assertion`).

use std::rc::Rc;

use super::cache_key::{CredentialKind, cache_key};
use crate::base::cause::Cause;
use crate::pipeline::runtime::context::Context;
use crate::token::Caller;
use crate::token::cache::UpstreamCredential;
use crate::upstream::Assertion;

/// Gives the assertion that was signed for this token before, while that is recent, or else signs one.
pub(super) fn signed(
    settings: &Assertion,
    caller: &Caller,
    token: &[u8],
    cx: &mut Context<'_>,
) -> Result<Rc<UpstreamCredential>, Cause> {
    let resource = cx.request.resource();
    let key = cache_key(CredentialKind::Assertion, resource, token);
    if let Some(credential) = cx.state.tokens.credential(&key, cx.now) {
        return Ok(credential);
    }

    let (jwt, reused_until) = settings.sign(resource.identifier.as_str(), caller, cx.now).ok_or(Cause::Internal)?;
    let header_value = if settings.header == "authorization" { format!("Bearer {jwt}") } else { jwt };
    let credential = UpstreamCredential::new(header_value, reused_until);
    cx.state.tokens.keep_credential(&key, &credential);
    Ok(credential)
}
