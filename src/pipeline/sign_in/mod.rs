//! The endpoints of `sign_in`. A client registers, its user consents and logs in at the issuer, and it gets tokens.

mod authorize;
mod callback;
mod consent;
mod register;
mod token;

mod inner_token;
mod redeem;

mod grants;

mod replies;

mod server;

use std::rc::Rc;

use self::server::Server;
use super::endpoints::Answer;
use super::runtime::context::Context;
use super::runtime::step::{Step, or_else};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::pipeline::outcome::{Outcome, Served};
use crate::policy::SignInEndpoint;
use crate::reply::{cors, metadata};

/// Anyone can send these. A token request has room for the largest token, sealed and encoded.
const LARGEST_FORM: usize = 16 << 10;

pub fn serve(endpoint: SignInEndpoint, head: Rc<RequestHead>, cx: &mut Context<'_>) -> Answer {
    use SignInEndpoint::*;
    let is_page = matches!(endpoint, Authorize | Callback);
    if head.is_preflight() && !is_page {
        return Ok(Step::Reply(Outcome::Served(Served::Preflight), cors::for_anyone(cors::preflight(&head))));
    }
    let server = Server::new(Rc::clone(&head), cx)?;
    let answer = match (endpoint, head.method()) {
        (Metadata, b"GET" | b"HEAD") => {
            let reply =
                metadata::serve(document(&server).to_string().into(), server.resource.metadata_max_age_seconds, &head);
            Ok(Step::Reply(Outcome::Served(Served::ServerMetadata), reply))
        }
        (Register, b"POST") => Step::body(LARGEST_FORM).then(cx, move |body, _| register::serve(&server, &body)),
        (Authorize, b"GET" | b"HEAD") => authorize::serve(&server, cx),
        (Authorize, b"POST") => Step::body(LARGEST_FORM).then(cx, |body, cx| consent::serve(server, &body, cx)),
        (Callback, b"GET") => callback::serve(server, cx),
        (Token, b"POST") => Step::body(LARGEST_FORM + 2 * cx.config.limits.token_bytes)
            .then(cx, |body, cx| token::serve(server, &body, cx)),
        (Metadata, _) => Err(Cause::WrongMethod("GET, HEAD, OPTIONS")),
        (Authorize, _) => Err(Cause::WrongMethod("GET, HEAD, POST")),
        (Callback, _) => Err(Cause::WrongMethod("GET")),
        (Register | Token, _) => Err(Cause::WrongMethod("POST")),
    };
    or_else(answer, cx, move |cause, _| {
        Ok(Step::Reply(
            Outcome::Refused(cause),
            if is_page { replies::error_page(cause) } else { replies::json_error(cause) },
        ))
    })
}

/// RFC 8414 section 2.
fn document(server: &Server) -> Json {
    let endpoint = |path| Json::Text(format!("{}/{path}", server.issuer()));
    Json::object([
        ("issuer", Json::Text(server.issuer())),
        ("authorization_endpoint", endpoint("authorize")),
        ("token_endpoint", endpoint("token")),
        ("registration_endpoint", endpoint("register")),
        ("response_types_supported", Json::texts(["code"])),
        ("response_modes_supported", Json::texts(["query"])),
        ("grant_types_supported", Json::texts(["authorization_code", "refresh_token"])),
        ("token_endpoint_auth_methods_supported", Json::texts(["none"])),
        ("code_challenge_methods_supported", Json::texts(["S256"])),
        ("authorization_response_iss_parameter_supported", Json::Bool(true)),
    ])
}
