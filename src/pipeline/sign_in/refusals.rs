//! Words the errors that cannot go back to a client's redirect URI: as JSON for a client, and as a page for a user.

use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::replies;
use super::request::SignInRequest;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::text::first_characters;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::Answer;
use crate::reply::verdict::{Verdict, VerdictKind};
use crate::reply::{Refusal, Reply, cors};
use crate::sign_in::client_authentication::has_basic_scheme;
use crate::sign_in::is_sealed;
use crate::sign_in::pages::Notice;
use crate::sign_in::sealed::ClientKind;

/// An address is encoded so that it is one word, which an `error_description` may hold (RFC 6749 section 5.2).
const UNSAFE_IN_ADDRESS: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'\\');
const MAX_ADDRESS_CHARACTERS: usize = 200;

/// Makes an error for a client. One that has failed with `Basic` gets that scheme's challenge (RFC 6749 section 5.2).
pub(super) fn json(cause: Cause, head: &RequestHead) -> Reply {
    let reply = cors::for_anyone(Refusal { cause, request: None }.reply());
    if reply.status == 401 && has_basic_scheme(&head.headers) {
        return reply.with("www-authenticate", r#"Basic realm="sign-in""#);
    }
    reply
}

/// Makes the page that tells a user what has happened, and what to do about it.
pub(super) fn page(cause: Cause) -> Reply {
    let kind = Verdict::of(cause).kind;
    let (title, what_happened, what_to_do) = match (cause, kind) {
        (Cause::UnknownClient, _) => (
            "This server does not know the application",
            "The application may not be allowed here, or may have been set up before this server was changed.",
            "Remove this server from the application, add it again, and connect. If you get here again, ask your \
             administrator to allow the application.",
        ),
        (Cause::ClientDocument(_), _) => (
            "This application cannot be given access",
            "The description that the application publishes of itself is missing, or has an error.",
            "Update the application, or tell its makers or your administrator.",
        ),
        (Cause::OtherBrowser, _) => (
            "This page is out of date",
            "This sign-in is over, took more than 30 minutes, or was started in another browser.",
            "If the application is not connected, go back to it and connect again, in one browser that allows cookies.",
        ),
        (_, VerdictKind::Unavailable) => (
            "Sign-in is not available just now",
            "This server cannot go on with your sign-in at the moment. You have done nothing wrong.",
            "Wait a moment, and reload this page.",
        ),
        _ => (
            "Sign-in cannot go on",
            "This server could not read what the application or your browser sent.",
            "Go back to the application and connect again.",
        ),
    };
    let line = line_for_administrator(cause);
    let notice = Notice { title, what_happened, what_to_do, for_administrator: Some(&line), ..Notice::default() };

    // A 401 would need a challenge, and a browser has none to answer.
    let status = if cause == Cause::UnknownClient { 400 } else { kind.status_and_error().0 };
    let reply = replies::page(status, notice.html());
    match kind {
        VerdictKind::Method(allowed) => reply.with("allow", allowed),
        VerdictKind::Unavailable => reply.with("retry-after", "2"),
        _ => reply,
    }
}

pub(super) fn line_for_administrator(cause: Cause) -> String {
    let Verdict { name, description, .. } = Verdict::of(cause);
    format!("{name}: {description}")
}

/// Logs the id that the operator would have to list. One that registration gave out is of no use to them.
pub(super) fn log_unknown_client(client_id: &str, cx: &mut Context<'_>) {
    if !client_id.is_empty() && !is_sealed(client_id.as_bytes()) {
        let problem = "it is in neither sign_in.clients nor client_documents";
        cx.state.telemetry.warn_of_client(&as_address(client_id), false, problem, cx.now.moment);
    }
}

/// Refuses a registration that has no allowed redirect URI. `uri` is the first that it asks for.
pub(super) fn redirect_uri_as_json(request: &SignInRequest, uri: Option<&str>, cx: &mut Context<'_>) -> Answer {
    let (status, error) = Verdict::of(Cause::RedirectUri).kind.status_and_error();
    let description = describe_and_log(request, ClientKind::Registered, uri, cx);
    let body = Json::object([("error", error.into()), ("error_description", Json::Text(description))]);
    Answer::refused(Cause::RedirectUri, replies::json(status, &body))
}

/// Refuses to send a browser to this redirect URI.
pub(super) fn redirect_uri_as_page(
    request: &SignInRequest,
    kind: ClientKind,
    uri: Option<&str>,
    cx: &mut Context<'_>,
) -> Answer {
    let line = format!("{}: {}", Verdict::of(Cause::RedirectUri).name, describe_and_log(request, kind, uri, cx));
    let address = uri.map(as_address);
    let (what_happened, what_to_do) = match uri {
        Some(uri) if is_left_out_by_config(request, kind, uri) => (
            "The application wants your access sent to an address that this server does not allow:",
            "If you trust the application, ask your administrator to allow it. Then remove this server from the \
             application, and connect anew.",
        ),
        _ => (
            "The application has not said where your access should go, or has not set this address up here.",
            "Remove this server from the application, and connect anew.",
        ),
    };
    let notice = Notice {
        title: "This application cannot be given access",
        what_happened,
        address: address.as_deref(),
        what_to_do,
        button: None,
        for_administrator: Some(&line),
    };
    Answer::refused(Cause::RedirectUri, replies::page(400, notice.html()))
}

/// Says what is wrong with a redirect URI. A client id holds the URIs that were allowed when it was made, so a client
/// has to register again after any change.
fn describe_and_log(request: &SignInRequest, kind: ClientKind, uri: Option<&str>, cx: &mut Context<'_>) -> String {
    let Some(uri) = uri else { return "The application names no redirect URI".into() };
    let address = as_address(uri);
    let description = match kind {
        ClientKind::Listed => {
            format!("The redirect URI {address} is not in the application's entry of sign_in.clients")
        }
        ClientKind::Document => format!("The redirect URI {address} is not in the application's metadata document"),
        ClientKind::Registered if is_left_out_by_config(request, kind, uri) => {
            format!("The redirect URI {address} is not in sign_in.redirect_uris. Add it there, and then connect anew")
        }
        ClientKind::Registered => {
            format!("The application has not registered the redirect URI {address} here, and has to connect anew")
        }
    };
    cx.state.telemetry.warn_of_redirect_uri(&request.own_issuer(), &description, cx.now.moment);
    description
}

/// Tells whether it is up to the operator to allow a redirect URI that has been refused.
fn is_left_out_by_config(request: &SignInRequest, kind: ClientKind, uri: &str) -> bool {
    match kind {
        ClientKind::Registered => !request.settings.clients.may_register_uri(uri),
        ClientKind::Listed => true,
        ClientKind::Document => false,
    }
}

/// Makes a stranger's URI fit to show in a page, an error and a log line.
fn as_address(uri: &str) -> String {
    let start = first_characters(uri, MAX_ADDRESS_CHARACTERS);
    let ellipsis = if start.len() < uri.len() { "..." } else { "" };
    format!("{}{ellipsis}", utf8_percent_encode(start, UNSAFE_IN_ADDRESS))
}
