//! Fetches a JSON document as a client does: without a token, and through a few redirects.

use std::fmt;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;

use super::links;
use super::report::{Finding, excerpt};
use crate::http;
use crate::http::{header, media_type};
use crate::remote::RemoteTarget;

const MOST_REDIRECTS: usize = 3;

pub struct Document {
    /// Where the redirects, if any, ended.
    pub url: WebUrl,
    pub redirected: bool,
    media_type: Option<String>,
    body: Vec<u8>,
}

impl Document {
    pub fn fetch(target: &RemoteTarget, start: &WebUrl) -> Result<Self, Miss> {
        let mut url = start.clone();
        for redirects in 0..=MOST_REDIRECTS {
            let response = target.client.get(&url).map_err(Miss::Call)?;
            match (response.status, header(&response.headers, "location")) {
                (200, _) => {
                    let media_type = media_type(&response.headers);
                    let body = response.into_body().map_err(Miss::Call)?;
                    return Ok(Self { url, redirected: redirects > 0, media_type, body });
                }
                (301 | 302 | 303 | 307 | 308, Some(location)) => url = follow(&url, &location, &target.url)?,
                (status, _) => return Err(Miss::Status(status)),
            }
        }
        Err(Miss::Redirect(format!("it redirects more than {MOST_REDIRECTS} times")))
    }

    /// The error is a clause about the document.
    pub fn object(&self) -> Result<Json, String> {
        Json::parse_object(&self.body).ok_or_else(|| match Json::parse(&self.body) {
            Ok(Json::Object(_)) => "it names a member twice, and clients disagree on which one counts".into(),
            Ok(_) => "it is JSON, but not an object".into(),
            Err(_) if self.body.trim_ascii().is_empty() => "it is empty".into(),
            Err(_) if self.body.trim_ascii().starts_with(b"<") => "it is HTML or XML, not JSON".into(),
            Err(_) if self.body.starts_with(b"\x1f\x8b") => "it is compressed, though that was not asked for".into(),
            Err(_) if self.body.starts_with(b"\xef\xbb\xbf") => "it starts with a byte-order mark".into(),
            Err(reason) => format!("it is not JSON: {reason}"),
        })
    }

    /// RFC 9728 section 3.2 and RFC 8414 section 3.2.
    pub fn content_type(&self) -> Finding {
        let fix = "send Content-Type: application/json";
        match self.media_type.as_deref() {
            Some("application/json") => Finding::pass("application/json"),
            Some(other) => Finding::fail(format!("it is served as {}", excerpt(other)), fix),
            None => Finding::fail("it is served with no Content-Type", fix),
        }
    }
}

fn follow(from: &WebUrl, location: &str, resource: &WebUrl) -> Result<WebUrl, Miss> {
    let refused = |reason| Miss::Redirect(format!("it redirects to {}, which {reason}", excerpt(location)));
    let joined = url::Url::parse(from.as_str()).and_then(|base| base.join(location));
    let mut next = joined.map_err(|_| refused("is no URL"))?;
    next.set_fragment(None);
    links::admit_from(from, next.as_str(), resource).map_err(refused)
}

/// Why there is no document.
pub enum Miss {
    Status(u16),
    Redirect(String),
    Call(http::Error),
}

impl Miss {
    /// Clients go on to the next well-known URL after these, and give up after any other.
    pub fn is_absence(&self) -> bool {
        matches!(self, Self::Status(400..=499))
    }

    /// `if_absent` is the fix where the server simply has no such document.
    pub fn at(&self, url: &WebUrl, if_absent: &str) -> Finding {
        let fix = match self {
            Self::Status(401 | 403) => "let this path through without a token: clients read it before they have one",
            Self::Status(500..) => "the server or a proxy in front of it is failing: read its log",
            Self::Status(_) => if_absent,
            Self::Redirect(_) => "serve the document at this URL itself",
            Self::Call(error) => fix_for_call(error),
        };
        Finding::fail(format!("{}: {self}", excerpt(url)), fix)
    }
}

impl fmt::Display for Miss {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Status(status) => write!(formatter, "status {status}"),
            Self::Redirect(reason) => formatter.write_str(reason),
            Self::Call(error) => error.fmt(formatter),
        }
    }
}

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
