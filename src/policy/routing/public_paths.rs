//! `public_paths`. Some servers answer MCP on any path, so an entry opens no more than it says.

use super::routes::has_method;
use crate::base::headers::{RequestHead, same_to_backends};
use crate::base::path::PatternForm;
use crate::base::pattern::PathPattern;

#[derive(Clone)]
pub struct PublicPath {
    pub path: PathPattern,
    /// `None` for a plain entry, which opens the path for reading alone.
    pub methods: Option<Vec<String>>,
}

/// How far a path is open to one request, from least to most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Opening {
    Unlisted,
    /// An entry has the path, but not for such a request.
    Closed,
    WithoutBody,
    Whole,
}

impl Opening {
    pub fn of(entries: &[PublicPath], (form, path): (PatternForm, &[u8]), head: &RequestHead) -> Self {
        let matching = entries.iter().filter(|entry| entry.path.matches(form, path));
        matching.map(|entry| entry.opening(head)).max().unwrap_or(Self::Unlisted)
    }

    /// What a plain entry opens.
    pub fn for_reading(head: &RequestHead) -> Self {
        let only_reads = has_only_methods(head, &["GET"]) || is_plain_preflight(head);
        let has_session = head.headers.names().any(|name| same_to_backends(name, "mcp-session-id"));
        // Over HTTP/2 and HTTP/3, a request without a body may end only after its headers.
        let declares_body = head.headers.first("content-length").is_some() && head.has_body();
        if only_reads && !has_session && !declares_body && head.headers.first("upgrade").is_none() {
            Self::WithoutBody
        } else {
            Self::Closed
        }
    }

    pub fn is_open(self) -> bool {
        self >= Self::WithoutBody
    }
}

impl PublicPath {
    fn opening(&self, head: &RequestHead) -> Opening {
        match &self.methods {
            None => Opening::for_reading(head),
            Some(methods) if has_only_methods(head, methods) || is_plain_preflight(head) => Opening::Whole,
            Some(_) => Opening::Closed,
        }
    }
}

fn is_plain_preflight(head: &RequestHead) -> bool {
    head.is_preflight() && head.methods_in_query().next().is_none()
}

/// Whether its own method is among these, and so is any that overrides it.
fn has_only_methods(head: &RequestHead, methods: &[impl AsRef<str>]) -> bool {
    let Ok(overriding) = head.overriding_method() else { return false };
    has_method(methods, head.method()) && overriding.is_none_or(|method| has_method(methods, &method))
}
