//! Normalizes a URI or a URI pattern as a request's path is normalized, except that `;parameters` stay.

use super::syntax::path_query_fragment;
use crate::base::path::push_keeping_parameters;

/// A URI that is decoded once and in lower case, without repeated or trailing slashes. Its path, query and fragment are
/// normalized separately, so that none reaches into another.
#[derive(Debug, PartialEq)]
pub(super) struct NormalizedUri {
    pub text: Vec<u8>,
    /// The text with a slash at the end of its path, if it has a query or a fragment. Normalizing drops that slash,
    /// which the pattern `/*x` needs to match `/?x`.
    pub with_slash: Option<Vec<u8>>,
    /// The index in `text` at which the query or the fragment starts.
    path_end: usize,
}

impl NormalizedUri {
    pub fn of(uri: &str) -> Self {
        let [path, query, fragment] = path_query_fragment(uri);
        let mut text = Vec::with_capacity(uri.len());
        push_keeping_parameters(&mut text, path.as_bytes());
        let path_end = text.len();
        push_keeping_parameters(&mut text, query.as_bytes());
        push_keeping_parameters(&mut text, fragment.as_bytes());

        let mut normalized = Self { text, with_slash: None, path_end };
        if !normalized.after_path().is_empty() {
            normalized.with_slash = Some([normalized.through_path(), b"/", normalized.after_path()].concat());
        }
        normalized
    }

    /// Returns the scheme, the authority and the path.
    pub fn through_path(&self) -> &[u8] {
        self.text.get(..self.path_end).unwrap_or_default()
    }

    /// Returns the query and the fragment.
    pub fn after_path(&self) -> &[u8] {
        self.text.get(self.path_end..).unwrap_or_default()
    }

    /// Returns the scheme and the authority. Normalizing has left one slash between them, so they end at the second.
    pub fn origin(&self) -> &[u8] {
        let text = self.through_path();
        let end = memchr::memchr_iter(b'/', text).nth(1).unwrap_or(text.len());
        text.get(..end).unwrap_or(text)
    }
}
