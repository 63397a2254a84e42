//! Reads the private keys with which the filter signs assertions, and gives the public JWK of each.

use jwt_simple::algorithms::{
    ECDSAP256KeyPairLike, ECDSAP256PublicKeyLike, ES256KeyPair, Ed25519KeyPair, EdDSAKeyPairLike,
};
use jwt_simple::claims::JWTClaims;

use crate::base::json::Json;
use crate::jose::{encode_base64url, thumbprint};

const P256_COORDINATE_BYTES: usize = 32;

/// Holds a private key and its public JWK. The key's id is the JWK's thumbprint.
pub struct SigningKey {
    pair: KeyPair,
    jwk: Json,
}

/// Holds a key of one of the two supported algorithms.
enum KeyPair {
    P256(ES256KeyPair),
    Ed25519(Ed25519KeyPair),
}

impl SigningKey {
    /// Reads the first PKCS#8 private key in PEM text.
    pub fn from_pem(text: &str) -> Option<Self> {
        // The two characters `\n` may stand for a line break, since some ways to set a variable cannot hold one.
        let blocks = pem::parse_many(text.replace("\\n", "\n")).ok()?;
        let der = blocks.iter().find(|block| block.tag() == "PRIVATE KEY")?.contents();

        if let Ok(pair) = ES256KeyPair::from_der(der) {
            return Self::new(KeyPair::P256(pair));
        }
        Self::new(KeyPair::Ed25519(Ed25519KeyPair::from_der(der).ok()?))
    }

    /// Makes up a key for the command-line tool, when the real one is only in the proxy's environment.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn throwaway() -> Option<Self> {
        Self::new(KeyPair::P256(ES256KeyPair::generate()))
    }

    fn new(pair: KeyPair) -> Option<Self> {
        let mut members = pair.public_members()?;
        let key_id = thumbprint(&Json::object(members.clone()))?;
        members.push(("use", "sig".into()));
        members.push(("kid", key_id.as_str().into()));

        let pair = match pair {
            KeyPair::P256(pair) => KeyPair::P256(pair.with_key_id(&key_id)),
            KeyPair::Ed25519(pair) => KeyPair::Ed25519(pair.with_key_id(&key_id)),
        };
        Some(Self { pair, jwk: Json::object(members) })
    }

    pub(super) fn public_jwk(&self) -> &Json {
        &self.jwk
    }

    /// Returns a JWT with exactly these claims.
    pub(super) fn sign(&self, claims: Json) -> Option<String> {
        // The struct is filled in by hand, since the library's own builder would read a clock.
        let claims = JWTClaims {
            issued_at: None,
            expires_at: None,
            invalid_before: None,
            issuer: None,
            subject: None,
            audiences: None,
            jwt_id: None,
            nonce: None,
            custom: claims,
        };
        match &self.pair {
            KeyPair::P256(pair) => pair.sign(claims).ok(),
            KeyPair::Ed25519(pair) => pair.sign(claims).ok(),
        }
    }
}

impl KeyPair {
    /// Returns the members of a JWK that describe the public key.
    fn public_members(&self) -> Option<Vec<(&'static str, Json)>> {
        let encoded = |bytes: &[u8]| Json::Text(encode_base64url(bytes));
        match self {
            Self::P256(pair) => {
                // An uncompressed point is one byte that marks the form, and then the two coordinates.
                let point = pair.public_key().public_key().to_bytes_uncompressed();
                let (x, y) = point.get(1..)?.split_at_checked(P256_COORDINATE_BYTES)?;
                Some(vec![
                    ("kty", "EC".into()),
                    ("crv", "P-256".into()),
                    ("alg", "ES256".into()),
                    ("x", encoded(x)),
                    ("y", encoded(y)),
                ])
            }
            Self::Ed25519(pair) => Some(vec![
                ("kty", "OKP".into()),
                ("crv", "Ed25519".into()),
                ("alg", "EdDSA".into()),
                ("x", encoded(&pair.public_key().to_bytes())),
            ]),
        }
    }
}
