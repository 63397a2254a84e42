//! Takes the browser back from the login issuer, and sends it on to the client with a code of the filter's own.
//!
//! The issuer's code is not redeemed here. It travels inside ours, and is redeemed when the client redeems that. So
//! the issuer sees to it that a code works only once, and the filter stores nothing.

use super::request::SignInRequest;
use super::{issuer_endpoints, navigation, refusals, replies};
use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::issuer::errors::known_error;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::stages::Answer;
use crate::sign_in::cookies::FINISHED_SECONDS;
use crate::sign_in::sealed::{AuthorizationCode, PendingLogin};

/// The client has this long to redeem its code.
const CODE_SECONDS: u64 = 60;
const MAX_CODE_BYTES: usize = 8192;

/// These errors are about the filter's own registration or request, which the client can do nothing about.
const OUR_OWN_ERRORS: [&str; 5] =
    ["invalid_client", "unauthorized_client", "invalid_request", "invalid_target", "invalid_resource"];

pub(super) fn serve(request: SignInRequest, cx: &mut Context<'_>) -> StepResult<Answer> {
    let query = request.query();
    let id = query.get("state")?.unwrap_or_default();
    let Some(login) = pending_login(&request, id, cx) else {
        return refuse_other_browser(&request, &query).map(Step::Done);
    };

    request.turn_to(&login.authorization.grant, cx);

    issuer_endpoints::promises_iss(&request, cx)?.then(cx, move |promises_iss, cx| {
        let answer = match issuers_code(&request, &query, promises_iss, cx) {
            Ok(issuers_code) => send_code(&request, login, issuers_code, cx)?,
            // The login stays pending, so that the user can go back to the issuer's page and try again.
            Err(cause) => navigation::error_to_client(&request, &login.authorization, cause, cx),
        };
        Ok(Step::Done(answer))
    })
}

/// Opens the cookie of the sign-in with this id. Only the browser in which the user has consented has it.
fn pending_login(request: &SignInRequest, id: &str, cx: &Context<'_>) -> Option<PendingLogin> {
    let sealed = request.cookie(id).find(&request.head.headers)?;
    let login = request.open::<PendingLogin>(sealed)?;
    if login.id == id && cx.now.unix_seconds < login.expires as f64 { Some(login) } else { None }
}

/// Refuses a browser that has not consented, and gets the issuer's code out of its address bar.
///
/// An attacker who has consented can send a victim to the issuer's login. The victim's code is then good for the
/// attacker's sign-in, so the attacker would only have to ask the victim for the link of this page.
fn refuse_other_browser(request: &SignInRequest, query: &Parameters) -> Result<Answer, Cause> {
    if matches!(query.get("code"), Ok(None)) {
        return Err(Cause::OtherBrowser);
    }
    let reload_without_query = format!("0; url={}", request.callback());
    let page = refusals::page(Cause::OtherBrowser).with("refresh", reload_without_query);
    Ok(Answer::refused(Cause::OtherBrowser, page))
}

/// Reads the issuer's code from the query, or else the error to pass on to the client.
fn issuers_code(
    request: &SignInRequest,
    query: &Parameters,
    promises_iss: bool,
    cx: &mut Context<'_>,
) -> Result<String, Cause> {
    let issuer = &request.login_issuer;
    let is_from_issuer = match query.get("iss")? {
        Some(named) => issuer.may_have_responded_as(named) || is_beside_authorization_endpoint(request, named),
        None => !promises_iss,
    };
    let error = query.get("error")?;
    let code = query.get("code")?;

    let mut fail = |error_for_client, reason_for_log| {
        cx.state.telemetry.warn_of_callback(issuer, reason_for_log, cx.now.moment);
        Err(Cause::IssuerRefused(error_for_client))
    };
    if !is_from_issuer {
        return fail("server_error", "its iss is missing or another issuer's (RFC 9207)");
    }
    if let Some(error) = error {
        return match known_error(error) {
            // The user has said no at the issuer, which is nothing to warn the operator of.
            Some("access_denied") => Err(Cause::IssuerRefused("access_denied")),
            Some(error) if OUR_OWN_ERRORS.contains(&error) => fail("server_error", error),
            Some(error) => fail(error, error),
            None => fail("server_error", "it has an unknown error"),
        };
    }
    match code {
        Some(code) if code.len() <= MAX_CODE_BYTES => Ok(code.to_owned()),
        _ => fail("server_error", "it has no usable code"),
    }
}

/// Tells whether `iss` is the URL of the configured authorization endpoint, less its last segment. An issuer without a
/// discovery document has nowhere to state its name, and GitHub calls itself `https://github.com/login/oauth` here.
fn is_beside_authorization_endpoint(request: &SignInRequest, named: &str) -> bool {
    let Some(endpoint) = &request.settings.endpoints.authorization else { return false };
    let Some((parent, _)) = endpoint.path().rsplit_once('/') else { return false };
    !request.login_issuer.issues_tokens && endpoint.with_path(parent).as_str() == named
}

/// Seals the issuer's code with the pending login, and sends the browser to the client with that.
fn send_code(
    request: &SignInRequest,
    login: PendingLogin,
    issuers_code: String,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let now = cx.now.unix_seconds as u64;
    let mut in_code = PendingLogin { expires: now + CODE_SECONDS, ..login.clone() };
    in_code.authorization.grant.signed_in = now;
    // The state goes back beside the code, so leaving it out of the code keeps the URL short.
    in_code.authorization.state.clear();
    let code = request.seal(&AuthorizationCode { login: in_code, issuers_code })?;

    // Nothing shows whether the client has had the first code, so only the user can say that it needs another.
    if login.is_finished {
        return Ok(navigation::offer_code(request, &login.authorization, &code, cx));
    }
    let answer = navigation::code_to_client(request, &login.authorization, &code, cx);
    let finished = PendingLogin { is_finished: true, expires: now + FINISHED_SECONDS, ..login };
    Ok(replies::with_cookie(answer, request, &finished.id, &request.seal(&finished)?, FINISHED_SECONDS))
}
