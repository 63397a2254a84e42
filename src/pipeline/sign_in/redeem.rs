//! The call to the issuer's token endpoint, with its own code or refresh token.

use std::rc::Rc;

use super::grants::{Redeemed, TokenRequest};
use super::server::Server;
use crate::base::callout::CalloutResult;
use crate::base::cause::Cause;
use crate::base::web_url::WebUrl;
use crate::issuer::token_endpoint::Tokens;
use crate::issuer::{Issuer, token_endpoint};
use crate::pipeline::runtime::callouts::{Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::state::IssuerWait;
use crate::pipeline::runtime::step::{Awaited, Step, StepResult};
use crate::pipeline::runtime::wake::{Wake, WakeReason};
use crate::sign_in::random_text;

pub(super) fn redeem(
    server: &Server,
    request: &TokenRequest,
    endpoint: &WebUrl,
    cx: &Context<'_>,
) -> StepResult<Rc<Tokens>> {
    let callback = server.callback();
    let (purpose, mut form) = match &request.redeems {
        Redeemed::Code { code, verifier, .. } => (
            Purpose::Code,
            vec![
                ("grant_type", "authorization_code"),
                ("code", code),
                ("redirect_uri", &callback),
                ("code_verifier", verifier),
            ],
        ),
        Redeemed::RefreshToken(token) => {
            (Purpose::Refresh, vec![("grant_type", "refresh_token"), ("refresh_token", token)])
        }
    };
    form.extend(server.settings.send_resource.then_some(("resource", request.grant.resource.as_str())));
    let form: Vec<_> = form.into_iter().map(|(name, value)| (name, value.as_bytes())).collect();
    // Sealed and in base64url, a token must still be within the limit.
    let (issuer, most_bytes) = (Rc::clone(&server.upstream_issuer), cx.config.limits.token_bytes * 2 / 3);
    let shared = SharedCallout {
        owner: None,
        issuer: Rc::clone(&issuer.id),
        purpose,
        // A key of its own: a code works once, so two requests must not share its tokens.
        key: random_text::<16>()?.into_bytes().into(),
        callout: server.settings.client.post(endpoint, &form),
        read: Box::new(move |result, completion| read(&issuer, result, most_bytes, completion)),
    };
    Ok(Step::wait(Awaited::Issuer(IssuerWait::Callout(Box::new(shared))), |wake, _| match wake? {
        WakeReason::Tokens(tokens) => Ok(Step::Done(tokens)),
        _ => Err(Cause::Internal),
    }))
}

/// Only the issuer's word on the grant is `invalid_grant`, on which a client drops its refresh token.
fn read(issuer: &Issuer, result: CalloutResult, most_bytes: usize, completion: Completion<'_>) -> Wake {
    token_endpoint::read(result, most_bytes).map(|tokens| WakeReason::Tokens(tokens.into())).map_err(|failure| {
        match failure.error {
            // We send no scope here, so `invalid_scope` is about those of the grant.
            Some(
                "invalid_grant"
                | "invalid_scope"
                | "access_denied"
                | "interaction_required"
                | "login_required"
                | "consent_required",
            ) => Cause::InvalidGrant("The issuer refuses the grant: it is used up, expired or revoked"),
            _ => {
                let line = format!("a sign-in failed at the token endpoint: {}", failure.reason);
                completion.telemetry.warn_of_issuer(issuer, &line, completion.now.moment);
                Cause::TokenEndpointUnavailable
            }
        }
    })
}
