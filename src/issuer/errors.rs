//! Recognizes the error codes that an issuer may send (RFC 6749 sections 4.1.2.1 and 5.2, and their extensions).

/// This advice ends a log line when the issuer rejects the filter's own client.
pub(super) const CREDENTIALS_REFUSED: &str =
    ": the issuer refuses our credentials; check client_id, client_secret and auth_method";

/// This advice ends a log line when the issuer demands DPoP of the filter.
pub(super) const PROOF_WANTED: &str =
    ": the issuer wants a DPoP proof, which the filter does not send; turn that off for the filter's client";

/// These errors say that the issuer refuses the filter's own client.
pub(super) const ABOUT_CREDENTIALS: [&str; 3] =
    ["invalid_client", "unauthorized_client", "incorrect_client_credentials"];

/// These errors say that the issuer cannot answer now, whatever status they come with.
pub(super) const PASSING: [&str; 6] = [
    "temporarily_unavailable",
    "server_error",
    "slow_down",
    "too_many_requests",
    "internal_failure",
    "rate_limit_exceeded",
];

/// Returns an error code for the log, if it is a few words or a short number. Any other text from an issuer might
/// quote a token or the client secret.
pub(super) fn loggable_error(error: &str) -> &str {
    let max_length = if error.bytes().any(|byte| byte.is_ascii_digit()) { 16 } else { 48 };
    let has_plain_bytes = error.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte));
    let is_plain = has_plain_bytes && error.len() <= max_length;
    if is_plain { error } else { "an error that is no plain code" }
}

/// Returns the error code if it is a known one. Only these are acted on by name, or passed on to a client.
pub fn known_error(error: &str) -> Option<&'static str> {
    const KNOWN: &str = "access_denied account_selection_required consent_required expired_token insufficient_scope \
        insufficient_user_authentication interaction_required invalid_authorization_details invalid_client \
        invalid_dpop_proof invalid_grant invalid_request invalid_resource invalid_scope invalid_target invalid_token \
        invalid_token_type login_required server_error slow_down temporarily_unavailable too_many_requests \
        unauthorized_client unmet_authentication_requirements unsupported_grant_type unsupported_response_type \
        unsupported_token_type use_dpop_nonce";
    KNOWN.split(' ').find(|known| *known == error)
}

/// Gives OAuth's name for an error that GitHub's token endpoint names in its own way.
pub(super) fn standard_name(error: &str) -> &str {
    match error {
        "bad_verification_code" | "bad_refresh_token" => "invalid_grant",
        "unverified_user_email" => "access_denied",
        _ => error,
    }
}
