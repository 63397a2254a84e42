//! Lets scripts on other origins read what they need to sign in.

use std::borrow::Cow;

use super::Reply;
use crate::base::headers::{Edit, Headers, RequestHead, is_token};
use crate::base::web_url::WebUrl;
use crate::policy::Resource;

const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const EXPOSE: &str = "access-control-expose-headers";
const EXPOSED: &str = "WWW-Authenticate, Retry-After, Mcp-Session-Id, MCP-Protocol-Version";

/// How a resource's `cors_origins` regards a request.
#[derive(Debug, Clone, PartialEq)]
pub enum Origin {
    /// CORS is the upstream's business.
    Unmanaged {
        cross_origin: bool,
    },
    Absent,
    Listed(String),
    Foreign,
}

impl Origin {
    pub fn of(head: &RequestHead, resource: &Resource) -> Self {
        let Some(listed) = &resource.cors_origins else {
            return Self::Unmanaged { cross_origin: head.headers.first("origin").is_some() };
        };
        match head.headers.single("origin") {
            Ok(None) => Self::Absent,
            Ok(Some(origin)) => {
                let found = listed.iter().find(|one| *one == "*" || one.as_bytes() == origin);
                found.map_or(Self::Foreign, |one| Self::Listed(one.clone()))
            }
            Err(_) => Self::Foreign,
        }
    }

    /// Whether a web page has reached an MCP server that it has no business with, as by DNS rebinding.
    /// An application's own scheme is no web page's, and `cors_origins` has the last word.
    pub fn is_stranger_to(head: &RequestHead, resource: &Resource, ignores_host: bool) -> bool {
        if resource.mcp.is_none() || resource.cors_origins.is_some() {
            return false;
        }
        head.headers.all("origin").any(|origin| {
            let origin = String::from_utf8_lossy(origin);
            let is_web = origin == "null" || origin.starts_with("http://") || origin.starts_with("https://");
            let url = WebUrl::parse(&origin).ok();
            if !is_web || url.as_ref().is_some_and(|url| url.is_loopback() || url.host() == resource.identifier.host())
            {
                return false;
            }
            // A rebound page has no certificate, and calls its own host.
            let is_rebound = origin.strip_prefix("http://").map(str::as_bytes) == Some(head.authority());
            resource.identifier.is_loopback() || (ignores_host && is_rebound)
        })
    }

    pub fn is_managed(&self) -> bool {
        !matches!(self, Self::Unmanaged { .. })
    }

    pub fn on_reply(&self, reply: Reply) -> Reply {
        match self {
            Self::Unmanaged { .. } => for_anyone(reply),
            Self::Listed(origin) => reply.with(ALLOW_ORIGIN, origin).with(EXPOSE, EXPOSED).with("vary", "Origin"),
            Self::Absent | Self::Foreign => reply.with("vary", "Origin"),
        }
    }

    /// For any response under `cors_origins`, whose word replaces the upstream's.
    pub fn on_response(&self) -> Vec<Edit<'static>> {
        let vary = add("vary", "Origin");
        match self {
            Self::Unmanaged { .. } => Vec::new(),
            Self::Listed(origin) => vec![Edit::set(ALLOW_ORIGIN, origin.as_str()), add(EXPOSE, EXPOSED), vary],
            Self::Absent | Self::Foreign => {
                vec![Edit::remove(ALLOW_ORIGIN), Edit::remove("access-control-allow-credentials"), vary]
            }
        }
    }

    /// For a repaired denial. The upstream's own body is never opened to origins that it did not name.
    pub fn on_denial(&self, headers: &Headers, from_upstream: bool) -> Vec<Edit<'static>> {
        if *self != (Self::Unmanaged { cross_origin: true }) {
            return Vec::new();
        }
        let opens = !from_upstream && headers.first(ALLOW_ORIGIN).is_none();
        opens.then(|| Edit::set(ALLOW_ORIGIN, "*")).into_iter().chain([add(EXPOSE, "WWW-Authenticate")]).collect()
    }
}

fn add(name: &'static str, value: &'static str) -> Edit<'static> {
    Edit::Add(name, Cow::Borrowed(value.as_bytes()))
}

pub fn for_anyone(reply: Reply) -> Reply {
    reply.with(ALLOW_ORIGIN, "*").with(EXPOSE, EXPOSED)
}

/// Grants what was asked for: `Mcp-Param-*` names cannot be listed beforehand, and `*` does not cover `Authorization`.
pub fn preflight(head: &RequestHead) -> Reply {
    let asked = |name| {
        let tokens = head.headers.items(name).filter(|item| is_token(item));
        tokens.map(String::from_utf8_lossy).collect::<Vec<_>>().join(", ")
    };
    let mut reply = Reply::empty(204)
        .with("access-control-allow-methods", asked("access-control-request-method"))
        .with("access-control-allow-headers", asked("access-control-request-headers"))
        .with("access-control-max-age", "7200");
    reply.headers.retain(|(_, value)| !value.is_empty());
    reply
}
