//! Reads the response of an issuer's token endpoint (RFC 6749 section 5).

use std::time::Duration;

use super::errors::{
    ABOUT_CREDENTIALS, CREDENTIALS_REFUSED, PASSING, PROOF_WANTED, known_error, loggable_error, standard_name,
};
use crate::base::callout::{CalloutResult, body_of};
use crate::base::headers::is_visible_ascii;
use crate::base::json::{Json, without_byte_order_mark};

/// This is a successful response. It has an access token, an ID token or both.
pub struct Tokens {
    pub access_token: Option<String>,
    pub id_token: Option<String>,
    pub refresh_token: Option<String>,
    pub expires_in: Option<Duration>,
    /// The issuer says that it has granted these scopes. It need not say so if they are those that were asked.
    pub scope: Option<String>,
    /// This is true if `token_type` is `Bearer` or is absent, since some issuers leave it out.
    pub is_bearer: bool,
}

/// This says why the token endpoint gave no tokens.
pub struct TokenError {
    /// This is the issuer's OAuth error code. It is `None` for an outage, and for a response that makes no sense.
    pub error: Option<&'static str>,
    /// The issuer has refused what it was sent. Otherwise it is down, or refuses the filter's own client.
    pub is_refusal: bool,
    /// The issuer does not accept the client's id and secret, or not for this grant.
    pub refuses_client: bool,
    /// This describes the failure for the log.
    pub reason: String,
}

impl TokenError {
    pub fn without_code(reason: impl Into<String>) -> Self {
        Self { error: None, is_refusal: false, refuses_client: false, reason: reason.into() }
    }

    /// Gives `reason` without the advice about the filter's own credentials.
    pub fn summary(&self) -> &str {
        self.reason.strip_suffix(CREDENTIALS_REFUSED).unwrap_or(&self.reason)
    }

    fn of_credentials(reason: String) -> Self {
        Self { refuses_client: true, ..Self::without_code(reason + CREDENTIALS_REFUSED) }
    }
}

pub fn read(result: CalloutResult, max_token_bytes: usize) -> Result<Tokens, TokenError> {
    if let Some(error) = read_error(&result) {
        return Err(error);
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
        scope: body.text_at("scope").map(str::to_owned),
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

/// Reads an error response (RFC 6749 section 5.2). It gives `None` for a success, and for an outage that has no code.
pub fn read_error(result: &CalloutResult) -> Option<TokenError> {
    let response = result.as_ref().ok()?;
    let body = Json::parse_object(without_byte_order_mark(&response.body)).unwrap_or(Json::Null);
    let code = body.text_at("error").filter(|code| !code.is_empty());
    let status = match (response.status, code) {
        // Some issuers send their errors under 200.
        (200, Some(_)) if body.text_at("access_token").is_none_or(str::is_empty) => 400,
        (200, _) => return None,
        (status @ 400..500, _) | (status, Some(_)) => status,
        (_, None) => return None,
    };

    let mut reason = format!("status {}", response.status);
    let Some(code) = code else {
        return Some(if status == 401 { TokenError::of_credentials(reason) } else { TokenError::without_code(reason) });
    };
    reason = format!("{reason}, {}", loggable_error(code));

    // Entra ID reports missing consent as `invalid_grant`. The grant is good, and a new one would fail as well.
    let mut error = known_error(standard_name(code));
    if code == "invalid_grant" && body.text_at("suberror") == Some("consent_required") {
        error = Some("consent_required");
        reason.push_str(", consent_required");
    }

    if !(400..500).contains(&status) || status == 429 || PASSING.contains(&code) {
        return Some(TokenError::without_code(reason));
    }
    // A 401 is about the client unless it names what was sent. Auth0 answers a wrong secret with `access_denied`.
    let names_grant = code.ends_with("_grant") || code.ends_with("_token");
    if ABOUT_CREDENTIALS.contains(&code) || (status == 401 && !names_grant) {
        return Some(TokenError::of_credentials(reason));
    }
    if matches!(code, "invalid_dpop_proof" | "use_dpop_nonce") {
        reason.push_str(PROOF_WANTED);
    }
    Some(TokenError { error, is_refusal: matches!(status, 400 | 401 | 403), refuses_client: false, reason })
}
