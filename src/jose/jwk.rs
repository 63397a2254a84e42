//! Reads one JSON Web Key (RFC 7517), and decides which algorithms it may verify.

use super::algorithm::Algorithm;
use super::base64url::{decode_base64url, sha256_base64url};
use super::public_key::PublicKey;
use crate::base::json::Json;

/// This is a public key that is fit to verify signatures.
pub struct Jwk {
    /// This is the key's `kid`.
    pub id: Option<String>,
    /// This is the key's `alg`. If it has one, it verifies no other algorithm.
    algorithm: Option<Algorithm>,
    pub(super) key: PublicKey,
    /// This is the key as a DER SubjectPublicKeyInfo, the form that the host takes. An Ed25519 key has none.
    pub(super) spki: Option<Vec<u8>>,
    thumbprint: String,
}

impl Jwk {
    /// Reads a key. The error says why the key cannot verify signatures.
    pub fn read(json: &Json) -> Result<Self, &'static str> {
        check_purpose(json)?;
        let key = read_key(json)?;
        let algorithm = read_algorithm(json, &key)?;
        let thumbprint = thumbprint(json).ok_or("it lacks a required member")?;
        let id = json.get("kid").and_then(Json::as_identifier).map(String::from);
        Ok(Self { id, algorithm, spki: key.spki(), key, thumbprint })
    }

    /// Returns whether the key may verify this algorithm. It must fit the key's type, and be the key's `alg` if it
    /// states one (RFC 8725 section 3.1).
    pub fn allows(&self, algorithm: Algorithm) -> bool {
        if !self.key.fits(algorithm) {
            return false;
        }
        // `EdDSA` and `Ed25519` are two names of one algorithm, so a key that states either allows both.
        if matches!(self.key, PublicKey::Edwards(_)) {
            return true;
        }
        self.algorithm.is_none_or(|stated| stated == algorithm)
    }

    pub fn thumbprint(&self) -> &str {
        &self.thumbprint
    }
}

impl PartialEq for Jwk {
    fn eq(&self, other: &Self) -> bool {
        self.thumbprint == other.thumbprint && self.id == other.id && self.algorithm == other.algorithm
    }
}

/// Returns a member unless it is null, `""` or `[]`, which libraries write for a member that they leave out.
fn stated<'a>(json: &'a Json, name: &str) -> Option<&'a Json> {
    let value = json.non_null(name)?;
    let is_empty = value.as_text() == Some("") || value.one_or_many().is_empty();
    if is_empty { None } else { Some(value) }
}

/// Checks that the key is a public key, and is meant for signatures.
fn check_purpose(json: &Json) -> Result<(), &'static str> {
    if json.members().is_none() {
        return Err("it is not an object");
    }
    if ["d", "p", "q", "k"].iter().any(|name| stated(json, name).is_some()) {
        return Err("it holds private key material");
    }
    // SPIFFE bundles mark their signing keys `jwt-svid`.
    if !is_absent_or_lists(json, "use", ["sig", "jwt-svid"]) {
        return Err("its use is not sig");
    }
    // A public key that was made from a private one may have kept its `sign`.
    if !is_absent_or_lists(json, "key_ops", ["verify", "sign"]) {
        return Err("its key_ops lack verify");
    }
    Ok(())
}

/// Returns whether a member is absent or has one of the accepted values, without regard to case.
fn is_absent_or_lists(json: &Json, member: &str, accepted: [&str; 2]) -> bool {
    let Some(values) = stated(json, member) else { return true };
    let is_accepted = |value: &str| accepted.iter().any(|name| name.eq_ignore_ascii_case(value));
    values.one_or_many().iter().filter_map(Json::as_text).any(is_accepted)
}

fn read_algorithm(json: &Json, key: &PublicKey) -> Result<Option<Algorithm>, &'static str> {
    let Some(name) = stated(json, "alg") else { return Ok(None) };
    match name.as_text().and_then(Algorithm::named) {
        Some(algorithm) if key.fits(algorithm) => Ok(Some(algorithm)),
        _ => Err("its alg is unsupported or does not fit its type"),
    }
}

fn read_key(json: &Json) -> Result<PublicKey, &'static str> {
    match (json.text_at("kty"), json.text_at("crv")) {
        (Some("RSA"), _) => PublicKey::rsa(&decode_member(json, "n")?, &decode_member(json, "e")?),
        (Some("EC"), Some(curve)) => PublicKey::elliptic(curve, &decode_member(json, "x")?, &decode_member(json, "y")?),
        (Some("OKP"), Some("Ed25519")) => PublicKey::edwards(&decode_member(json, "x")?),
        _ => Err("its kty or crv is unsupported"),
    }
}

/// Decodes a member that holds key material.
fn decode_member(json: &Json, name: &str) -> Result<Vec<u8>, &'static str> {
    let text = json.text_at(name).ok_or("it lacks a member that holds the key (x5c alone is not read)")?;
    // Some issuers write standard base64, padded or in lines. RFC 7518 forbids that, but the key is unambiguous.
    let unpadded = text.trim_end_matches(['=', '\r', '\n']).replace(['\r', '\n'], "");
    decode_base64url(unpadded.replace('+', "-").replace('/', "_")).ok_or("a member is not base64")
}

/// Returns the key's SHA-256 thumbprint (RFC 7638), or `None` if a required member is missing.
pub fn thumbprint(json: &Json) -> Option<String> {
    // The RFC hashes only the required members, in alphabetical order.
    let names: &[&str] = match json.text_at("kty")? {
        "RSA" => &["e", "kty", "n"],
        "EC" => &["crv", "kty", "x", "y"],
        "OKP" => &["crv", "kty", "x"],
        _ => return None,
    };

    let mut members = Vec::with_capacity(names.len());
    for &name in names {
        members.push((name, Json::from(json.text_at(name)?)));
    }
    Some(sha256_base64url(Json::object(members).to_string().as_bytes()))
}
