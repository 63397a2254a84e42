//! Calls the login issuer's token endpoint, with the issuer's own code or refresh token.

use std::rc::Rc;

use super::grants::{ToRedeem, TokenRequest};
use super::request::SignInRequest;
use crate::base::callout::CalloutResult;
use crate::base::cause::Cause;
use crate::base::web_url::WebUrl;
use crate::issuer::token_endpoint::Tokens;
use crate::issuer::{Issuer, token_endpoint};
use crate::pipeline::runtime::callouts::{CalloutRequest, Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{StepResult, wait_for_callout};
use crate::sign_in::random_text;

/// With these errors the issuer refuses the grant itself. The filter sends no scope to this endpoint, so
/// `invalid_scope` is about the scopes of the grant.
const REFUSALS_OF_GRANT: [&str; 6] =
    ["invalid_grant", "invalid_scope", "access_denied", "interaction_required", "login_required", "consent_required"];

/// Waits for the issuer's tokens.
pub(super) fn redeem(
    request: &SignInRequest,
    token_request: &TokenRequest,
    endpoint: &WebUrl,
    cx: &Context<'_>,
) -> StepResult<Rc<Tokens>> {
    let callback = request.callback();
    let mut form: Vec<(&str, &[u8])> = Vec::new();
    let purpose = match &token_request.to_redeem {
        ToRedeem::Code { code, verifier, .. } => {
            form.push(("grant_type", b"authorization_code"));
            form.push(("code", code.as_bytes()));
            form.push(("redirect_uri", callback.as_bytes()));
            form.push(("code_verifier", verifier.as_bytes()));
            Purpose::Code
        }
        ToRedeem::RefreshToken(token) => {
            form.push(("grant_type", b"refresh_token"));
            form.push(("refresh_token", token.as_bytes()));
            Purpose::Refresh
        }
    };
    if request.settings.send_resource {
        form.push(("resource", token_request.grant.resource.as_bytes()));
    }

    let issuer = Rc::clone(&request.login_issuer);
    let callout = CalloutRequest {
        issuer: Rc::clone(&issuer.id),
        purpose,
        owner: None,
        // The key is random, so that no other request joins this callout. A code works once, and two requests with
        // the same code must not both get its tokens.
        key: random_text::<16>()?.into_bytes().into(),
        http: request.settings.client.post(endpoint, &form),
    };
    // The issuer's token must still be within the limit once it is sealed and in base64url, which makes it larger.
    let max_token_bytes = cx.config.limits.token_bytes * 2 / 3;
    Ok(wait_for_callout(SharedCallout {
        request: callout,
        read: Box::new(move |result, completion| read(&issuer, result, max_token_bytes, completion)),
    }))
}

/// Reads the issuer's answer. Only its refusal of the grant becomes `invalid_grant`, because a client drops its
/// refresh token on that. Any other failure is a 503.
fn read(
    issuer: &Issuer,
    result: CalloutResult,
    max_token_bytes: usize,
    completion: Completion<'_>,
) -> Result<Rc<Tokens>, Cause> {
    let failure = match token_endpoint::read(result, max_token_bytes) {
        Ok(tokens) => return Ok(Rc::new(tokens)),
        Err(failure) => failure,
    };
    if failure.error.is_some_and(|error| REFUSALS_OF_GRANT.contains(&error)) {
        return Err(Cause::InvalidGrant("The issuer refuses the grant: it is used up, expired or revoked"));
    }
    let line = format!("a sign-in failed at the token endpoint: {}", failure.reason);
    completion.telemetry.warn_of_issuer(issuer, &line, completion.now.moment);
    Err(Cause::TokenEndpointUnavailable)
}
