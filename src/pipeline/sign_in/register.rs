//! Registers a client (RFC 7591). Nothing is stored: the client id is the sealed registration.

use super::request::{SignInRequest, party};
use super::{refusals, replies};
use crate::base::cause::Cause;
use crate::base::json::{Json, without_byte_order_mark};
use crate::base::scopes::distinct;
use crate::base::secret::Secret;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::Answer;
use crate::pipeline::telemetry::Served;
use crate::sign_in::clients::secret_digest;
use crate::sign_in::document::allows_code_grant;
use crate::sign_in::sealed::{Registration, client_digest};
use crate::sign_in::{client_name, is_hosted, random_text};

/// A client's redirect URIs may take this much in all. They are part of its id, which has to fit in a URL.
const MAX_URI_BYTES: usize = 2048;

pub(super) fn serve(request: &SignInRequest, body: &[u8], cx: &mut Context<'_>) -> Result<Answer, Cause> {
    let metadata = Json::parse_object(without_byte_order_mark(body))
        .ok_or(Cause::ClientMetadata("The body must be a JSON object"))?;
    if !allows_code_grant(&metadata) {
        return Err(Cause::ClientMetadata("The grant_types must include authorization_code"));
    }

    // Redirect URIs that the config does not allow are left out. The client is refused only if none is left.
    let asked_uris = || metadata.texts_at("redirect_uris");
    let uris = distinct(asked_uris().filter(|uri| request.settings.clients.may_register_uri(uri)));
    if uris.is_empty() {
        return Ok(refusals::redirect_uri_as_json(request, asked_uris().next(), cx));
    }
    if uris.iter().map(|uri| uri.len()).sum::<usize>() > MAX_URI_BYTES {
        return Err(Cause::ClientMetadata("The redirect_uris are longer than 2048 bytes in all"));
    }
    let name = client_name::displayable(metadata.text_at("client_name").unwrap_or_default());
    let auth_method = auth_method(&metadata);
    let secret = if auth_method == "none" { None } else { Some(Secret::new(random_text::<32>()?)) };
    let registration = Registration {
        redirect_uris: uris.iter().map(|&uri| uri.to_owned()).collect(),
        name,
        secret_digest: secret.as_ref().map(secret_digest),
    };

    let client_id = request.seal_registration(&registration)?;
    party(cx).client = Some(client_digest(&client_id));

    // Section 3.2.1 lets a server replace what was asked for.
    let mut registered = vec![
        ("client_id", Json::Text(client_id)),
        ("redirect_uris", Json::texts(uris)),
        ("token_endpoint_auth_method", auth_method.into()),
        ("grant_types", Json::texts(["authorization_code", "refresh_token"])),
        ("response_types", Json::texts(["code"])),
    ];
    if !registration.name.is_empty() {
        registered.push(("client_name", Json::Text(registration.name)));
    }
    if let Some(secret) = secret {
        registered.push(("client_secret", secret.expose().into()));
        registered.push(("client_secret_expires_at", Json::number(0.0)));
    }
    Ok(Answer::served(Served::Registration, replies::json(201, &Json::object(registered))))
}

/// Chooses how the client authenticates. Only one that runs on a server can keep a secret, and RFC 7591 gives it one
/// unless it says otherwise.
fn auth_method(metadata: &Json) -> &'static str {
    if !metadata.texts_at("redirect_uris").all(is_hosted) {
        return "none";
    }
    match metadata.text_at("token_endpoint_auth_method") {
        Some("none") => "none",
        Some("client_secret_post") => "client_secret_post",
        _ => "client_secret_basic",
    }
}
