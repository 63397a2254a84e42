//! Reads HTTP header fields and describes edits to them. Values are bytes, because they need not be UTF-8.

use std::borrow::Cow;

/// These are the header fields of a message, pseudo-headers included. Names are in lower case.
#[derive(Default, Clone)]
pub struct Headers(pub Vec<(String, Vec<u8>)>);

/// A header that may appear only once appears more often.
pub struct Repeated;

impl Headers {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |(field, _)| field == name).map(|(_, value)| value.as_slice())
    }

    pub fn first(&self, name: &str) -> Option<&[u8]> {
        self.0.iter().find(|(field, _)| field == name).map(|(_, value)| value.as_slice())
    }

    /// Returns the value of a header that may appear at most once.
    pub fn single<'a>(&'a self, name: &'a str) -> Result<Option<&'a [u8]>, Repeated> {
        let mut values = self.all(name);
        let first = values.next();
        if values.next().is_some() { Err(Repeated) } else { Ok(first) }
    }

    /// Returns the items of a comma-separated header, over all its lines.
    pub fn items<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        self.all(name).flat_map(list_items)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    /// Returns the `Content-Length`, or `None` if it is absent, repeated or not a number.
    pub fn content_length(&self) -> Option<u64> {
        let Ok(Some(value)) = self.single("content-length") else { return None };
        str::from_utf8(value).ok()?.parse().ok()
    }

    /// Returns whether the body has a content coding, such as gzip.
    pub fn is_content_encoded(&self) -> bool {
        self.all("content-encoding").any(|coding| !coding.is_empty() && !coding.eq_ignore_ascii_case(b"identity"))
    }

    /// Returns whether the first `Content-Type` names this media type, whatever its parameters are.
    pub fn has_media_type(&self, wanted: &str) -> bool {
        let Some(content_type) = self.first("content-type") else { return false };
        let media_type = content_type.split(|byte| b";,".contains(byte)).next().unwrap_or_default();
        media_type.trim_ascii().eq_ignore_ascii_case(wanted.as_bytes())
    }
}

/// Splits a comma-separated value into its trimmed items (RFC 9110 section 5.6.1).
pub(super) fn list_items(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii)
}

/// Returns whether some backend takes the two header names for the same one. CGI and the frameworks that follow it
/// ignore case, and turn all punctuation into `_`.
pub fn same_to_backends(left: &str, right: &str) -> bool {
    let canonical = |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    left.len() == right.len() && left.bytes().map(canonical).eq(right.bytes().map(canonical))
}

/// Returns whether the byte may be in an HTTP token, such as a method or header name (RFC 9110 section 5.6.2).
pub fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte)
}

/// Returns whether the text is a token in the sense of HTTP's grammar, which has nothing to do with OAuth.
pub fn is_token(text: impl AsRef<[u8]>) -> bool {
    !text.as_ref().is_empty() && text.as_ref().iter().copied().all(is_token_byte)
}

pub fn is_visible_ascii(bytes: &[u8]) -> bool {
    // The loop has no early exit, so that the compiler can vectorize it.
    let mut all_visible = true;
    for byte in bytes {
        all_visible &= byte.is_ascii_graphic();
    }
    all_visible
}

/// An edit is one change that the host makes to a message's headers.
#[derive(Debug, Clone, PartialEq)]
pub enum Edit<'a> {
    /// Removes every value of the header.
    Remove(Cow<'a, str>),
    /// Replaces every value of the header with this one.
    Set(&'a str, Cow<'a, [u8]>),
    /// Adds a value, and keeps those that the header has.
    Add(&'a str, Cow<'a, [u8]>),
}

impl<'a> Edit<'a> {
    pub fn remove(name: &'a str) -> Self {
        Self::Remove(Cow::Borrowed(name))
    }

    pub fn set(name: &'a str, value: impl Into<Vec<u8>>) -> Self {
        Self::Set(name, Cow::Owned(value.into()))
    }
}

/// The head is all that is known of a request before its body arrives.
pub struct RequestHead {
    pub headers: Headers,
    /// This is true if neither a body nor trailers follow.
    pub ends_stream: bool,
}

impl RequestHead {
    pub fn method(&self) -> &[u8] {
        self.headers.first(":method").unwrap_or_default()
    }

    pub fn has_method(&self, method: &str) -> bool {
        self.method().eq_ignore_ascii_case(method.as_bytes())
    }

    pub fn authority(&self) -> &[u8] {
        self.headers.first(":authority").unwrap_or_default()
    }

    /// Splits `:path` into the path and the query, which comes without its `?`.
    pub fn target(&self) -> (&[u8], Option<&[u8]>) {
        let target = self.headers.first(":path").unwrap_or_default();
        let Some(question_mark) = memchr::memchr(b'?', target) else { return (target, None) };
        let path = target.get(..question_mark).unwrap_or(target);
        (path, target.get(question_mark + 1..))
    }

    pub fn has_body(&self) -> bool {
        !self.ends_stream && self.headers.content_length() != Some(0)
    }
}
