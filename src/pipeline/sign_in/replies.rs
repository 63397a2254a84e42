//! Makes what the endpoints answer: JSON for clients, pages and redirects for browsers.

use super::request::SignInRequest;
use crate::base::cause::Cause;
use crate::base::form::with_parameters;
use crate::base::json::Json;
use crate::pipeline::stages::Answer;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::reply::{Refusal, Reply, cors};
use crate::sign_in::pages;
use crate::sign_in::sealed::Authorization;

pub(super) fn json(status: u16, body: &Json) -> Reply {
    cors::for_anyone(Reply::json(status, body.to_string()).with("cache-control", "no-store"))
}

pub(super) fn json_error(cause: Cause) -> Reply {
    cors::for_anyone(Refusal { cause, request: None }.reply())
}

/// Makes a page that no other site can frame, so that nobody is tricked into a click on Allow.
pub(super) fn page(status: u16, html: String) -> Reply {
    Reply { body: html.into(), ..Reply::empty(status) }
        .with("content-type", "text/html; charset=utf-8")
        .with("content-security-policy", pages::content_security_policy())
        .with("x-frame-options", "DENY")
        .with("x-content-type-options", "nosniff")
        // This is not `no-referrer`, because the consent form would then be posted with `Origin: null`.
        .with("referrer-policy", "same-origin")
        .with("cache-control", "no-store")
}

/// Makes the page that tells a user what has gone wrong, and what to do about it.
pub(super) fn error_page(cause: Cause) -> Reply {
    let Verdict { name, kind, description } = Verdict::of(cause);
    let (status, advice) = match (cause, kind) {
        (Cause::UnknownClient, _) => {
            (400, "Remove this server from the application, or clear its sign-in there, and connect again.")
        }
        (Cause::RedirectUri, _) => {
            (400, "Close this page. If you trust the application, ask your administrator to allow it.")
        }
        (Cause::OtherBrowser, _) => {
            (400, "Go back to the application and connect again, in one browser that allows cookies.")
        }
        (_, VerdictKind::Unavailable) => (503, "Wait a moment, and reload this page."),
        _ => (kind.status_and_error().0, "Go back to the application and connect again."),
    };
    // The usual description of this cause speaks to a client's developer, so the user gets another.
    let description = match cause {
        Cause::RedirectUri => "The application wants your access sent to an address that is not allowed",
        _ => description,
    };
    let reply = page(status, pages::error(description, advice, name));
    match kind {
        VerdictKind::Method(allowed) => reply.with("allow", allowed),
        VerdictKind::Unavailable => reply.with("retry-after", "2"),
        _ => reply,
    }
}

/// Redirects with a 303, so that the browser does not post a form again at the new address (RFC 9700 section 4.12).
pub(super) fn redirect(location: String) -> Reply {
    Reply::empty(303)
        .with("location", location)
        .with("cache-control", "no-store")
        .with("referrer-policy", "no-referrer")
}

pub(super) fn with_cookie(answer: Answer, cookie: String) -> Answer {
    Answer { outcome: answer.outcome, reply: answer.reply.with("set-cookie", cookie) }
}

/// Redirects the browser to the client. This is the only way there, and it checks the redirect URI again, because the
/// config may have changed since the sign-in began.
pub(super) fn to_client(
    request: &SignInRequest,
    authorization: &Authorization,
    result: &[(&str, &str)],
) -> Result<Reply, Cause> {
    if !request.settings.allows(&authorization.redirect_uri) {
        return Err(Cause::RedirectUri);
    }
    let issuer = request.own_issuer();
    let parameters = [result, &[("state", &authorization.state), ("iss", &issuer)]].concat();
    Ok(redirect(with_parameters(&authorization.redirect_uri, &parameters)))
}

/// Redirects the browser to the client with an error (RFC 6749 section 4.1.2.1).
pub(super) fn error_to_client(
    request: &SignInRequest,
    authorization: &Authorization,
    cause: Cause,
) -> Result<Answer, Cause> {
    let verdict = Verdict::of(cause);
    let (_, error) = verdict.kind.status_and_error();
    let reply = to_client(request, authorization, &[("error", error), ("error_description", verdict.description)])?;
    Ok(Answer::refused(cause, reply))
}
