//! Serves the endpoints of `sign_in`, by which the filter is the authorization server that MCP clients talk to.
//!
//! One sign-in is six requests. The filter stores nothing between them: each hands the next a sealed value, whose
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
//!
//! `validation::sealed` opens that access token on each later request.

mod authorize;
mod callback;
mod consent;
mod metadata;
mod register;
mod token;

mod inner_token;
mod redeem;

mod grants;

mod replies;

mod request;
mod scopes;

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
    let answer = dispatch(endpoint, SignInRequest::new(head, cx)?, cx);
    when_settled(answer, cx, move |answer, _| match answer {
        Ok(answer) => Ok(Step::Done(answer)),
        Err(cause) if is_for_browser => Ok(Step::Done(Answer::refused(cause, replies::error_page(cause)))),
        Err(cause) => Ok(Step::Done(Answer::refused(cause, replies::json_error(cause)))),
    })
}

/// Chooses the step by endpoint and method, and waits for the body of those that have one.
fn dispatch(endpoint: SignInEndpoint, request: SignInRequest, cx: &mut Context<'_>) -> StepResult<Answer> {
    use SignInEndpoint::{Authorize, Callback, Metadata, Register, Token};
    match (endpoint, request.head.method()) {
        (Metadata, b"GET" | b"HEAD") => Ok(Step::Done(metadata::serve(&request))),
        (Register, b"POST") => wait_for_body(MAX_FORM_BYTES, None)
            .then(cx, move |body, _| register::serve(&request, &body).map(Step::Done)),
        (Authorize, b"GET" | b"HEAD") => authorize::serve(&request, cx).map(Step::Done),
        (Authorize, b"POST") => {
            wait_for_body(MAX_FORM_BYTES, None).then(cx, |body, cx| consent::serve(request, &body, cx))
        }
        (Callback, b"GET") => callback::serve(request, cx),
        (Token, b"POST") => {
            // A token request also has room for the largest token, sealed and encoded.
            let max_bytes = MAX_FORM_BYTES + 2 * cx.config.limits.token_bytes;
            wait_for_body(max_bytes, None).then(cx, |body, cx| token::serve(request, &body, cx))
        }
        (Metadata, _) => Err(Cause::WrongMethod("GET, HEAD, OPTIONS")),
        (Authorize, _) => Err(Cause::WrongMethod("GET, HEAD, POST")),
        (Callback, _) => Err(Cause::WrongMethod("GET")),
        (Register | Token, _) => Err(Cause::WrongMethod("POST")),
    }
}
