//! Reads, verifies and makes signed JSON (JWS), and reads its keys (JWK). It knows nothing of OAuth.

mod algorithm;
mod base64url;
mod jwk;
mod jwks;
mod jws;
mod private_key;
mod public_key;
mod verifier;

pub use algorithm::Algorithm;
pub use base64url::{decode_base64url, encode_base64url, sha256_base64url, short_digest};
pub use jwk::{Jwk, thumbprint};
pub use jwks::Jwks;
pub use jws::{Jws, JwsError};
pub use private_key::SigningKey;
pub use verifier::{HostCheck, HostVerifier, VerifiedBy, Verifier};
