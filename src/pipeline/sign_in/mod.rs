//! Serves the endpoints of `sign_in`, by which the filter is the authorization server that MCP clients talk to.
//!
//! One sign-in is six requests. None needs anything stored by the one before: each hands the next a sealed value, whose
//! contents `crate::sign_in::sealed` defines.
//!
//! The paths are below `sign_in.path`. The login issuer is the resource's first, at which users log in.
//!
//! | Request | Module | Takes | Gives |
//! |---|---|---|---|
//! | The client reads the well-known metadata | `metadata` | | The endpoints |
//! | The client registers: `POST /register` | `register` | Its redirect URIs | A `Registration`, as its client id |
//! | The browser comes: `GET /authorize` | `authorize` | The client id | The consent page, with a `Consent` in its form |
//! | The user allows: `POST /authorize` | `consent` | The `Consent` | A `PendingLogin` in a cookie, and a redirect to the issuer |
//! | The issuer sends the browser back: `GET /callback` | `callback` | That cookie, and the issuer's code | An `AuthorizationCode` for the client |
//! | The client redeems that: `POST /token` | `token` | The code, or a `RefreshToken` | An `AccessToken` around the issuer's token |
//! | The client signs out: `POST /revoke` | `revoke` | Either token | Nothing |
//!
//! `validation::sealed` opens that access token on each later request.
//!
//! A client that the config lists, or whose id is the URL of a `client_document`, skips registration. A machine, or a
//! client with an identity assertion, comes straight to `/token`. Each way to a token is a module of `grants`.

mod authorize;
mod callback;
mod consent;
mod metadata;
mod register;
mod revoke;

mod token;

mod grants;

mod issue;
mod userinfo;

mod inner_token;
mod redeem;

mod admission;
mod answer_reader;
mod client_document;
mod issuer_endpoints;
mod token_request;

mod navigation;

mod refusals;

mod replies;

mod request;

use std::rc::Rc;

use self::request::SignInRequest;
use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult, wait_for_body, when_settled};
use super::stages::Answer;
use super::telemetry::Served;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::policy::SignInEndpoint;
use crate::reply::cors;

/// Anyone can send a form or a registration, so those are kept this small.
const MAX_FORM_BYTES: usize = 16 << 10;

/// Answers a request to one of the endpoints. An error becomes a page for a browser, and JSON for a client.
pub fn serve(endpoint: SignInEndpoint, head: Rc<RequestHead>, cx: &mut Context<'_>) -> StepResult<Answer> {
    let is_for_browser = matches!(endpoint, SignInEndpoint::Authorize | SignInEndpoint::Callback);
    if head.is_preflight() && !is_for_browser {
        return Ok(Step::Done(Answer::served(Served::Preflight, cors::for_anyone(cors::preflight(&head)))));
    }
    let wants_page = is_for_browser && !accepts_only_json(&head);
    let answer = dispatch(endpoint, SignInRequest::new(Rc::clone(&head), cx)?, cx);
    when_settled(answer, cx, move |answer, _| match answer {
        Ok(answer) => Ok(Step::Done(answer)),
        Err(cause) if wants_page => Ok(Step::Done(Answer::refused(cause, refusals::page(cause)))),
        Err(cause) => Ok(Step::Done(Answer::refused(cause, refusals::json(cause, &head)))),
    })
}

/// Tells whether a program has come in a browser's place. mcp-remote does, to learn whether its client id is still good.
fn accepts_only_json(head: &RequestHead) -> bool {
    head.headers.first("accept") == Some(b"application/json")
}

/// Chooses the step by endpoint and method, and waits for the body of those that have one.
fn dispatch(endpoint: SignInEndpoint, request: SignInRequest, cx: &mut Context<'_>) -> StepResult<Answer> {
    use SignInEndpoint::{Authorize, Callback, Metadata, Register, Revoke, Token};
    // A request with a token also has room for the largest one, sealed and encoded.
    let max_bytes_with_token = MAX_FORM_BYTES + 2 * cx.config.limits.token_bytes;
    match (endpoint, request.head.method()) {
        (Metadata, b"GET" | b"HEAD") => Ok(Step::Done(metadata::serve(&request))),
        (Register, _) if !request.settings.clients.may_register => Err(Cause::NoRegistration),
        (Register, b"POST") => wait_for_body(MAX_FORM_BYTES, None)
            .then(cx, move |body, cx| register::serve(&request, &body, cx).map(Step::Done)),
        (Authorize, b"GET" | b"HEAD") => authorize::serve(request, cx),
        (Authorize, b"POST") => {
            wait_for_body(MAX_FORM_BYTES, None).then(cx, |body, cx| consent::serve(request, &body, cx))
        }
        (Callback, b"GET") => callback::serve(request, cx),
        (Token, b"POST") => {
            wait_for_body(max_bytes_with_token, None).then(cx, |body, cx| token::serve(Rc::new(request), &body, cx))
        }
        (Revoke, b"POST") => {
            wait_for_body(max_bytes_with_token, None).then(cx, |body, cx| revoke::serve(request, &body, cx))
        }
        (Metadata, _) => Err(Cause::WrongMethod("GET, HEAD, OPTIONS")),
        (Authorize, _) => Err(Cause::WrongMethod("GET, HEAD, POST")),
        (Callback, _) => Err(Cause::WrongMethod("GET")),
        (Register | Token | Revoke, _) => Err(Cause::WrongMethod("POST")),
    }
}
