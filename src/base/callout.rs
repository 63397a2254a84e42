//! An HTTP callout that the core wants made, and its response.

use super::json::without_byte_order_mark;
use super::secret::Secret;
use super::web_url::WebUrl;

pub struct HttpCallout {
    pub url: WebUrl,
    /// Makes the call a POST.
    pub form: Option<FormPost>,
}

impl HttpCallout {
    pub fn method(&self) -> &'static str {
        if self.form.is_some() { "POST" } else { "GET" }
    }

    /// All but the user agent, which is the sender's own.
    pub fn headers(&self) -> Vec<(&'static str, &str)> {
        // With no Accept-Encoding at all, a server may choose any (RFC 9110 section 12.5.3).
        let mut headers = vec![("accept-encoding", "identity")];
        match &self.form {
            None => headers.push(("accept", "application/json, application/jwk-set+json")),
            Some(form) => {
                headers.extend([("accept", "application/json"), ("content-type", "application/x-www-form-urlencoded")]);
                headers.extend(form.authorization.iter().map(|value| ("authorization", value.expose())));
            }
        }
        headers
    }

    pub fn body(&self) -> Option<&str> {
        self.form.as_ref().map(|form| form.body.expose())
    }
}

pub type CalloutResult = Result<CalloutResponse, CalloutError>;

pub struct FormPost {
    pub authorization: Option<Secret>,
    pub body: Secret,
}

pub struct CalloutResponse {
    pub status: u16,
    pub body: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum CalloutError {
    /// The proxy has none of these clusters.
    NoCluster(Vec<String>),
    NoResponse,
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

/// The body of a 200, or why there is none.
pub fn body_of(outcome: Result<CalloutResponse, CalloutError>) -> Result<Vec<u8>, String> {
    const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
    let answer = outcome.map_err(|error| error.to_string())?;
    let hint = match answer.status {
        200 if answer.body.starts_with(GZIP_MAGIC) => {
            return Err("the answer is compressed, though the call asked for the identity encoding".into());
        }
        200 => return Ok(without_byte_order_mark(&answer.body).to_vec()),
        300..=399 => " (redirects are not followed)",
        503 => " (perhaps from the proxy: no connection, or TLS failed)",
        504 => " (perhaps from the proxy: no answer within limits.call_seconds)",
        _ => "",
    };
    Err(format!("status {}{hint}", answer.status))
}
