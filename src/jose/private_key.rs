//! Reads a private key, and signs JWTs with it. Libraries do all the arithmetic.
//!
//! The crates that verify signatures also make them here. Signing through `jwt-simple` would bring a second Ed25519 and
//! a second SHA-256 into the module.

use jwt_simple::algorithms::P256KeyPair;
use p256::ecdsa::signature::{RandomizedSigner, Signer};
use p256::pkcs8::DecodePrivateKey;

use super::algorithm::Algorithm;
use super::base64url::encode_base64url;
use super::jwk::thumbprint;
use crate::base::json::Json;

/// This is a key with which the filter signs JWTs of its own.
pub struct SigningKey {
    key: KeyPair,
    /// This is the public key's thumbprint, which serves as its `kid`.
    id: String,
    public_jwk: Json,
}

enum KeyPair {
    P256(P256KeyPair),
    Ed25519(ed25519_dalek::SigningKey),
}

impl SigningKey {
    /// Reads the first PKCS #8 private key in PEM text. It must be for P-256 or Ed25519.
    pub fn from_pem(text: &str) -> Option<Self> {
        // The two characters `\n` may stand for a line break, since some ways to set a variable cannot hold one.
        // Blank lines are dropped, because PEM would take what stands before one for headers.
        let text = text.replace("\\n", "\n");
        let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        let blocks = pem::parse_many(lines.join("\n")).ok()?;
        let der = blocks.iter().find(|block| block.tag() == "PRIVATE KEY")?.contents();

        if let Ok(key) = P256KeyPair::from_der(der) {
            return Self::new(KeyPair::P256(key));
        }
        Self::new(KeyPair::Ed25519(read_ed25519(der)?))
    }

    /// Generates a key for the command-line tool to use when the real one is only in the proxy's environment.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn throwaway() -> Option<Self> {
        Self::new(KeyPair::P256(P256KeyPair::generate()))
    }

    fn new(key: KeyPair) -> Option<Self> {
        let mut members = key.public_members()?;
        let id = thumbprint(&Json::object(members.clone()))?;
        members.push(("use", "sig".into()));
        members.push(("kid", id.as_str().into()));
        Some(Self { key, id, public_jwk: Json::object(members) })
    }

    pub fn public_jwk(&self) -> &Json {
        &self.public_jwk
    }

    /// Returns a JWT in compact form that has exactly these claims.
    pub fn sign(&self, claims: &Json) -> Option<String> {
        let algorithm = self.key.algorithm().name();
        let header = Json::object([("alg", algorithm.into()), ("kid", self.id.as_str().into()), ("typ", "JWT".into())]);
        let header = encode_base64url(header.to_string().as_bytes());
        let payload = encode_base64url(claims.to_string().as_bytes());

        let signed = format!("{header}.{payload}");
        let signature = encode_base64url(&self.key.sign(signed.as_bytes())?);
        Some(format!("{signed}.{signature}"))
    }
}

impl KeyPair {
    fn algorithm(&self) -> Algorithm {
        match self {
            Self::P256(_) => Algorithm::Es256,
            Self::Ed25519(_) => Algorithm::EdDsa,
        }
    }

    /// Returns the members of a JWK that describe the public key.
    fn public_members(&self) -> Option<Vec<(&'static str, Json)>> {
        let encoded = |bytes: &[u8]| Json::Text(encode_base64url(bytes));
        let algorithm = Json::from(self.algorithm().name());
        match self {
            Self::P256(key) => {
                let point = key.as_ref().verifying_key().to_sec1_point(false);
                let x = encoded(point.x()?);
                let y = encoded(point.y()?);
                Some(vec![("kty", "EC".into()), ("crv", "P-256".into()), ("alg", algorithm), ("x", x), ("y", y)])
            }
            Self::Ed25519(key) => {
                let x = encoded(key.verifying_key().as_bytes());
                Some(vec![("kty", "OKP".into()), ("crv", "Ed25519".into()), ("alg", algorithm), ("x", x)])
            }
        }
    }

    fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::P256(key) => {
                let signature: p256::ecdsa::Signature =
                    key.as_ref().try_sign_with_rng(&mut getrandom::SysRng, message).ok()?;
                Some(signature.to_vec())
            }
            Self::Ed25519(key) => Some(key.try_sign(message).ok()?.to_bytes().to_vec()),
        }
    }
}

/// Reads an Ed25519 key in PKCS #8.
fn read_ed25519(der: &[u8]) -> Option<ed25519_dalek::SigningKey> {
    let key = ed25519_dalek::SigningKey::from_pkcs8_der(der).ok()?;
    // A key of all zeros is refused, because anyone could guess it.
    if key.as_bytes() == &[0; 32] {
        return None;
    }
    Some(key)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jose::{Jwk, Jws};

    /// This is the example key of RFC 8410 section 10.3.
    const ED25519: &str = "-----BEGIN PRIVATE KEY-----\n\
        MC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC\n\
        -----END PRIVATE KEY-----";

    #[test]
    fn the_published_key_verifies_what_is_signed() {
        let claims = Json::object([("sub", "alice".into())]);
        for key in [SigningKey::from_pem(ED25519).unwrap(), SigningKey::throwaway().unwrap()] {
            let jwt = key.sign(&claims).unwrap();
            let jws = Jws::parse(jwt.as_bytes()).unwrap();
            let jwk = Jwk::read(key.public_jwk()).unwrap();

            assert_eq!(jws.key_id().as_deref(), Some(jwk.thumbprint()));
            assert_eq!(jws.payload, br#"{"sub":"alice"}"#);
            assert!(jwk.key.verifies(jws.algorithm, jws.signed, &jws.signature));
        }
    }

    #[test]
    fn a_key_is_the_same_however_its_lines_are_broken() {
        let expected = SigningKey::from_pem(ED25519).unwrap().id;
        for line_break in ["\r\n", "\n\n", "\\n", "\\n\n", "\n    ", " "] {
            assert_eq!(
                SigningKey::from_pem(&ED25519.replace('\n', line_break)).unwrap().id,
                expected,
                "{line_break:?}"
            );
        }
    }

    #[test]
    fn an_ed25519_key_of_all_zeros_is_refused() {
        let zeros = ED25519.replace("NTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC", &"A".repeat(43));
        assert!(SigningKey::from_pem(&zeros).is_none());
    }
}
