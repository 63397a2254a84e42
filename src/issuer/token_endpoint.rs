//! A token endpoint's response (RFC 6749 section 5).

use std::time::Duration;

use super::errors::{CREDENTIALS_REFUSED, PROOF_WANTED, known_error};
use crate::base::callout::{CalloutResponse, CalloutResult, body_of};
use crate::base::headers::is_visible_ascii;
use crate::base::json::{Json, without_byte_order_mark};

pub struct Tokens {
    pub access_token: Option<String>,
    pub id_token: Option<String>,
    pub refresh_token: Option<String>,
    pub expires_in: Option<Duration>,
    /// Some issuers leave the type out.
    pub is_bearer: bool,
}

pub struct TokenError {
    /// `None` for an outage, or for nonsense.
    pub error: Option<&'static str>,
    /// For the log.
    pub reason: String,
}

pub fn read(result: CalloutResult, most_token_bytes: usize) -> Result<Tokens, TokenError> {
    let nonsense = |reason: String| TokenError { error: None, reason };
    if let Ok(response @ CalloutResponse { status: 400..500, .. }) = &result {
        return Err(refusal(response));
    }
    let body = Json::parse_object(&body_of(result).map_err(nonsense)?)
        .ok_or_else(|| nonsense("the answer is not a JSON object".into()))?;
    let token = |name| match body.text_at(name).filter(|token| !token.is_empty()) {
        Some(token) if token.len() > most_token_bytes => {
            Err(nonsense(format!("its {name} is larger than limits.token_bytes")))
        }
        Some(token) if name != "refresh_token" && !is_visible_ascii(token.as_bytes()) => {
            Err(nonsense(format!("its {name} has a character that no token has")))
        }
        token => Ok(token.map(str::to_owned)),
    };
    let seconds = body
        .get("expires_in")
        .and_then(|value| value.as_number().or_else(|| Json::parse(value.as_text()?.as_bytes()).ok()?.as_number()));
    let tokens = Tokens {
        access_token: token("access_token")?,
        id_token: token("id_token")?,
        refresh_token: token("refresh_token")?,
        expires_in: seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.max(0.0)).ok()),
        is_bearer: body.text_at("token_type").is_none_or(|stated| stated.eq_ignore_ascii_case("bearer")),
    };
    match tokens.access_token.is_some() || tokens.id_token.is_some() {
        true => Ok(tokens),
        false => Err(nonsense("the answer has no token".into())),
    }
}

/// Reads an error response (RFC 6749 section 5.2).
fn refusal(CalloutResponse { status, body }: &CalloutResponse) -> TokenError {
    let body = Json::parse_object(without_byte_order_mark(body)).unwrap_or(Json::Null);
    let mut error = body.text_at("error").and_then(known_error);
    let mut reason = format!("status {status}");
    if let Some(error) = error {
        reason.extend([", ", error]);
    }
    // Entra ID reports missing consent so. The grant is good, and a new one would fare no better.
    if error == Some("invalid_grant") && body.text_at("suberror") == Some("consent_required") {
        error = Some("consent_required");
        reason.push_str(", consent_required");
    }
    match (status, error) {
        (401, None) | (_, Some("invalid_client" | "unauthorized_client")) => reason.push_str(CREDENTIALS_REFUSED),
        (_, Some("invalid_dpop_proof" | "use_dpop_nonce")) => reason.push_str(PROOF_WANTED),
        _ => {}
    }
    // Whatever else it says, a 429 is about the issuer's load.
    TokenError { error: if *status == 429 { None } else { error }, reason }
}
