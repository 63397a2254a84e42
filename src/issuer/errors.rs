//! Recognizes the error codes that an issuer may send (RFC 6749 sections 4.1.2.1 and 5.2, and their extensions).

/// This advice ends a log line when the issuer rejects the filter's own client.
pub(super) const CREDENTIALS_REFUSED: &str =
    ": the issuer refuses our credentials; check client_id, client_secret and auth_method";

/// This advice ends a log line when the issuer demands DPoP of the filter.
pub(super) const PROOF_WANTED: &str =
    ": the issuer wants a DPoP proof, which the filter does not send; turn that off for the filter's client";

/// Returns the error code if it is a known one. Only these are logged or passed on, because any other text from an
/// issuer might quote a token or the client secret.
pub fn known_error(error: &str) -> Option<&'static str> {
    const KNOWN: &str = "access_denied account_selection_required consent_required expired_token insufficient_scope \
        insufficient_user_authentication interaction_required invalid_authorization_details invalid_client \
        invalid_dpop_proof invalid_grant invalid_request invalid_resource invalid_scope invalid_target invalid_token \
        invalid_token_type login_required server_error slow_down temporarily_unavailable too_many_requests \
        unauthorized_client unmet_authentication_requirements unsupported_grant_type unsupported_response_type \
        unsupported_token_type use_dpop_nonce";
    KNOWN.split(' ').find(|known| *known == error)
}
