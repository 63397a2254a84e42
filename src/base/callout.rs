//! Describes an HTTP callout that the core asks the host to make, and the response that comes back.

use std::time::Duration;

use super::headers::Headers;
use super::json::without_byte_order_mark;
use super::limits::Limits;
use super::secret::Secret;
use super::web_url::WebUrl;

/// A callout is a request that the filter makes itself: either a GET, or a POST of a form.
pub struct HttpCallout {
    pub url: WebUrl,
    /// This is the value of the `Authorization` header.
    pub authorization: Option<Secret>,
    /// The callout is a POST if it has a form. That is a secret, since it may hold a token or the client secret.
    pub form: Option<Secret>,
    /// The callout gets at least this long, however short `limits.call_seconds` is.
    pub min_timeout: Duration,
}

impl HttpCallout {
    pub fn get(url: WebUrl) -> Self {
        Self { url, authorization: None, form: None, min_timeout: Duration::ZERO }
    }

    pub fn timeout(&self, limits: &Limits) -> Duration {
        limits.call_seconds.max(self.min_timeout)
    }

    pub fn method(&self) -> &'static str {
        if self.form.is_some() { "POST" } else { "GET" }
    }

    /// Returns the request's headers, except for the user agent, which the sender adds.
    pub fn headers(&self) -> Vec<(&'static str, &str)> {
        // The callout asks for no compression. Without this header a server may choose any (RFC 9110 section 12.5.3).
        let mut headers = vec![("accept-encoding", "identity")];
        if let Some(authorization) = &self.authorization {
            headers.push(("authorization", authorization.expose()));
        }
        if self.form.is_some() {
            headers.push(("content-type", "application/x-www-form-urlencoded"));
        }
        let may_ask_for_keys = self.form.is_none() && self.authorization.is_none();
        let accepted = if may_ask_for_keys { "application/json, application/jwk-set+json" } else { "application/json" };
        headers.push(("accept", accepted));
        headers
    }

    pub fn body(&self) -> Option<&str> {
        self.form.as_ref().map(Secret::expose)
    }
}

/// A callout ends in a response of any status, or in an error if there is no response to read.
pub type CalloutResult = Result<CalloutResponse, CalloutError>;

/// This is the response to a callout.
pub struct CalloutResponse {
    pub status: u16,
    pub headers: Headers,
    pub body: Vec<u8>,
}

impl CalloutResponse {
    /// Makes a response without headers.
    pub fn new(status: u16, body: Vec<u8>) -> Self {
        Self { status, headers: Headers::default(), body }
    }
}

/// This says why a callout has no response to read.
#[derive(Debug, Clone, PartialEq)]
pub enum CalloutError {
    /// The proxy has none of the clusters with these names.
    NoCluster(Vec<String>),
    /// The connection failed or timed out.
    NoResponse,
    /// The response is larger than `limits.document_bytes`.
    TooLarge,
}

impl std::fmt::Display for CalloutError {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::NoCluster(names) => {
                write!(formatter, "the proxy has no cluster named {}: add one, or set `clusters`", names.join(" or "))
            }
            Self::NoResponse => formatter.write_str("the connection failed or timed out"),
            Self::TooLarge => formatter.write_str("the answer is larger than limits.document_bytes"),
        }
    }
}

/// Returns the body of a 200 response, without a byte-order mark. The error is a reason for the log.
pub fn body_of(result: CalloutResult) -> Result<Vec<u8>, String> {
    const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

    let response = result.map_err(|error| error.to_string())?;
    if response.status != 200 {
        return Err(format!("status {}{}", response.status, hint_for_status(response.status)));
    }
    if response.body.starts_with(GZIP_MAGIC) {
        return Err("the answer is compressed, though the call asked for the identity encoding".into());
    }
    Ok(without_byte_order_mark(&response.body).to_vec())
}

fn hint_for_status(status: u16) -> &'static str {
    match status {
        300..=399 => " (redirects are not followed)",
        503 => " (perhaps from the proxy: no connection, or TLS failed)",
        504 => " (perhaps from the proxy: no answer within limits.call_seconds)",
        _ => "",
    }
}
