//! Signs made-up tokens. The key is no secret: only a worker in this process is ever told to trust it.

use ed25519_dalek::{Signer, SigningKey};
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::jose::encode_base64url;

pub const KEY_ID: &str = "stand-in";

fn signing_key() -> SigningKey {
    SigningKey::from_bytes(b"oauth-resource's stand-in issuer")
}

/// Returns the public key as a JWK (RFC 8037 section 2).
pub fn jwk() -> Json {
    let public_key = encode_base64url(signing_key().verifying_key().as_bytes());
    Json::object([
        ("kty", "OKP".into()),
        ("crv", "Ed25519".into()),
        ("kid", KEY_ID.into()),
        ("x", Json::Text(public_key)),
    ])
}

/// Makes a compact JWS whose header has `alg` and these members.
pub fn sign<'a>(header_members: impl IntoIterator<Item = (&'a str, Json)>, claims: &Json) -> String {
    let mut header = vec![("alg", Json::from("EdDSA"))];
    header.extend(header_members);

    let signing_input = format!("{}.{}", encode_part(&Json::object(header)), encode_part(claims));
    let signature = signing_key().sign(signing_input.as_bytes());
    format!("{signing_input}.{}", encode_base64url(&signature.to_bytes()))
}

fn encode_part(part: &Json) -> String {
    encode_base64url(part.to_string().as_bytes())
}
