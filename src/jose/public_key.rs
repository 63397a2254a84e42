//! Builds public keys from their numbers, and verifies signatures inside the module. Libraries do all the arithmetic.

use jwt_simple::algorithms::{P256PublicKey, P384PublicKey};
use p256::ecdsa::signature::Verifier;
use p256::pkcs8::EncodePublicKey;
use rsa::BoxedUint;
use sha2::{Sha256, Sha384, Sha512};

use super::algorithm::Algorithm::{self, *};

/// This is a validated public key of one of the supported types.
pub(super) enum PublicKey {
    // RSA and P-521 do not go through jwt-simple, which refuses every exponent but 65537 and has no P-521.
    Rsa { key: rsa::PublicKey, modulus_bytes: usize },
    P256(P256PublicKey),
    P384(P384PublicKey),
    P521(p521::ecdsa::VerifyingKey),
    Edwards(ed25519_dalek::VerifyingKey),
}

impl PublicKey {
    /// Builds an RSA key from its big-endian modulus and exponent.
    pub fn rsa(modulus: &[u8], exponent: &[u8]) -> Result<Self, &'static str> {
        const WRONG_SIZE: &str = "it is not of 2048 to 8192 bits";
        const INVALID: &str = "its modulus or exponent is invalid";

        let modulus = rsa_integer(modulus).ok_or(WRONG_SIZE)?;
        // RFC 7518 section 3.3 requires at least 2048 bits.
        if modulus.bit_width() < 2048 {
            return Err(WRONG_SIZE);
        }
        let modulus_bytes = modulus.bit_width().div_ceil(8) as usize;

        let exponent = rsa_integer(exponent).ok_or(INVALID)?;
        let key = rsa::PublicKey::new(modulus, exponent).map_err(|_| INVALID)?;
        Ok(Self::Rsa { key, modulus_bytes })
    }

    /// Builds an ECDSA key from the name of its curve and the big-endian coordinates of its point.
    pub fn elliptic(curve: &str, x: &[u8], y: &[u8]) -> Result<Self, &'static str> {
        const OFF_CURVE: &str = "its point is not on the curve";

        let point = |coordinate_bytes| uncompressed_point(x, y, coordinate_bytes).ok_or(OFF_CURVE);
        match curve {
            "P-256" => P256PublicKey::from_bytes(&point(32)?).map(Self::P256).map_err(|_| OFF_CURVE),
            "P-384" => P384PublicKey::from_bytes(&point(48)?).map(Self::P384).map_err(|_| OFF_CURVE),
            "P-521" => p521::ecdsa::VerifyingKey::from_sec1_bytes(&point(66)?).map(Self::P521).map_err(|_| OFF_CURVE),
            _ => Err("its crv is unsupported"),
        }
    }

    /// Builds an Ed25519 key from its compressed point.
    pub fn edwards(x: &[u8]) -> Result<Self, &'static str> {
        match ed25519_dalek::VerifyingKey::try_from(x) {
            // A weak key is one of small order. It is refused because anyone can sign for it.
            Ok(key) if !key.is_weak() => Ok(Self::Edwards(key)),
            _ => Err("its point is invalid"),
        }
    }

    /// Returns whether the algorithm is one for this type of key.
    pub fn fits(&self, algorithm: Algorithm) -> bool {
        matches!(
            (self, algorithm),
            (Self::Rsa { .. }, Rs256 | Rs384 | Rs512 | Ps256 | Ps384 | Ps512)
                | (Self::P256(_), Es256)
                | (Self::P384(_), Es384)
                | (Self::P521(_), Es512)
                | (Self::Edwards(_), EdDsa | Ed25519)
        )
    }

    /// Returns the length that every JWS signature by this key has.
    pub fn signature_bytes(&self) -> usize {
        match self {
            Self::Rsa { modulus_bytes, .. } => *modulus_bytes,
            Self::P256(_) | Self::Edwards(_) => 64,
            Self::P384(_) => 96,
            Self::P521(_) => 132,
        }
    }

    /// Encodes the key as a DER SubjectPublicKeyInfo for the host, which is never given an Ed25519 key.
    pub fn spki(&self) -> Option<Vec<u8>> {
        let document = match self {
            Self::Rsa { key, .. } => key.to_public_key_der(),
            Self::P256(key) => key.as_ref().to_public_key_der(),
            Self::P384(key) => key.as_ref().to_public_key_der(),
            Self::P521(key) => key.to_public_key_der(),
            Self::Edwards(_) => return None,
        };
        Some(document.ok()?.into_vec())
    }

    /// Converts a JWS signature to the form of X.509, which the host takes. For ECDSA that is DER, whereas JOSE puts r
    /// and s side by side.
    pub fn x509_signature(&self, signature: &[u8]) -> Option<Vec<u8>> {
        Some(match self {
            Self::Rsa { .. } | Self::Edwards(_) => signature.to_vec(),
            Self::P256(_) => p256::ecdsa::Signature::from_slice(signature).ok()?.to_der().as_bytes().to_vec(),
            Self::P384(_) => p384::ecdsa::Signature::from_slice(signature).ok()?.to_der().as_bytes().to_vec(),
            Self::P521(_) => p521::ecdsa::Signature::from_slice(signature).ok()?.to_der().as_bytes().to_vec(),
        })
    }

    /// Returns whether the signature is valid. It never is for an algorithm that does not fit the key.
    #[inline(never)]
    pub fn verifies(&self, algorithm: Algorithm, signed: &[u8], signature: &[u8]) -> bool {
        match (self, algorithm) {
            (Self::Rsa { key, .. }, Rs256) => key.pkcs1v15_verify::<Sha256>(signed, signature).is_ok(),
            (Self::Rsa { key, .. }, Rs384) => key.pkcs1v15_verify::<Sha384>(signed, signature).is_ok(),
            (Self::Rsa { key, .. }, Rs512) => key.pkcs1v15_verify::<Sha512>(signed, signature).is_ok(),
            (Self::Rsa { key, .. }, Ps256) => key.pss_verify::<Sha256>(signed, signature).is_ok(),
            (Self::Rsa { key, .. }, Ps384) => key.pss_verify::<Sha384>(signed, signature).is_ok(),
            (Self::Rsa { key, .. }, Ps512) => key.pss_verify::<Sha512>(signed, signature).is_ok(),
            (Self::P256(key), Es256) => accepts::<p256::ecdsa::Signature>(key.as_ref(), signed, signature),
            (Self::P384(key), Es384) => accepts::<p384::ecdsa::Signature>(key.as_ref(), signed, signature),
            (Self::P521(key), Es512) => accepts::<p521::ecdsa::Signature>(key, signed, signature),
            (Self::Edwards(key), EdDsa | Ed25519) => accepts::<ed25519_dalek::Signature>(key, signed, signature),
            _ => false,
        }
    }
}

