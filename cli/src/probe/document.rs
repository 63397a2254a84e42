//! Fetches a JSON document as a client does: without a token, and through a few redirects.

use std::fmt;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;

use super::links;
use super::report::{CheckResult, excerpt};
use crate::http::{self, header, media_type};
use crate::remote::RemoteTarget;

const MAX_REDIRECTS: usize = 3;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// The body of a 200 response, which may or may not be the JSON that was asked for.
pub struct FetchedDocument {
    /// The redirects, if there were any, ended at this URL.
    pub url: WebUrl,
    pub was_redirected: bool,
    media_type: Option<String>,
    body: Vec<u8>,
}

impl FetchedDocument {
    pub fn fetch(target: &RemoteTarget, first_url: &WebUrl) -> Result<Self, DocumentError> {
        let mut url = first_url.clone();
        for redirects in 0..=MAX_REDIRECTS {
            let response = target.client.get(&url).map_err(DocumentError::Call)?;
            if response.status == 200 {
                let media_type = media_type(&response.headers);
                let body = response.into_body().map_err(DocumentError::Call)?;
                return Ok(Self { url, was_redirected: redirects > 0, media_type, body });
            }

            let is_redirect = matches!(response.status, 301 | 302 | 303 | 307 | 308);
            match header(&response.headers, "location") {
                Some(location) if is_redirect => url = redirect_target(&url, &location, &target.url)?,
                _ => return Err(DocumentError::Status(response.status)),
            }
        }
        Err(DocumentError::Redirect(format!("it redirects more than {MAX_REDIRECTS} times")))
    }

    /// Parses the body as a JSON object. The error is a clause about the document, such as "it is empty".
    pub fn object(&self) -> Result<Json, String> {
        Json::parse_object(&self.body).ok_or_else(|| why_not_an_object(&self.body))
    }

    /// Checks that it is served as JSON (RFC 9728 section 3.2 and RFC 8414 section 3.2).
    pub fn check_content_type(&self) -> CheckResult {
        let fix = "send Content-Type: application/json";
        match self.media_type.as_deref() {
            Some("application/json") => CheckResult::pass("application/json"),
            Some(other) => CheckResult::fail(format!("it is served as {}", excerpt(other)), fix),
            None => CheckResult::fail("it is served with no Content-Type", fix),
        }
    }
}

/// Names what a server sent in place of a JSON object. Nothing is repaired: the probe is there to report such faults.
fn why_not_an_object(body: &[u8]) -> String {
    match Json::parse(body) {
        Ok(Json::Object(_)) => "it names a member twice, and clients disagree on which one counts".into(),
        Ok(_) => "it is JSON, but not an object".into(),
        Err(_) if body.trim_ascii().is_empty() => "it is empty".into(),
        Err(_) if body.trim_ascii().starts_with(b"<") => "it is HTML or XML, not JSON".into(),
        Err(_) if body.starts_with(GZIP_MAGIC) => "it is compressed, though that was not asked for".into(),
        Err(_) if body.starts_with(BYTE_ORDER_MARK) => "it starts with a byte-order mark".into(),
        Err(reason) => format!("it is not JSON: {reason}"),
    }
}

/// Resolves a `Location` header against the URL that sent it, and checks that a client may follow it.
fn redirect_target(from: &WebUrl, location: &str, resource: &WebUrl) -> Result<WebUrl, DocumentError> {
    let refused = |reason| DocumentError::Redirect(format!("it redirects to {}, which {reason}", excerpt(location)));

    let resolved = url::Url::parse(from.as_str()).and_then(|base| base.join(location));
    let mut next = resolved.map_err(|_| refused("is no URL"))?;
    next.set_fragment(None);
    links::admit_from(from, next.as_str(), resource).map_err(refused)
}

/// Why a document could not be fetched.
pub enum DocumentError {
    Status(u16),
    /// A redirect was not followed, for the reason in the text.
    Redirect(String),
    Call(http::Error),
}

impl DocumentError {
    /// Tells whether the document is simply not there. Clients then try the next well-known URL, while they give up
    /// after any other error.
    pub fn is_absence(&self) -> bool {
        matches!(self, Self::Status(400..=499))
    }

    /// Reports the error as a failure at `url`. `fix_if_absent` is the advice if the server has no such document.
    pub fn to_failure(&self, url: &WebUrl, fix_if_absent: &str) -> CheckResult {
        let fix = match self {
            Self::Status(401 | 403) => "let this path through without a token: clients read it before they have one",
            Self::Status(500..) => "the server or a proxy in front of it is failing: read its log",
            Self::Status(_) => fix_if_absent,
            Self::Redirect(_) => "serve the document at this URL itself",
            Self::Call(error) => fix_for_call(error),
        };
        CheckResult::fail(format!("{}: {self}", excerpt(url)), fix)
    }
}

impl fmt::Display for DocumentError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(status) => write!(formatter, "status {status}"),
            Self::Redirect(reason) => formatter.write_str(reason),
            Self::Call(error) => error.fmt(formatter),
        }
    }
}

/// Returns the advice for a call that got no usable response.
pub fn fix_for_call(error: &http::Error) -> &'static str {
    match error {
        http::Error::UnknownHost => "check the host's spelling; a name from inside a cluster means nothing to clients",
        http::Error::Refused => "check the port, and that the server is running",
        http::Error::TimedOut(_) => "look for a firewall or a stuck upstream; if it is only slow, raise --timeout",
        http::Error::TooLarge => "serve the document alone: it takes a few kilobytes",
        http::Error::Untrusted => "serve the whole chain, from a CA that clients trust",
        http::Error::Tls(_) => "serve TLS on this port, with a current certificate for this host name",
        http::Error::Broken(_) => "check the URL's scheme and port, and read the server's log",
    }
}

#[cfg(test)]
impl FetchedDocument {
    /// Makes a document that was served as JSON at `url`, with no server.
    pub fn made_up(url: &WebUrl, body: &str) -> Self {
        Self { url: url.clone(), was_redirected: false, media_type: Some("application/json".into()), body: body.into() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::testing::url;

    #[test]
    fn a_body_that_is_no_object_is_named() {
        for (body, reason) in [
            (r#"{"a": 1, "a": 2}"#, "it names a member twice"),
            ("[]", "it is JSON, but not an object"),
            (" \n", "it is empty"),
            ("\n<html>", "it is HTML"),
            ("\u{feff}{}", "it starts with a byte-order mark"),
            ("{", "it is not JSON"),
        ] {
            let error = FetchedDocument::made_up(&url("http://127.0.0.1"), body).object().unwrap_err();
            assert!(error.starts_with(reason), "{error}");
        }
    }

    #[test]
    fn a_redirect_may_be_relative_but_may_not_leave_https() {
        let from = url("https://localhost/a/b");
        let follow = |location| redirect_target(&from, location, &from).map_err(|error| error.to_string());
        assert_eq!(follow("../c?d#e"), Ok(url("https://localhost/c?d")));
        assert!(follow("http://localhost/").unwrap_err().ends_with("which leads from https to http"));
    }
}
