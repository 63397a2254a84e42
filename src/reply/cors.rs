//! Judges a request's `Origin`, and writes the CORS headers that let scripts on other origins read what they need to
//! sign in.

use std::borrow::Cow;

use super::Reply;
use crate::base::headers::{Edit, Headers, RequestHead, is_token};
use crate::base::web_url::WebUrl;
use crate::policy::Resource;

const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const EXPOSE_HEADERS: &str = "access-control-expose-headers";

/// A script can read these response headers only if they are exposed.
const EXPOSED_NAMES: &str = "WWW-Authenticate, Retry-After, Mcp-Session-Id, MCP-Protocol-Version";

/// How a request's `Origin` stands to its resource's `cors_origins`.
#[derive(Debug, Clone, PartialEq)]
pub enum Origin {
    /// The resource has no `cors_origins`, so CORS is left to the upstream.
    Unmanaged {
        /// The request has an `Origin` header.
        cross_origin: bool,
    },
    /// The request has no `Origin` header.
    Absent,
    /// The origin is allowed. This holds the entry that matched, which may be `*`.
    Listed(String),
    /// The origin is not listed, or the header is repeated.
    Foreign,
}

impl Origin {
    pub fn of(head: &RequestHead, resource: &Resource) -> Self {
        let Some(cors_origins) = &resource.cors_origins else {
            return Self::Unmanaged { cross_origin: head.headers.first("origin").is_some() };
        };
        let origin = match head.headers.single("origin") {
            Ok(Some(origin)) => origin,
            Ok(None) => return Self::Absent,
            Err(_) => return Self::Foreign,
        };

        match cors_origins.iter().find(|entry| *entry == "*" || entry.as_bytes() == origin) {
            Some(entry) => Self::Listed(entry.clone()),
            None => Self::Foreign,
        }
    }

    /// Tells whether a web page has reached an MCP server that it has no business with, as by DNS rebinding. If the
    /// resource has `cors_origins`, that list decides instead. `ignores_host` says that it answers to any `Host`.
    pub fn is_stranger_to(head: &RequestHead, resource: &Resource, ignores_host: bool) -> bool {
        if resource.mcp.is_none() || resource.cors_origins.is_some() {
            return false;
        }

        for origin in head.headers.all("origin") {
            let origin = String::from_utf8_lossy(origin);
            if !is_web_page_elsewhere(&origin, resource) {
                continue;
            }
            // A rebound page has no certificate, so it is on plain http, and it calls its own host.
            let is_rebound = origin.strip_prefix("http://").map(str::as_bytes) == Some(head.authority());
            if resource.identifier.is_loopback() || (ignores_host && is_rebound) {
                return true;
            }
        }
        false
    }

    /// Tells whether the resource has `cors_origins`, so that the filter handles CORS for it.
    pub fn is_managed(&self) -> bool {
        !matches!(self, Self::Unmanaged { .. })
    }

    /// Adds the CORS headers to one of the filter's own replies.
    pub fn on_reply(&self, reply: Reply) -> Reply {
        match self {
            Self::Unmanaged { .. } => for_anyone(reply),
            Self::Listed(origin) => {
                reply.with(ALLOW_ORIGIN, origin).with(EXPOSE_HEADERS, EXPOSED_NAMES).with("vary", "Origin")
            }
            Self::Absent | Self::Foreign => reply.with("vary", "Origin"),
        }
    }

    /// Returns the edits for any response from further on. `cors_origins` overrides what the upstream allows.
    #[inline(never)]
    pub fn on_response(&self) -> Vec<Edit<'static>> {
        let vary = || add_header("vary", "Origin");
        match self {
            Self::Unmanaged { .. } => Vec::new(),
            Self::Listed(origin) => {
                vec![Edit::set(ALLOW_ORIGIN, origin.as_str()), add_header(EXPOSE_HEADERS, EXPOSED_NAMES), vary()]
            }
            Self::Absent | Self::Foreign => {
                vec![Edit::remove(ALLOW_ORIGIN), Edit::remove("access-control-allow-credentials"), vary()]
            }
        }
    }

    /// Returns the edits that let a script read the challenge of a repaired denial. Under `cors_origins` there are
    /// none, since `on_response` has made them.
    pub fn on_denial(&self, headers: &Headers, from_upstream: bool) -> Vec<Edit<'static>> {
        let mut edits = Vec::new();
        if !matches!(self, Self::Unmanaged { cross_origin: true }) {
            return edits;
        }

        // Only a later filter's denial is opened to all. The upstream's body is never opened to origins that the
        // upstream did not name.
        if !from_upstream && headers.first(ALLOW_ORIGIN).is_none() {
            edits.push(Edit::set(ALLOW_ORIGIN, "*"));
        }
        edits.push(add_header(EXPOSE_HEADERS, "WWW-Authenticate"));
        edits
    }
}

/// Tells whether an origin is a web page's that is neither on loopback nor on the resource's own host. An origin with
/// an application's own scheme is not a web page's.
#[inline(never)]
fn is_web_page_elsewhere(origin: &str, resource: &Resource) -> bool {
    let is_web_page = origin == "null" || origin.starts_with("http://") || origin.starts_with("https://");
    if !is_web_page {
        return false;
    }
    match WebUrl::parse(origin) {
        Ok(url) => !url.is_loopback() && url.host() != resource.identifier.host(),
        Err(_) => true,
    }
}

fn add_header(name: &'static str, value: &'static str) -> Edit<'static> {
    Edit::Add(name, Cow::Borrowed(value.as_bytes()))
}

/// Lets a script on any origin read this reply.
pub fn for_anyone(reply: Reply) -> Reply {
    reply.with(ALLOW_ORIGIN, "*").with(EXPOSE_HEADERS, EXPOSED_NAMES)
}

/// Answers a preflight by allowing the method and headers that it asks for. A fixed answer would not do: the names of
/// `Mcp-Param-*` headers cannot be listed beforehand, and `*` does not cover `Authorization`.
#[inline(never)]
pub fn preflight(head: &RequestHead) -> Reply {
    let mut reply = Reply::empty(204);

    let methods = requested_names(head, "access-control-request-method");
    if !methods.is_empty() {
        reply = reply.with("access-control-allow-methods", methods);
    }
    let headers = requested_names(head, "access-control-request-headers");
    if !headers.is_empty() {
        reply = reply.with("access-control-allow-headers", headers);
    }
    reply.with("access-control-max-age", "7200")
}

/// Returns the list in one of a preflight's headers, without the items that are not valid names.
fn requested_names(head: &RequestHead, header: &str) -> String {
    let names = head.headers.items(header).filter(|item| is_token(item));
    names.map(String::from_utf8_lossy).collect::<Vec<_>>().join(", ")
}
