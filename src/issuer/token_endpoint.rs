//! Reads the response of an issuer's token endpoint (RFC 6749 section 5).

use std::time::Duration;

use super::errors::{CREDENTIALS_REFUSED, PROOF_WANTED, known_error};
use crate::base::callout::{CalloutResponse, CalloutResult, body_of};
use crate::base::headers::is_visible_ascii;
use crate::base::json::{Json, without_byte_order_mark};

/// This is a successful response. It has an access token, an ID token or both.
pub struct Tokens {
    pub access_token: Option<String>,
    pub id_token: Option<String>,
    pub refresh_token: Option<String>,
    pub expires_in: Option<Duration>,
    /// This is true if `token_type` is `Bearer` or is absent, since some issuers leave it out.
    pub is_bearer: bool,
}

/// This says why the token endpoint gave no tokens.
pub struct TokenError {
    /// This is the issuer's OAuth error code. It is `None` for an outage, and for a response that makes no sense.
    pub error: Option<&'static str>,
    /// This describes the failure for the log.
    pub reason: String,
}

impl TokenError {
    fn without_code(reason: impl Into<String>) -> Self {
        Self { error: None, reason: reason.into() }
    }
}

pub fn read(result: CalloutResult, max_token_bytes: usize) -> Result<Tokens, TokenError> {
    if let Ok(response) = &result
        && (400..500).contains(&response.status)
    {
        return Err(read_refusal(response));
    }

    let body = body_of(result).map_err(TokenError::without_code)?;
    let Some(body) = Json::parse_object(&body) else {
        return Err(TokenError::without_code("the answer is not a JSON object"));
    };

    let tokens = Tokens {
        access_token: read_token(&body, "access_token", max_token_bytes)?,
        id_token: read_token(&body, "id_token", max_token_bytes)?,
        refresh_token: read_token(&body, "refresh_token", max_token_bytes)?,
        expires_in: read_expires_in(&body),
        is_bearer: body.text_at("token_type").is_none_or(|stated| stated.eq_ignore_ascii_case("bearer")),
    };
    if tokens.access_token.is_none() && tokens.id_token.is_none() {
        return Err(TokenError::without_code("the answer has no token"));
    }
    Ok(tokens)
}

/// Reads the token in the member `name`. An empty one counts as absent.
fn read_token(body: &Json, name: &str, max_bytes: usize) -> Result<Option<String>, TokenError> {
    let token = body.text_at(name).unwrap_or_default();
    if token.is_empty() {
        return Ok(None);
    }
    if token.len() > max_bytes {
        return Err(TokenError::without_code(format!("its {name} is larger than limits.token_bytes")));
    }
    // A refresh token may have any character, since it is only ever sent form-encoded.
    if name != "refresh_token" && !is_visible_ascii(token.as_bytes()) {
        return Err(TokenError::without_code(format!("its {name} has a character that no token has")));
    }
    Ok(Some(token.to_owned()))
}

/// Reads `expires_in`, which may be a number or a number in a string. A negative one counts as zero.
fn read_expires_in(body: &Json) -> Option<Duration> {
    let seconds = match body.get("expires_in")? {
        Json::Text(text) => Json::parse(text.as_bytes()).ok()?.as_number()?,
        other => other.as_number()?,
    };
    Duration::try_from_secs_f64(seconds.max(0.0)).ok()
}

/// Reads an error response (RFC 6749 section 5.2).
fn read_refusal(response: &CalloutResponse) -> TokenError {
    let status = response.status;
    let body = Json::parse_object(without_byte_order_mark(&response.body)).unwrap_or(Json::Null);
    let mut error = body.text_at("error").and_then(known_error);
    let mut reason = match error {
        Some(error) => format!("status {status}, {error}"),
        None => format!("status {status}"),
    };

    // Entra ID reports missing consent as `invalid_grant`. The grant is good, and a new one would fail as well.
    if error == Some("invalid_grant") && body.text_at("suberror") == Some("consent_required") {
        error = Some("consent_required");
        reason.push_str(", consent_required");
    }

    match (status, error) {
        (401, None) | (_, Some("invalid_client" | "unauthorized_client")) => reason.push_str(CREDENTIALS_REFUSED),
        (_, Some("invalid_dpop_proof" | "use_dpop_nonce")) => reason.push_str(PROOF_WANTED),
        _ => {}
    }

    // A 429 is about the issuer's load, whatever error code comes with it.
    if status == 429 {
        return TokenError::without_code(reason);
    }
    TokenError { error, reason }
}
