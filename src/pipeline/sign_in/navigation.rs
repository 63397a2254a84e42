//! Sends the browser on: to the login issuer, or back to the client (RFC 6749 section 4.1.2).
//!
//! A browser keeps showing a page until a chain of redirects has ended. A second click on the consent page would break
//! that chain off at any point, and nothing would show whether the client has got its code. So a browser's click is
//! answered by a page without buttons, which moves on by itself.

use super::request::SignInRequest;
use super::{refusals, replies};
use crate::base::cause::Cause;
use crate::base::form::with_parameters;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::{Outcome, Served};
use crate::reply::Reply;
use crate::reply::verdict::Verdict;
use crate::sign_in::opens_application;
use crate::sign_in::pages::Notice;
use crate::sign_in::sealed::Authorization;

/// Sends the browser from the consent page to the login issuer.
pub(super) fn to_issuer(request: &SignInRequest, url: String) -> Reply {
    if !is_browsers_click(request) {
        return replies::redirect(url);
    }
    let what_happened = format!("You are being taken to {}.", request.login_issuer.url.authority());
    let notice = Notice {
        title: "Signing in",
        what_happened: &what_happened,
        what_to_do: "Wait a moment.",
        ..Notice::default()
    };
    moving_on(&notice, &url)
}

pub(super) fn code_to_client(
    request: &SignInRequest,
    authorization: &Authorization,
    code: &str,
    cx: &mut Context<'_>,
) -> Answer {
    let notice = Notice {
        title: "Return to the application",
        what_happened: "You have signed in, and the application is being opened to finish.",
        ..Notice::default()
    };
    to_client(request, authorization, &[("code", code)], Outcome::Served(Served::Code), cx, |url| {
        leave(request, authorization, url, notice)
    })
}

pub(super) fn error_to_client(
    request: &SignInRequest,
    authorization: &Authorization,
    cause: Cause,
    cx: &mut Context<'_>,
) -> Answer {
    let verdict = Verdict::of(cause);
    let (_, error) = verdict.kind.status_and_error();
    let line = refusals::line_for_administrator(cause);
    let notice = if cause == Cause::ConsentDenied {
        let what_happened = "The application has not been given access.";
        Notice { title: "You have denied access", what_happened, ..Notice::default() }
    } else {
        let what_happened = "This attempt to sign in has not worked.";
        Notice { title: "Sign-in has failed", what_happened, for_administrator: Some(&line), ..Notice::default() }
    };
    let result = [("error", error), ("error_description", verdict.description)];
    to_client(request, authorization, &result, Outcome::Refused(cause), cx, |url| {
        leave(request, authorization, url, notice)
    })
}

/// Offers the client a further code, for a sign-in that has had one.
pub(super) fn offer_code(
    request: &SignInRequest,
    authorization: &Authorization,
    code: &str,
    cx: &mut Context<'_>,
) -> Answer {
    to_client(request, authorization, &[("code", code)], Outcome::Served(Served::Code), cx, |url| {
        finished_already(&url)
    })
}

/// Makes the page for a step that is repeated after its sign-in has finished. `url` finishes it once more.
pub(super) fn finished_already(url: &str) -> Reply {
    let notice = Notice {
        title: "You have already allowed access",
        what_happened: "If the application is connected, you can close this page.",
        what_to_do: "Continue only if it is still waiting.",
        button: Some(("Continue", url)),
        ..Notice::default()
    };
    replies::page(200, notice.html())
}

/// Has `reply` make the way to the client's redirect URI. This is the only way there, and it checks the client and
/// that URI again, because the config may have changed since the sign-in began.
fn to_client(
    request: &SignInRequest,
    authorization: &Authorization,
    result: &[(&str, &str)],
    outcome: Outcome,
    cx: &mut Context<'_>,
    reply: impl FnOnce(String) -> Reply,
) -> Answer {
    let Authorization { grant, redirect_uri, .. } = authorization;
    if !request.settings.clients.knows_client_of(grant) {
        return Answer::refused(Cause::UnknownClient, refusals::page(Cause::UnknownClient));
    }
    if !request.settings.clients.allows_redirect_uri(grant, redirect_uri) {
        return refusals::redirect_uri_as_page(request, grant.client_kind(), Some(redirect_uri), cx);
    }
    let issuer = request.own_issuer();
    let parameters = [result, &[("state", &authorization.state), ("iss", &issuer)]].concat();
    Answer { outcome, reply: reply(with_parameters(redirect_uri, &parameters)) }
}

/// Sends the browser to the client. It shows the notice only where a redirect would leave another page on the screen.
fn leave(request: &SignInRequest, authorization: &Authorization, url: String, notice: Notice<'_>) -> Reply {
    if opens_application(&authorization.redirect_uri) {
        let what_to_do = "Go back to the application. Once it has opened, you can close this page.";
        return moving_on(&Notice { what_to_do, button: Some(("Open the application", &url)), ..notice }, &url);
    }
    if is_browsers_click(request) {
        return moving_on(&Notice { what_to_do: "You are being taken back to it.", ..notice }, &url);
    }
    replies::redirect(url)
}

/// Tells whether a browser has sent the consent form. A script that stands in for one gets plain redirects.
fn is_browsers_click(request: &SignInRequest) -> bool {
    request.head.method() == b"POST" && request.head.headers.first("sec-fetch-dest") == Some(b"document")
}

fn moving_on(notice: &Notice<'_>, url: &str) -> Reply {
    replies::page(200, notice.html()).with("refresh", format!("0; url={url}"))
}
