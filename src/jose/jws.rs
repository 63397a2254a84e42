//! Parses a JWS in compact form (RFC 7515 section 7.1).

use std::borrow::Cow;

use super::algorithm::Algorithm;
use super::base64url::decode_base64url;
use crate::base::json::Json;

/// This is a parsed JWS whose signature has not been verified, so nothing in it can be trusted yet.
pub struct Jws<'a> {
    pub header: Json,
    pub algorithm: Algorithm,
    pub payload: Vec<u8>,
    /// The signature covers these bytes: the encoded header, a dot and the encoded payload.
    pub(super) signed: &'a [u8],
    pub(super) signature: Vec<u8>,
}

/// This says why a text could not be parsed as a JWS.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum JwsError {
    /// The text does not look like a JWS, so it may be an opaque token.
    NotJws,
    /// The text looks like a JWS, but its header or its encoding is invalid.
    Malformed,
    /// The `alg` names no `Algorithm`, as with `none` and HMAC.
    UnsupportedAlgorithm,
}

impl<'a> Jws<'a> {
    pub fn parse(text: &'a [u8]) -> Result<Self, JwsError> {
        let mut dots = memchr::memchr_iter(b'.', text);
        let (Some(first_dot), Some(second_dot), None) = (dots.next(), dots.next(), dots.next()) else {
            return Err(JwsError::NotJws);
        };
        let decode = |range| text.get(range).and_then(decode_base64url);

        // An opaque token may have two dots as well, so the text counts as a JWS only if its header starts as an
        // object.
        let header = decode(0..first_dot).ok_or(JwsError::NotJws)?;
        if !header.trim_ascii_start().starts_with(b"{") {
            return Err(JwsError::NotJws);
        }
        let header = Json::parse_object(&header).ok_or(JwsError::Malformed)?;
        let algorithm = header.text_at("alg").ok_or(JwsError::Malformed)?;
        let algorithm = Algorithm::named(algorithm).ok_or(JwsError::UnsupportedAlgorithm)?;
        check_header(&header)?;

        let payload = decode(first_dot + 1..second_dot).ok_or(JwsError::Malformed)?;
        let signed = text.get(..second_dot).ok_or(JwsError::Malformed)?;
        let signature = decode(second_dot + 1..text.len()).ok_or(JwsError::Malformed)?;
        Ok(Self { header, algorithm, payload, signed, signature })
    }

    /// Reads a JWT's claims without checking its signature. That is safe only for a token that has come straight from
    /// its issuer's token endpoint.
    pub fn unverified_claims(text: &'a str) -> Option<Json> {
        Json::parse_object(&Self::parse(text.as_bytes()).ok()?.payload)
    }

    pub fn key_id(&self) -> Option<Cow<'_, str>> {
        self.header.get("kid")?.as_identifier()
    }

    /// Returns the header's `typ` in canonical form.
    pub fn media_type(&self) -> Option<String> {
        self.header.text_at("typ").map(Self::canonical_type)
    }

    /// Returns a `typ` in lower case and without `application/`, since neither matters (RFC 7515 section 4.1.9).
    pub fn canonical_type(media_type: &str) -> String {
        let lower_case = media_type.to_ascii_lowercase();
        match lower_case.strip_prefix("application/") {
            Some(subtype) => subtype.to_owned(),
            None => lower_case,
        }
    }
}

/// Refuses a header with critical extensions, or with a `typ` or `kid` of the wrong JSON type.
fn check_header(header: &Json) -> Result<(), JwsError> {
    // The filter understands no extension, so it must refuse any that is critical (RFC 7515 section 4.1.11).
    let has_critical_extension = header.get("crit").is_some();
    let is_type_valid = matches!(header.non_null("typ"), None | Some(Json::Text(_)));
    let is_key_id_valid = matches!(header.non_null("kid"), None | Some(Json::Text(_) | Json::Number(_)));
    if has_critical_extension || !is_type_valid || !is_key_id_valid {
        return Err(JwsError::Malformed);
    }
    Ok(())
}
