//! Takes the user's decision from the consent page, and sends the browser on to the login issuer.
//!
//! Only this step makes the cookie that the callback requires, so nobody gets a code without the user's consent.
//!
//! A double click sends the form twice, and the browser drops whatever the first had led to. So each decision can be
//! repeated, and the cookie says how far the first has come.

use super::request::SignInRequest;
use super::{issuer_endpoints, navigation, replies};
use crate::base::cause::Cause;
use crate::base::form::{Parameters, with_parameters};
use crate::base::web_url::WebUrl;
use crate::jose::sha256_base64url;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::sign_in::cookies::{FINISHED_SECONDS, LIFETIME_SECONDS, MAX_VALUE_BYTES};
use crate::sign_in::pages::Notice;
use crate::sign_in::random_text;
use crate::sign_in::sealed::{Consent, DeniedConsent, PendingLogin};

/// This is how far a sign-in has come in this browser.
enum Progress {
    Undecided,
    Allowed(Box<PendingLogin>),
    Denied,
}

pub(super) fn serve(request: SignInRequest, body: &[u8], cx: &mut Context<'_>) -> StepResult<Answer> {
    let form = Parameters::parse(body);
    let sealed = form.get("consent")?.ok_or(Cause::OtherBrowser)?;
    let consent = request.open::<Consent>(sealed).ok_or(Cause::OtherBrowser)?;
    request.turn_to(&consent.authorization.grant, cx);
    let has_expired = cx.now.unix_seconds >= consent.expires as f64;
    if has_expired || !is_same_origin(&request) {
        return Err(Cause::OtherBrowser);
    }

    let earlier_login = match (form.get("decision")?, progress(&request, &consent)?) {
        (Some("allow"), Progress::Undecided) => None,
        (Some("allow"), Progress::Allowed(login)) => Some(login),
        (Some("allow"), Progress::Denied) => return Ok(Step::Done(denied_already())),
        (Some("deny"), Progress::Allowed(login)) if login.has_given_code() => {
            return Ok(Step::Done(too_late_to_deny()));
        }
        (Some("deny"), _) => return end_sign_in(&request, &consent, Cause::ConsentDenied, cx).map(Step::Done),
        _ => return Err(Cause::SignInRequest("The decision must be allow or deny")),
    };
    issuer_endpoints::authorization(&request, cx)?.then(cx, move |endpoint, cx| {
        send_to_issuer(&request, &consent, earlier_login.as_deref(), &endpoint, cx).map(Step::Done)
    })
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

/// Reads the sign-in's cookie. It fails if this is not the browser that got the consent page.
fn progress(request: &SignInRequest, consent: &Consent) -> Result<Progress, Cause> {
    let cookie = request.cookie(&consent.id).find(&request.head.headers).ok_or(Cause::OtherBrowser)?;
    if sha256_base64url(cookie) == consent.browser {
        return Ok(Progress::Undecided);
    }
    if request.open::<DeniedConsent>(cookie).is_some_and(|denied| denied.id == consent.id) {
        return Ok(Progress::Denied);
    }
    match request.open::<PendingLogin>(cookie) {
        Some(login) if login.id == consent.id => Ok(Progress::Allowed(Box::new(login))),
        _ => Err(Cause::OtherBrowser),
    }
}

/// Sends the browser back to the client with an error. The sign-in can no longer be allowed.
fn end_sign_in(
    request: &SignInRequest,
    consent: &Consent,
    cause: Cause,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let answer = navigation::error_to_client(request, &consent.authorization, cause, cx);
    let denied = request.seal(&DeniedConsent { id: consent.id.clone() })?;
    Ok(replies::with_cookie(answer, request, &consent.id, &denied, FINISHED_SECONDS))
}

fn denied_already() -> Answer {
    let notice = Notice {
        title: "You have already denied access",
        what_happened: "The application has not been given access.",
        what_to_do: "To allow it after all, go back to the application and connect again.",
        ..Notice::default()
    };
    Answer::refused(Cause::ConsentDenied, replies::page(200, notice.html()))
}

fn too_late_to_deny() -> Answer {
    let notice = Notice {
        title: "You have already allowed access",
        what_happened: "This sign-in was finished before you chose Deny.",
        what_to_do: "To end the access, disconnect this server in the application, or ask your administrator.",
        ..Notice::default()
    };
    Answer::refused(Cause::OtherBrowser, replies::page(200, notice.html()))
}

/// Starts the filter's own authorization request at the login issuer, and keeps its secrets in the browser's cookie.
/// A repeated Allow keeps the secrets of the `earlier` one, so that the code of either can be redeemed.
fn send_to_issuer(
    request: &SignInRequest,
    consent: &Consent,
    earlier: Option<&PendingLogin>,
    endpoint: &WebUrl,
    cx: &mut Context<'_>,
) -> Result<Answer, Cause> {
    let (code_verifier, nonce) = match earlier {
        Some(earlier) => (earlier.code_verifier.clone(), earlier.nonce.clone()),
        None => (random_text::<32>()?, random_text::<16>()?),
    };
    let login = PendingLogin {
        authorization: consent.authorization.clone(),
        id: consent.id.clone(),
        code_verifier,
        nonce,
        expires: cx.now.unix_seconds as u64 + LIFETIME_SECONDS,
        is_finished: false,
        is_repeated: earlier.is_some_and(PendingLogin::has_given_code),
    };
    let sealed = request.seal(&login)?;
    if sealed.len() > MAX_VALUE_BYTES {
        let too_long = Cause::SignInRequest("The state, scope and redirect_uri together are too long");
        return end_sign_in(request, consent, too_long, cx);
    }

    let url = login_url(request, &login, endpoint);
    let reply = if earlier.is_some_and(|earlier| earlier.is_finished) {
        navigation::finished_already(&url)
    } else {
        navigation::to_issuer(request, url)
    };
    let answer = Answer::served(Served::Consent, reply);
    Ok(replies::with_cookie(answer, request, &login.id, &sealed, LIFETIME_SECONDS))
}

fn login_url(request: &SignInRequest, login: &PendingLogin, endpoint: &WebUrl) -> String {
    let settings = &request.settings;
    let authorization = &login.authorization;

    let scopes = settings.scopes_to_ask(&authorization.grant);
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
