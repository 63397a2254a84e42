//! Seals and opens values, so that clients and browsers can carry state that they can neither read nor alter.
//!
//! A sealed value is `orf1_`, followed by the base64url of a nonce and an XChaCha20-Poly1305 ciphertext. The nonce has
//! 192 bits that are random, or derived from random ones, so replicas need no shared counter at any volume. Clients
//! store these values, so the format must not change.

use chacha20poly1305::aead::{Aead, Payload};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305};
use hkdf::Hkdf;
use sha2::Sha256;

use super::sealed::Sealed;
use crate::base::cause::Cause;
use crate::base::secret::Secret;
use crate::jose::{decode_base64url, encode_base64url};

/// Every sealed value starts with this prefix, which tells it from a token that comes straight from the issuer.
const VERSION: &str = "orf1_";
const NONCE_BYTES: usize = 24;

/// These are the keys derived from `sign_in.secrets`. The first key seals and every key opens, so that a secret can be
/// rotated without signing anybody out.
#[derive(PartialEq)]
pub struct SealingKeys(Vec<[u8; 32]>);

/// Returns whether the text has the prefix of a sealed value. That does not mean that it opens.
pub fn is_sealed(text: &[u8]) -> bool {
    text.starts_with(VERSION.as_bytes())
}

fn random<const N: usize>() -> Result<[u8; N], Cause> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).map_err(|_| Cause::Internal)?;
    Ok(bytes)
}

/// Returns `BYTES` random bytes in base64url, for an id, a nonce or a PKCE verifier.
pub fn random_text<const BYTES: usize>() -> Result<String, Cause> {
    Ok(encode_base64url(&random::<BYTES>()?))
}

/// Derives a key for one purpose with HKDF. It reveals nothing about the keys for other purposes.
fn derive_key(secret: &Secret, purpose: &[u8]) -> Option<[u8; 32]> {
    let mut key = [0; 32];
    Hkdf::<Sha256>::new(None, secret.expose().as_bytes()).expand(purpose, &mut key).ok()?;
    Some(key)
}

/// Derives one secret for MCP sessions from each of `sign_in.secrets`, so that both rotate together.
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
        let mut keys = Vec::new();
        for secret in secrets {
            keys.push(derive_key(secret, b"oauth-resource-filter sign-in 1")?);
        }
        Some(Self(keys))
    }

    /// Encrypts a value. It will open only as the same type and with the same `context`, which names the sign-in that
    /// the value belongs to.
    pub fn seal<T: Sealed>(&self, value: &T, context: &str) -> Result<String, Cause> {
        self.seal_bytes(&value.encode_to_vec(), &associated_data(T::PURPOSE, context), random()?)
    }

    /// Does what `seal` does, but gives the same text whenever the value and the random `seed` are the same. The nonce
    /// is derived from all that is sealed too, so no two different values ever share one.
    pub fn seal_repeatably<T: Sealed>(&self, value: &T, context: &str, seed: &str) -> Result<String, Cause> {
        let plaintext = value.encode_to_vec();
        let associated_data = associated_data(T::PURPOSE, context);
        let mut nonce = [0; NONCE_BYTES];
        Hkdf::<Sha256>::new(Some(&associated_data), seed.as_bytes())
            .expand(&plaintext, &mut nonce)
            .map_err(|_| Cause::Internal)?;
        self.seal_bytes(&plaintext, &associated_data, nonce)
    }

    /// Gives a name for a secret under which workers can remember it. Nobody without the keys can test a guess with it.
    pub fn name_for(&self, secret: &[u8]) -> Option<[u8; 16]> {
        let mut name = [0; 16];
        Hkdf::<Sha256>::new(Some(self.0.first()?), secret).expand(b"oauth-resource-filter names 1", &mut name).ok()?;
        Some(name)
    }

    /// Decrypts a value. Returns `None` if it was altered, or sealed with an unknown key, type or context.
    pub fn open<T: Sealed>(&self, text: &[u8], context: &str) -> Option<T> {
        let plaintext = self.open_bytes(text, &associated_data(T::PURPOSE, context))?;
        T::decode(plaintext.as_slice()).ok()
    }

    fn seal_bytes(&self, plaintext: &[u8], associated_data: &[u8], nonce: [u8; NONCE_BYTES]) -> Result<String, Cause> {
        let key = self.0.first().ok_or(Cause::Internal)?;

        let cipher = XChaCha20Poly1305::new(key.into());
        let payload = Payload { msg: plaintext, aad: associated_data };
        let ciphertext = cipher.encrypt((&nonce).into(), payload).map_err(|_| Cause::Internal)?;

        let encoded = encode_base64url(&[nonce.as_slice(), &ciphertext].concat());
        Ok([VERSION, &encoded].concat())
    }

    fn open_bytes(&self, text: &[u8], associated_data: &[u8]) -> Option<Vec<u8>> {
        let encoded = text.strip_prefix(VERSION.as_bytes())?;
        let bytes = decode_base64url(encoded)?;
        let (nonce, ciphertext) = bytes.split_first_chunk::<NONCE_BYTES>()?;

        // A sealed value does not name its key, so each key is tried in turn.
        for key in &self.0 {
            let cipher = XChaCha20Poly1305::new(key.into());
            let payload = Payload { msg: ciphertext, aad: associated_data };
            if let Ok(plaintext) = cipher.decrypt(nonce.into(), payload) {
                return Some(plaintext);
            }
        }
        None
    }
}

/// Builds the data that the cipher authenticates but does not store. Opening fails unless it is the same as at sealing.
fn associated_data(purpose: &str, context: &str) -> Vec<u8> {
    [VERSION, purpose, " ", context].concat().into_bytes()
}
