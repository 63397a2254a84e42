//! Decides how far `public_paths` opens a path to a request.
//!
//! Some servers answer MCP on any path. So an entry without `methods` opens its path only to requests that read, and
//! that could not be part of an MCP session.

use super::routes::has_method;
use crate::base::headers::RequestHead;
use crate::base::path::ExactPath;
use crate::base::path::PatternForm;
use crate::base::pattern::PathPattern;
use crate::base::variables::replace_names;

/// One entry of `public_paths`.
#[derive(Clone)]
pub struct PublicPath {
    pub path: PathPattern,
    /// The methods that need no token. A plain entry has `None`, and opens the path only for reading.
    pub methods: Option<Vec<String>>,
}

/// How far a path is open to one request. The variants are ordered from the least open to the most open.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Opening {
    /// No entry matches the path.
    Unlisted,
    /// An entry matches the path, but does not open it to this request.
    Closed,
    /// The request may pass as long as no body follows.
    WithoutBody,
    /// The request may pass, with or without a body.
    Whole,
}

impl Opening {
    /// Returns the widest opening that any entry gives to one interpretation of the request's path.
    pub(super) fn of(entries: &[PublicPath], form: PatternForm, path: &[u8], head: &RequestHead) -> Self {
        let matching = entries.iter().filter(|entry| entry.path.matches(form, path));
        matching.map(|entry| entry.opening(head)).max().unwrap_or(Self::Unlisted)
    }

    /// Returns the opening that a plain entry, which has no `methods`, gives to this request.
    pub fn for_reading(head: &RequestHead) -> Self {
        let only_reads = has_only_methods(head, &["GET"]) || is_plain_preflight(head);
        let has_session = head.headers.has_in_any_variant("mcp-session-id");
        // Only a declared body counts here. Over HTTP/2 and HTTP/3, a request without one may end after its headers.
        let declares_body = head.headers.first("content-length").is_some() && head.has_body();

        if !only_reads || has_session || declares_body || head.headers.first("upgrade").is_some() {
            return Self::Closed;
        }
        Self::WithoutBody
    }

    pub fn is_open(self) -> bool {
        self >= Self::WithoutBody
    }
}

impl PublicPath {
    /// Returns whether the entry matches this path, for some values if that has variables.
    pub fn may_cover(&self, path: &ExactPath) -> bool {
        let has_variables = path.written.contains('{');
        self.path.covers(path) || (has_variables && self.path.covers(&self.filled_to_match(path)))
    }

    /// Fills each variable of a path with the value that is most likely to match: the pattern's own segment there.
    fn filled_to_match(&self, path: &ExactPath) -> ExactPath {
        let pattern_text = String::from_utf8_lossy(self.path.written.as_bytes());
        let mut pattern_segments = pattern_text.split('/');

        let mut segments = Vec::new();
        for segment in path.written.split('/') {
            let value = pattern_segments.next().unwrap_or("x").replace('*', "x");
            segments.push(replace_names(segment, &|_| Some(&value)).into_owned());
        }
        ExactPath::new(&segments.join("/"))
    }

    /// Returns the opening that this entry gives to a request whose path it matches.
    #[inline(never)]
    fn opening(&self, head: &RequestHead) -> Opening {
        let Some(methods) = &self.methods else {
            return Opening::for_reading(head);
        };
        if has_only_methods(head, methods) || is_plain_preflight(head) { Opening::Whole } else { Opening::Closed }
    }
}

/// Tells whether the request is a CORS preflight whose query does not override its method.
fn is_plain_preflight(head: &RequestHead) -> bool {
    head.is_preflight() && head.methods_in_query().next().is_none()
}

/// Tells whether `methods` has both the request's own method and any method that overrides it.
fn has_only_methods(head: &RequestHead, methods: &[impl AsRef<str>]) -> bool {
    let Ok(overriding) = head.overriding_method() else {
        return false;
    };
    has_method(methods, head.method()) && overriding.is_none_or(|method| has_method(methods, &method))
}
