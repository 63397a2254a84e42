//! Takes the user's decision from the consent page, and sends the browser on to the login issuer.
//!
//! Only this step makes the cookie that the callback requires, so nobody gets a code without the user's consent.

use super::replies;
use super::request::SignInRequest;
use crate::base::cause::Cause;
use crate::base::form::{Parameters, with_parameters};
use crate::base::scopes::distinct;
use crate::base::web_url::WebUrl;
use crate::jose::sha256_base64url;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::sign_in::cookies::{LIFETIME_SECONDS, MAX_VALUE_BYTES};
use crate::sign_in::sealed::{Consent, PendingLogin};
use crate::sign_in::{LoginTokenKind, random_text};

pub(super) fn serve(request: SignInRequest, body: &[u8], cx: &mut Context<'_>) -> StepResult<Answer> {
    let form = Parameters::parse(body);
    let sealed = form.get("consent")?.ok_or(Cause::OtherBrowser)?;
    let consent = request.open::<Consent>(sealed).ok_or(Cause::OtherBrowser)?;
    let has_expired = cx.now.unix_seconds >= consent.expires as f64;
    if has_expired || !is_same_origin(&request) || !is_same_browser(&request, &consent) {
        return Err(Cause::OtherBrowser);
    }

    match form.get("decision")? {
        Some("allow") => {
            let issuer = &request.login_issuer;
            discovered(issuer, "authorization_endpoint", |document| document.authorization_endpoint.clone(), cx)?
                .then(cx, move |endpoint, cx| send_to_issuer(&request, &consent, &endpoint, cx).map(Step::Done))
        }
        Some("deny") => end_sign_in(&request, &consent, Cause::ConsentDenied).map(Step::Done),
        _ => Err(Cause::SignInRequest("The decision must be allow or deny")),
    }
}

/// Tells whether the form was posted by a page of our own. The cookie alone would not show that on loopback, where
/// it has no `__Host-` prefix and a page on another port could set it.
fn is_same_origin(request: &SignInRequest) -> bool {
    let headers = &request.head.headers;
    let own_origin = request.resource.identifier.origin();
    // Where a gateway puts `Referrer-Policy: no-referrer` on every page, our own form's `Origin` is null. The
    // browser's `Sec-Fetch-Site` then vouches for it.
    let accepts_null = headers.first("sec-fetch-site") == Some(b"same-origin");
    headers.all("origin").all(|origin| origin == own_origin.as_bytes() || (origin == b"null" && accepts_null))
}

/// Tells whether this browser has the cookie that came with the consent page.
fn is_same_browser(request: &SignInRequest, consent: &Consent) -> bool {
    let Some(cookie) = request.cookie(&consent.id).find(&request.head.headers) else { return false };
    if sha256_base64url(cookie) == consent.browser {
        return true;
    }
    // After a double click, the first submission has already replaced the cookie with this sign-in's `PendingLogin`.
    request.open::<PendingLogin>(cookie).is_some_and(|login| login.id == consent.id)
}

/// Sends the browser back to the client with an error, and clears its cookie.
fn end_sign_in(request: &SignInRequest, consent: &Consent, cause: Cause) -> Result<Answer, Cause> {
    let answer = replies::error_to_client(request, &consent.authorization, cause)?;
    Ok(replies::with_cookie(answer, request.cookie(&consent.id).clear()))
}

/// Starts the filter's own authorization request at the login issuer, and keeps its secrets in the browser's cookie.
fn send_to_issuer(
    request: &SignInRequest,
    consent: &Consent,
    endpoint: &WebUrl,
    cx: &Context<'_>,
) -> Result<Answer, Cause> {
    let login = PendingLogin {
        authorization: consent.authorization.clone(),
        id: consent.id.clone(),
        code_verifier: random_text::<32>()?,
        nonce: random_text::<16>()?,
        expires: cx.now.unix_seconds as u64 + LIFETIME_SECONDS,
    };
    let sealed = request.seal(&login)?;
    if sealed.len() > MAX_VALUE_BYTES {
        let too_long = Cause::SignInRequest("The state, scope and redirect_uri together are too long");
        return end_sign_in(request, consent, too_long);
    }
    let redirect = replies::redirect(login_url(request, &login, endpoint));
    Ok(replies::with_cookie(Answer::served(Served::Consent, redirect), request.cookie(&login.id).set(&sealed)))
}

fn login_url(request: &SignInRequest, login: &PendingLogin, endpoint: &WebUrl) -> String {
    let settings = &request.settings;
    let authorization = &login.authorization;

    // An ID token grants no scopes, so for one of those the issuer is not asked for the resource's.
    let needed = if settings.token == LoginTokenKind::IdToken { "openid" } else { &authorization.grant.scope };
    let scopes = distinct(needed.split_whitespace().chain(settings.scopes.iter().map(String::as_str)));
    let scope = scopes.join(" ");
    let callback = request.callback();
    let code_challenge = sha256_base64url(login.code_verifier.as_bytes());

    // A parameter with an empty value is left out of the URL.
    let mut parameters = vec![
        ("response_type", "code"),
        ("client_id", &settings.client.id),
        ("redirect_uri", &callback),
        ("scope", &scope),
        ("state", &login.id),
        ("code_challenge", &code_challenge),
        ("code_challenge_method", "S256"),
        // Some issuers refuse a nonce in a request that is not OpenID Connect's.
        ("nonce", if scopes.contains(&"openid") { &login.nonce } else { "" }),
        ("resource", if settings.send_resource { &authorization.grant.resource } else { "" }),
        ("acr_values", &authorization.acr_values),
        ("max_age", &authorization.max_age),
    ];
    // What the operator has set in `parameters` wins over the client's `acr_values` and `max_age`.
    parameters.retain(|(name, _)| !settings.parameters.iter().any(|(configured, _)| configured == name));
    for (name, value) in &settings.parameters {
        parameters.push((name, value));
    }
    with_parameters(endpoint.as_str(), &parameters)
}
