//! Sealed values: `orf1_`, then in base64url a nonce and an XChaCha20-Poly1305 ciphertext.
//!
//! The nonce is random and of 192 bits, so replicas need no counter, at any volume. Clients store these values.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use hkdf::Hkdf;
use sha2::Sha256;

use super::sealed::Sealed;
use crate::base::cause::Cause;
use crate::base::secret::Secret;
use crate::jose::{decode_base64url, encode_base64url};

const VERSION: &str = "orf1_";
const NONCE_BYTES: usize = 24;

/// The first seals, and all open.
#[derive(PartialEq)]
pub struct SealingKeys(Vec<[u8; 32]>);

pub fn is_sealed(text: &[u8]) -> bool {
    text.starts_with(VERSION.as_bytes())
}

fn random<const N: usize>() -> Result<[u8; N], Cause> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map(|()| bytes).map_err(|_| Cause::Internal)
}

pub fn random_text<const BYTES: usize>() -> Result<String, Cause> {
    Ok(encode_base64url(&random::<BYTES>()?))
}

/// A key for one purpose, which tells nothing of the keys for others.
fn derive_key(secret: &Secret, purpose: &[u8]) -> Option<[u8; 32]> {
    let mut key = [0; 32];
    Hkdf::<Sha256>::new(None, secret.expose().as_bytes()).expand(purpose, &mut key).ok()?;
    Some(key)
}

/// One secret for MCP sessions from each of `sign_in.secrets`, so that both rotate together.
pub fn derive_session_secrets(secrets: &[Secret]) -> Option<Vec<Secret>> {
    let mut derived = Vec::new();
    for secret in secrets {
        let key = derive_key(secret, b"oauth-resource-filter sessions 1")?;
        derived.push(Secret::new(encode_base64url(&key)));
    }
    Some(derived)
}

impl SealingKeys {
    pub fn derive(secrets: &[Secret]) -> Option<Self> {
        let keys = secrets.iter().map(|secret| derive_key(secret, b"oauth-resource-filter sign-in 1"));
        keys.collect::<Option<_>>().map(Self)
    }

    /// It opens only as the same type, and with the same `context`.
    pub fn seal<T: Sealed>(&self, value: &T, context: &str) -> Result<String, Cause> {
        self.seal_bytes(&value.encode_to_vec(), &associated_data(T::PURPOSE, context))
    }

    pub fn open<T: Sealed>(&self, text: &[u8], context: &str) -> Option<T> {
        T::decode(self.open_bytes(text, &associated_data(T::PURPOSE, context))?.as_slice()).ok()
    }

    fn seal_bytes(&self, msg: &[u8], aad: &[u8]) -> Result<String, Cause> {
        let (cipher, nonce) =
            (XChaCha20Poly1305::new(self.0.first().ok_or(Cause::Internal)?.into()), random::<NONCE_BYTES>()?);
        let ciphertext = cipher.encrypt((&nonce).into(), Payload { msg, aad }).map_err(|_| Cause::Internal)?;
        Ok([VERSION, &encode_base64url(&[nonce.as_slice(), &ciphertext].concat())].concat())
    }

    fn open_bytes(&self, text: &[u8], aad: &[u8]) -> Option<Vec<u8>> {
        let bytes = decode_base64url(text.strip_prefix(VERSION.as_bytes())?)?;
        let (nonce, msg) = bytes.split_first_chunk::<NONCE_BYTES>()?;
        self.0
            .iter()
            .find_map(|key| XChaCha20Poly1305::new(key.into()).decrypt(nonce.into(), Payload { msg, aad }).ok())
    }
}

fn associated_data(purpose: &str, context: &str) -> Vec<u8> {
    [VERSION, purpose, " ", context].concat().into_bytes()
}