/// Reads a big-endian integer that is not zero and has at most 8192 bits.
fn rsa_integer(bytes: &[u8]) -> Option<BoxedUint> {
    const MAX_BYTES: usize = 8192 / 8;

    let digits = without_leading_zeros(bytes);
    if digits.is_empty() || digits.len() > MAX_BYTES {
        return None;
    }
    Some(BoxedUint::from_be_slice_vartime(digits))
}

/// Encodes a point in the uncompressed form of SEC 1. Returns `None` if a coordinate is too large for the curve.
fn uncompressed_point(x: &[u8], y: &[u8], coordinate_bytes: usize) -> Option<Vec<u8>> {
    const UNCOMPRESSED_TAG: u8 = 4;

    let mut point = Vec::with_capacity(1 + 2 * coordinate_bytes);
    point.push(UNCOMPRESSED_TAG);
    for coordinate in [x, y] {
        // Each coordinate is padded afresh, because some issuers drop its leading zeros and some add one as a sign.
        let digits = without_leading_zeros(coordinate);
        let padding = coordinate_bytes.checked_sub(digits.len())?;
        point.resize(point.len() + padding, 0);
        point.extend_from_slice(digits);
    }
    Some(point)
}

fn without_leading_zeros(mut bytes: &[u8]) -> &[u8] {
    while let [0, rest @ ..] = bytes {
        bytes = rest;
    }
    bytes
}

/// Returns whether the bytes parse as a signature of type `S`, and the key verifies it.
fn accepts<S: for<'a> TryFrom<&'a [u8]>>(key: &impl Verifier<S>, signed: &[u8], signature: &[u8]) -> bool {
    S::try_from(signature).is_ok_and(|signature| key.verify(signed, &signature).is_ok())
}
