//! Has one module for each `grant_type` that the token endpoint takes.

pub(super) mod authorization_code;
pub(super) mod client_credentials;
pub(super) mod jwt_bearer;
pub(super) mod refresh_token;
