//! Holds a request for a user's tokens, and has the checks that the grants share.

use std::rc::Rc;

use super::request::{SignInRequest, resource_parameter};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::scopes::ScopeSet;
use crate::pipeline::runtime::context::Context;
use crate::policy::Resource;
use crate::sign_in::clients::KnownClient;
use crate::sign_in::sealed::{Grant, IssuersAnswer, RefreshToken};

/// This is a request with a code or a refresh token that has passed the filter's own checks.
pub(super) struct TokenRequest {
    /// The user has allowed the client this.
    pub grant: Grant,
    /// The new access token is to have these scopes. A refresh may ask for fewer than the grant has.
    pub scopes: ScopeSet,
    pub to_redeem: ToRedeem,
}

impl TokenRequest {
    /// Tells whether this answer has replaced the issuer's refresh token. The client must then get tokens whatever is
    /// wrong with them, because any error would leave it with a spent one.
    pub fn is_rotated_by(&self, answer: &IssuersAnswer) -> bool {
        matches!(&self.to_redeem, ToRedeem::RefreshToken(used) if answer.rotates(used))
    }
}

/// This holds the login issuer's own code or refresh token. It was sealed inside the one that the client has sent.
pub(super) enum ToRedeem {
    Code(IssuersCode),
    RefreshToken(Rc<RefreshToken>),
}

/// This is the issuer's code, with what the filter's own request to the issuer had.
pub(super) struct IssuersCode {
    pub code: String,
    pub verifier: String,
    pub nonce: String,
    pub login_id: String,
    /// The client has got its code at this URI.
    pub redirect_uri: String,
}

/// Checks that a grant is this client's, is for the resource that the form names, and has not ended.
pub(super) fn check_grant(
    request: &SignInRequest,
    grant: &Grant,
    client: &KnownClient,
    form: &Parameters,
    cx: &mut Context<'_>,
) -> Result<(), Cause> {
    if !request.turn_to(grant, cx) {
        return Err(Cause::InvalidGrant("The grant's resource is gone"));
    }
    if !client.owns(grant) {
        return Err(Cause::InvalidGrant("The grant is another client's"));
    }
    if let Some(named) = resource_parameter(form)?
        && request.resource_named(Some(named), cx)?.identifier.as_str() != grant.resource
    {
        return Err(Cause::UnknownTarget);
    }
    if cx.now.unix_seconds >= request.settings.end_of(grant) {
        return Err(Cause::InvalidGrant("The sign-in is older than sign_in.max_session_seconds"));
    }
    Ok(())
}

/// Ends the grants of an application that the operator no longer allows.
pub(super) fn check_redirect_uri(request: &SignInRequest, grant: &Grant, redirect_uri: &str) -> Result<(), Cause> {
    if !request.settings.clients.allows_redirect_uri(grant, redirect_uri) {
        return Err(Cause::InvalidGrant(
            "The grant's redirect URI is no longer in sign_in.redirect_uris, or in the client's entry of sign_in.clients",
        ));
    }
    Ok(())
}

/// Gives those of the scopes in a request that its grant has. Clients repeat what they first asked for, which may be
/// more than they got, and add scopes of their own. If they name only such scopes, they get all of the grant's.
pub(super) fn narrowed_scopes(form: &Parameters, grant: &Grant, resource: &Resource) -> Result<ScopeSet, Cause> {
    let asked = ScopeSet::parse(form.get("scope")?.unwrap_or_default());
    let granted = ScopeSet::parse(&grant.scope);
    let common = resource.common_scopes(&asked, &granted);
    if !common.as_str().is_empty() {
        return Ok(common);
    }
    if grant.scope.is_empty() || resource.known_among(&asked).is_empty() {
        Ok(granted)
    } else {
        Err(Cause::UnknownScope)
    }
}
