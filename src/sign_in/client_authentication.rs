//! Reads which client a request says that it is, and with what secret (RFC 6749 section 2.3.1).
//!
//! The RFC has the id and the secret form-encoded inside a `Basic` header, but many clients send them raw. So a header
//! may have two readings, and a raw id that is a URL has colons of its own.

use base64_simd::STANDARD;
use percent_encoding::percent_decode_str;

use crate::base::cause::Cause;
use crate::base::form::Parameters;
use crate::base::headers::Headers;
use crate::base::secret::Secret;

/// A raw id is taken to end at one of the header's first few colons.
const MAX_COLONS: usize = 8;

/// This is what a request says of its client. Nothing in it has been checked.
pub struct ClaimedClient {
    pub id: String,
    /// These are the readings of its secret, with the likelier first. There are none for a public client.
    pub secrets: Vec<Secret>,
}

impl ClaimedClient {
    /// Reads the form and the `Authorization` header. `is_known` chooses among the header's readings of the id.
    pub fn read(form: &Parameters, headers: &Headers, is_known: &dyn Fn(&str) -> bool) -> Result<Self, Cause> {
        let id_in_form = form.get("client_id")?;
        let secret_in_form = form.get("client_secret")?.map(Secret::new);
        let Some(basic) = basic_credentials(headers)? else {
            let id = id_in_form.ok_or(Cause::SignInRequest("The client_id is missing"))?;
            return Ok(Self { id: id.to_owned(), secrets: Vec::from_iter(secret_in_form) });
        };

        let readings = readings(&basic);
        let mut ids = readings.iter().map(|(id, _)| id);
        let id = match id_in_form {
            Some(in_form) => ids
                .find(|id| *id == in_form)
                .ok_or(Cause::SignInRequest("The client_id and the Authorization header name different clients"))?,
            None => ids.find(|id| is_known(id)).ok_or(Cause::UnknownClient)?,
        };

        // Some libraries send a public client's id in the header, with an empty secret.
        let mut secrets = Vec::new();
        for (other_id, secret) in &readings {
            if other_id == id && !secret.expose().is_empty() && !secrets.contains(secret) {
                secrets.push(secret.clone());
            }
        }
        if let Some(secret) = secret_in_form {
            if !secrets.is_empty() && !secrets.contains(&secret) {
                return Err(Cause::SignInRequest("The client_secret and the Authorization header differ"));
            }
            secrets = vec![secret];
        }
        Ok(Self { id: id.clone(), secrets })
    }
}

/// Tells whether the request has tried HTTP Basic authentication, however badly.
pub fn has_basic_scheme(headers: &Headers) -> bool {
    headers.all("authorization").any(|header| after_basic_scheme(header).is_some())
}

fn after_basic_scheme(header: &[u8]) -> Option<&[u8]> {
    let (scheme, encoded) = header.split_at_checked("basic ".len())?;
    if scheme.eq_ignore_ascii_case(b"basic ") { Some(encoded.trim_ascii()) } else { None }
}

/// Gives the decoded text of a `Basic` header. A header of another scheme is ignored.
fn basic_credentials(headers: &Headers) -> Result<Option<String>, Cause> {
    const MALFORMED: Cause =
        Cause::SignInRequest("The Authorization header is repeated, or is not valid base64 of text");

    let header = headers.single("authorization").map_err(|_| MALFORMED)?;
    let Some(encoded) = header.and_then(after_basic_scheme) else { return Ok(None) };
    let decoded = STANDARD.decode_to_vec(encoded).map_err(|_| MALFORMED)?;
    String::from_utf8(decoded).map(Some).map_err(|_| MALFORMED)
}

/// Lists each id and secret that the text may stand for, with the likelier first.
fn readings(text: &str) -> Vec<(String, Secret)> {
    let mut readings = Vec::new();
    for (colon, _) in text.match_indices(':').take(MAX_COLONS) {
        if let (Some(id), Some(secret)) = (text.get(..colon), text.get(colon + 1..)) {
            readings.push((id.to_owned(), Secret::new(secret)));
        }
    }
    if let Some((id, secret)) = text.split_once(':') {
        // Without a percent sign, the two differ only in a plus sign, which is far more often itself than a space.
        let position = if text.contains('%') { 0 } else { readings.len() };
        readings.insert(position, (form_decode(id), Secret::new(form_decode(secret))));
    }
    readings
}

fn form_decode(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}
