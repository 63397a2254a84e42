//! Reads signed JSON (JWS) and its public keys (JWK), and verifies signatures. It knows nothing of OAuth.

mod algorithm;
mod base64url;
mod jwk;
mod jwks;
mod jws;
mod public_key;
mod verifier;

pub use algorithm::Algorithm;
pub use base64url::{decode_base64url, encode_base64url, sha256_base64url};
pub use jwk::{Jwk, thumbprint};
pub use jwks::Jwks;
pub use jws::{Jws, JwsError};
pub use verifier::{HostCheck, HostVerifier, VerifiedBy, Verifier};
