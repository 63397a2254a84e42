//! Reads a client ID metadata document (draft-ietf-oauth-client-id-metadata-document).
//!
//! A document is a stranger's text. Only its name and its redirect URIs are kept, and no URL in it is ever fetched.

use std::time::Duration;

use prost::Message;

use super::client_name;
use super::redirect_uris::AllowedUri;
use crate::base::headers::Headers;
use crate::base::json::{Json, without_byte_order_mark};

const MAX_BYTES: usize = 5 << 10;
pub const TOO_LARGE: &str = "The metadata document is larger than 5120 bytes";

/// A document is kept this long at least, whatever its headers say, so that no client causes a fetch for each request.
const MIN_LIFETIME: Duration = Duration::from_secs(60);
const DEFAULT_LIFETIME: Duration = Duration::from_secs(300);
const MAX_LIFETIME: Duration = Duration::from_secs(3600);

/// This is what the filter uses of a document. Workers of other releases read it, so its tags must stay.
#[derive(Clone, Message)]
pub struct ClientDocument {
    #[prost(string, tag = "1")]
    pub name: String,
    #[prost(string, repeated, tag = "2")]
    pub redirect_uris: Vec<String>,
}

impl ClientDocument {
    /// Reads the body that was fetched from `url`. The error is for the user and the log, and quotes none of it.
    pub fn read(url: &str, body: &[u8]) -> Result<Self, &'static str> {
        if body.len() > MAX_BYTES {
            return Err(TOO_LARGE);
        }
        let document =
            Json::parse_object(without_byte_order_mark(body)).ok_or("The metadata document is not a JSON object")?;
        if document.text_at("client_id") != Some(url) {
            return Err("The client_id in the metadata document is not the URL of that document");
        }
        if document.non_null("client_secret").is_some() || document.non_null("client_secret_expires_at").is_some() {
            return Err("The metadata document has a client_secret, which anyone can read");
        }
        if !may_be_public(&document) {
            return Err("The metadata document does not allow the token_endpoint_auth_method none");
        }
        if !allows_code_grant(&document) {
            return Err("The grant_types of the metadata document do not include authorization_code");
        }

        let usable = document.texts_at("redirect_uris").filter(|uri| AllowedUri::new(uri).is_ok());
        let redirect_uris: Vec<String> = usable.map(str::to_owned).collect();
        if redirect_uris.is_empty() {
            return Err("The metadata document has no redirect URI that is https, on loopback or of an application");
        }
        Ok(Self { name: client_name::displayable(document.text_at("client_name").unwrap_or_default()), redirect_uris })
    }
}

/// Tells whether a client's metadata lets it redeem a code. Without `grant_types` it may (RFC 7591 section 2).
pub fn allows_code_grant(metadata: &Json) -> bool {
    metadata.non_null("grant_types").is_none()
        || metadata.texts_at("grant_types").any(|grant_type| grant_type == "authorization_code")
}

/// Tells whether the client does without authentication. One that insists on a key must not be let in without it.
/// ChatGPT prefers a key, and lists `none` among the methods that it supports.
fn may_be_public(document: &Json) -> bool {
    let Some(method) = document.non_null("token_endpoint_auth_method") else { return true };
    match method.as_text() {
        Some("none") => true,
        Some(method) if method.starts_with("client_secret") => false,
        _ => document.texts_at("token_endpoint_auth_methods_supported").any(|method| method == "none"),
    }
}

/// Says how long a document is kept: as its response's headers say (RFC 9111 section 4.2), within our own bounds.
pub fn lifetime(headers: &Headers) -> Duration {
    let mut stated = DEFAULT_LIFETIME;
    for directive in headers.items("cache-control") {
        let directive = directive.to_ascii_lowercase();
        if directive == b"no-store" || directive == b"no-cache" {
            return MIN_LIFETIME;
        }
        if let Some(max_age) = directive.strip_prefix(b"max-age=") {
            stated = seconds(max_age);
        }
    }
    let age = seconds(headers.first("age").unwrap_or_default());
    stated.saturating_sub(age).clamp(MIN_LIFETIME, MAX_LIFETIME)
}

/// Reads a number of seconds. Anything else counts as none.
fn seconds(digits: &[u8]) -> Duration {
    Duration::from_secs(String::from_utf8_lossy(digits).parse().unwrap_or(0))
}
