//! What the endpoints answer: JSON for clients, pages and redirects for browsers.

use super::server::Server;
use crate::base::cause::Cause;
use crate::base::form::with_parameters;
use crate::base::json::Json;
use crate::pipeline::outcome::Outcome;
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

pub(super) fn page(status: u16, html: String) -> Reply {
    Reply { body: html.into(), ..Reply::empty(status) }
        .with("content-type", "text/html; charset=utf-8")
        .with("content-security-policy", pages::content_security_policy())
        .with("x-frame-options", "DENY")
        .with("x-content-type-options", "nosniff")
        // With `no-referrer`, the form's `Origin` would be null.
        .with("referrer-policy", "same-origin")
        .with("cache-control", "no-store")
}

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
    // That description is for a client's developer.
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

/// 303, so that a form is not posted on (RFC 9700 section 4.12).
pub(super) fn redirect(location: String) -> Reply {
    Reply::empty(303)
        .with("location", location)
        .with("cache-control", "no-store")
        .with("referrer-policy", "no-referrer")
}

/// The only way to a client's redirect URI, which must still be allowed.
pub(super) fn to_client(
    server: &Server,
    authorization: &Authorization,
    answer: &[(&str, &str)],
) -> Result<Reply, Cause> {
    let (Authorization { redirect_uri, state, .. }, issuer) = (authorization, server.issuer());
    let parameters = [answer, &[("state", state), ("iss", &issuer)]].concat();
    server
        .settings
        .allows(redirect_uri)
        .then(|| redirect(with_parameters(redirect_uri, &parameters)))
        .ok_or(Cause::RedirectUri)
}

/// RFC 6749 section 4.1.2.1.
pub(super) fn error_to_client(
    server: &Server,
    authorization: &Authorization,
    cause: Cause,
) -> Result<(Outcome, Reply), Cause> {
    let verdict = Verdict::of(cause);
    let error = [("error", verdict.kind.status_and_error().1), ("error_description", verdict.description)];
    Ok((Outcome::Refused(cause), to_client(server, authorization, &error)?))
}
