//! Reads and answers the requests to the filter's own introspection endpoint (RFC 7662 section 2).

use super::Reply;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::token::ValidatedToken;

/// Returns the token to introspect. The form must have exactly one `token` parameter.
pub fn token_in_form(body: &[u8]) -> Result<Vec<u8>, Cause> {
    let mut tokens = url::form_urlencoded::parse(body).filter(|(name, _)| name == "token");

    let (_, token) = tokens.next().ok_or(Cause::BadForm)?;
    if tokens.next().is_some() {
        return Err(Cause::BadForm);
    }
    Ok(token.as_bytes().to_vec())
}

/// Answers for a token, which is `None` if it is not valid. Such a token is only said to be inactive (section 2.2).
pub fn answer(validated: Option<&ValidatedToken>) -> Reply {
    let body = match validated {
        Some(token) => describe_active(token),
        None => Json::object([("active", Json::Bool(false))]),
    };
    Reply::json(200, body.to_string()).with("cache-control", "no-store")
}

/// Builds the answer for a valid token. A member for which the token has no value is left out.
fn describe_active(token: &ValidatedToken) -> Json {
    let verified = token.verified();
    let claims = &verified.claims;
    let mut members = vec![("active", Json::Bool(true))];

    let scopes = verified.scopes.as_str();
    if !scopes.is_empty() {
        members.push(("scope", scopes.into()));
    }
    if let Some(client_id) = verified.client_id() {
        members.push(("client_id", Json::from(&*client_id)));
    }
    if let Some(username) = claims.non_null("username").or_else(|| claims.non_null("preferred_username")) {
        members.push(("username", username.clone()));
    }
    if let Some(subject) = claims.get("sub").and_then(Json::as_identifier) {
        members.push(("sub", Json::from(&*subject)));
    }
    if let Some(expiry) = claims.non_null("exp").and_then(Json::as_number) {
        members.push(("exp", Json::number(expiry.floor())));
    }
    if let Some(audience) = verified.issuer.audience_claim.find(claims) {
        members.push(("aud", audience.clone()));
    }
    members.push(("iss", verified.issuer_name().into()));
    // Without `cnf`, whoever asks would take a bound token for a bearer token.
    if let Some(confirmation) = claims.non_null("cnf") {
        members.push(("cnf", confirmation.clone()));
    }
    Json::object(members)
}
