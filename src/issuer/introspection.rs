//! Builds the callout that asks an issuer about a token (RFC 7662), and reads its response.

use super::errors::{CREDENTIALS_REFUSED, known_error};
use super::settings::Introspection;
use crate::base::callout::{CalloutResponse, CalloutResult, HttpCallout, body_of};
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::jose::Jws;

/// This advice ends a log line when the issuer may have refused a token only for being a JWT.
const JWT_REFUSED: &str = ": the token is a JWT; if the issuer cannot introspect those, remove introspection.jwts";

pub fn callout(settings: &Introspection, endpoint: &WebUrl, token: &[u8]) -> HttpCallout {
    settings.client.post(endpoint, &[("token", token), ("token_type_hint", b"access_token")])
}

/// Returns the claims of an active token, or `None` for an inactive one. An error means that the issuer has said
/// neither, and is a reason for the log.
pub fn read(settings: &Introspection, token: &[u8], result: CalloutResult) -> Result<Option<Json>, String> {
    if let Ok(response) = &result
        && (400..=500).contains(&response.status)
    {
        let is_about_a_jwt = settings.jwts && Jws::parse(token).is_ok();
        return Err(explain_error(response, is_about_a_jwt));
    }

    let Some(Json::Object(mut members)) = Json::parse_object(&body_of(result)?) else {
        return Err("the answer is not a JSON object".into());
    };
    members.retain(|(_, value)| *value != Json::Null);
    for (name, value) in &mut members {
        if matches!(name.as_str(), "active" | "exp" | "nbf" | "iat") {
            unquote_scalar(value);
        }
    }

    let claims = Json::Object(members);
    match claims.get("active") {
        Some(Json::Bool(true)) => Ok(Some(claims)),
        Some(Json::Bool(false)) => Ok(None),
        _ => Err("the answer has no boolean `active`".into()),
    }
}

/// Turns a string such as `"true"` or `"60"` into a boolean or number. Some servers write every value as a string.
fn unquote_scalar(value: &mut Json) {
    let Some(text) = value.as_text() else { return };
    if let Ok(scalar @ (Json::Bool(_) | Json::Number(_))) = Json::parse(text.as_bytes()) {
        *value = scalar;
    }
}

/// Describes an error response (RFC 6749 section 5.2) for the log, with advice where the likely cause is known.
fn explain_error(response: &CalloutResponse, is_about_a_jwt: bool) -> String {
    let status = response.status;
    let error = Json::parse_object(&response.body).and_then(|body| known_error(body.text_at("error")?));
    let advice = match (status, error) {
        (401 | 403, None) | (_, Some("invalid_client" | "unauthorized_client")) => CREDENTIALS_REFUSED,
        (400 | 401, _) if is_about_a_jwt && error != Some("access_denied") => JWT_REFUSED,
        (401 | 403, _) => CREDENTIALS_REFUSED,
        _ => "",
    };
    match error {
        Some(error) => format!("status {status}, {error}{advice}"),
        None => format!("status {status}{advice}"),
    }
}
