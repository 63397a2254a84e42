//! Dynamic client registration (RFC 7591). The client id is the sealed registration.

use super::replies;
use super::server::Server;
use crate::base::cause::Cause;
use crate::base::json::{Json, without_byte_order_mark};
use crate::base::scopes::distinct;
use crate::pipeline::endpoints::Answer;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::runtime::step::Step;
use crate::sign_in::pages::displayable_name;
use crate::sign_in::sealed::Registration;

/// The client id travels in a URL.
const MOST_URI_BYTES: usize = 2048;

pub(super) fn serve(server: &Server, body: &[u8]) -> Answer {
    let metadata = Json::parse_object(without_byte_order_mark(body))
        .ok_or(Cause::ClientMetadata("The body must be a JSON object"))?;
    let texts = |name| metadata.non_null(name).map(|list| list.one_or_many().iter().filter_map(Json::as_text));
    if texts("grant_types").is_some_and(|mut types| !types.any(|one| one == "authorization_code")) {
        return Err(Cause::ClientMetadata("The grant_types must include authorization_code"));
    }
    let uris = distinct(texts("redirect_uris").into_iter().flatten().filter(|uri| server.settings.allows(uri)));
    if uris.is_empty() {
        return Err(Cause::RedirectUri);
    }
    if uris.iter().map(|uri| uri.len()).sum::<usize>() > MOST_URI_BYTES {
        return Err(Cause::ClientMetadata("The redirect_uris are longer than 2048 bytes in all"));
    }
    let name = displayable_name(metadata.text_at("client_name").unwrap_or_default());
    let registration = Registration { redirect_uris: uris.iter().map(|&uri| uri.to_owned()).collect(), name };
    // Section 3.2.1 lets a server replace what was asked for.
    let registered = [
        ("client_id", Json::Text(server.register(&registration)?)),
        ("redirect_uris", Json::texts(uris)),
        ("token_endpoint_auth_method", "none".into()),
        ("grant_types", Json::texts(["authorization_code", "refresh_token"])),
        ("response_types", Json::texts(["code"])),
    ];
    let name = (!registration.name.is_empty()).then_some(("client_name", Json::Text(registration.name)));
    Ok(Step::Reply(
        Outcome::Served(Served::Registration),
        replies::json(201, &Json::object(registered.into_iter().chain(name))),
    ))
}
