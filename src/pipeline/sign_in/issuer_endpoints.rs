//! Gives the login issuer's endpoints: from `sign_in.endpoints`, or else by discovery, for which a request may wait.

use super::request::SignInRequest;
use crate::base::web_url::WebUrl;
use crate::issuer::discovery::Discovered;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::{Step, StepResult};

pub(super) fn authorization(request: &SignInRequest, cx: &mut Context<'_>) -> StepResult<WebUrl> {
    let configured = request.settings.endpoints.authorization.as_ref();
    required(request, configured, "authorization_endpoint", |document| document.authorization_endpoint.clone(), cx)
}

pub(super) fn token(request: &SignInRequest, cx: &mut Context<'_>) -> StepResult<WebUrl> {
    let configured = request.settings.endpoints.token.as_ref();
    required(request, configured, "token_endpoint", |document| document.token_endpoint.clone(), cx)
}

pub(super) fn userinfo(request: &SignInRequest, cx: &mut Context<'_>) -> StepResult<WebUrl> {
    let configured = request.settings.endpoints.userinfo.as_ref();
    required(request, configured, "userinfo_endpoint", |document| document.userinfo_endpoint.clone(), cx)
}

pub(super) fn revocation(request: &SignInRequest, cx: &mut Context<'_>) -> StepResult<Option<WebUrl>> {
    optional(request, |document| Some(document.revocation_endpoint.clone()), cx)
}

/// Tells whether the issuer says that it names itself in each authorization response (RFC 9207).
pub(super) fn promises_iss(request: &SignInRequest, cx: &mut Context<'_>) -> StepResult<bool> {
    optional(request, |document| Some(document.promises_iss), cx)
}

fn required(
    request: &SignInRequest,
    configured: Option<&WebUrl>,
    name: &'static str,
    pick: fn(&Discovered) -> Option<WebUrl>,
    cx: &mut Context<'_>,
) -> StepResult<WebUrl> {
    match configured {
        Some(endpoint) => Ok(Step::Done(endpoint.clone())),
        None => discovered(&request.login_issuer, name, pick, cx),
    }
}

/// Gives what an issuer need not have. `pick` finds something in every document, and an issuer without one has none.
fn optional<T: Default + 'static>(
    request: &SignInRequest,
    pick: fn(&Discovered) -> Option<T>,
    cx: &mut Context<'_>,
) -> StepResult<T> {
    let issuer = &request.login_issuer;
    if issuer.issues_tokens { discovered(issuer, "issuer", pick, cx) } else { Ok(Step::Done(T::default())) }
}
