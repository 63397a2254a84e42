//! A JWT that tells the upstream who is calling, so that it need not believe plain headers.

use jwt_simple::algorithms::{
    ECDSAP256KeyPairLike, ECDSAP256PublicKeyLike, ES256KeyPair, Ed25519KeyPair, EdDSAKeyPairLike,
};
use jwt_simple::claims::JWTClaims;

use crate::base::clock::Now;
use crate::base::json::Json;
use crate::issuer::claims::ClaimName;
use crate::jose::{encode_base64url, thumbprint};
use crate::token::VerifiedClaims;

/// The resource's path follows it.
pub const JWKS_PATH: &str = "/.well-known/oauth-resource-jwks";

const LIFETIME_SECONDS: f64 = 300.0;
/// It is signed anew this long before its end, so that it is still good when it arrives.
const MARGIN_SECONDS: f64 = 60.0;

pub struct Assertion {
    /// The first signs, and all are published.
    pub keys: Vec<std::rc::Rc<SigningKey>>,
    pub header: String,
    pub audience: Option<String>,
    /// Each by its name in the assertion.
    pub claims: Vec<(String, ClaimName)>,
}

pub struct SigningKey {
    pair: KeyPair,
    jwk: Json,
}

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

    /// For the tool, where the real key is only in the proxy's environment.
    #[cfg(not(target_arch = "wasm32"))]
    pub fn throwaway() -> Option<Self> {
        Self::new(KeyPair::P256(ES256KeyPair::generate()))
    }

    fn new(pair: KeyPair) -> Option<Self> {
        let encoded = |bytes: &[u8]| Json::Text(encode_base64url(bytes));
        let mut members = match &pair {
            KeyPair::P256(pair) => {
                let point = pair.public_key().public_key().to_bytes_uncompressed();
                let (x, y) = point.get(1..)?.split_at_checked(32)?;
                vec![
                    ("kty", "EC".into()),
                    ("crv", "P-256".into()),
                    ("alg", "ES256".into()),
                    ("x", encoded(x)),
                    ("y", encoded(y)),
                ]
            }
            KeyPair::Ed25519(pair) => {
                vec![
                    ("kty", "OKP".into()),
                    ("crv", "Ed25519".into()),
                    ("alg", "EdDSA".into()),
                    ("x", encoded(&pair.public_key().to_bytes())),
                ]
            }
        };
        let id = thumbprint(&Json::object(members.clone()))?;
        members.extend([("use", "sig".into()), ("kid", id.as_str().into())]);
        let pair = match pair {
            KeyPair::P256(pair) => KeyPair::P256(pair.with_key_id(&id)),
            KeyPair::Ed25519(pair) => KeyPair::Ed25519(pair.with_key_id(&id)),
        };
        Some(Self { pair, jwk: Json::object(members) })
    }

    fn sign(&self, custom: Json) -> Option<String> {
        // The library's own builder would read a clock.
        let claims = JWTClaims {
            issued_at: None,
            expires_at: None,
            invalid_before: None,
            issuer: None,
            subject: None,
            audiences: None,
            jwt_id: None,
            nonce: None,
            custom,
        };
        match &self.pair {
            KeyPair::P256(pair) => pair.sign(claims).ok(),
            KeyPair::Ed25519(pair) => pair.sign(claims).ok(),
        }
    }
}

impl Assertion {
    pub const OWN_CLAIMS: [&str; 9] = ["iss", "aud", "sub", "client_id", "scope", "token_issuer", "iat", "exp", "nbf"];

    pub fn jwks(&self) -> Json {
        Json::object([("keys", Json::List(self.keys.iter().map(|key| key.jwk.clone()).collect()))])
    }

    /// With the time until which it may be sent again.
    pub fn sign(&self, resource: &str, caller: &VerifiedClaims, now: Now) -> Option<(String, f64)> {
        let issued = now.unix_seconds.floor();
        let expires = caller.expires.unwrap_or(f64::INFINITY).min(issued + LIFETIME_SECONDS).floor();
        let own = [
            ("iss", Some(resource.into())),
            ("aud", Some(self.audience.as_deref().unwrap_or(resource).into())),
            ("sub", caller.subject().as_deref().map(Json::from)),
            ("client_id", caller.client_id().as_deref().map(Json::from)),
            ("scope", Some(caller.scopes.as_str().into())),
            ("token_issuer", Some(caller.issuer_name().into())),
            ("iat", Some(Json::number(issued))),
            ("exp", Some(Json::number(expires))),
        ];
        let named = self.claims.iter().map(|(name, claim)| (name.as_str(), claim.find(&caller.claims).cloned()));
        let claims = Json::object(own.into_iter().chain(named).filter_map(|(name, value)| Some((name, value?))));
        // A later introspection may give other claims.
        let believed =
            caller.issuer.introspection.as_ref().map_or(f64::INFINITY, |settings| settings.cache.as_secs_f64());
        Some((self.keys.first()?.sign(claims)?, issued + (LIFETIME_SECONDS - MARGIN_SECONDS).min(believed)))
    }
}
