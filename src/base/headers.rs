//! HTTP header fields, as bytes: a value need not be text.

use std::borrow::Cow;

/// Names are in lower case, pseudo-headers included.
#[derive(Default, Clone)]
pub struct Headers(pub Vec<(String, Vec<u8>)>);

/// A header that may appear once appears more often.
pub struct Repeated;

impl Headers {
    pub fn all<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        self.0.iter().filter(move |(own, _)| own == name).map(|(_, value)| value.as_slice())
    }

    pub fn first(&self, name: &str) -> Option<&[u8]> {
        self.0.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_slice())
    }

    pub fn single<'a>(&'a self, name: &'a str) -> Result<Option<&'a [u8]>, Repeated> {
        let mut values = self.all(name);
        let first = values.next();
        if values.next().is_some() { Err(Repeated) } else { Ok(first) }
    }

    /// The items of a comma-separated header, over all its lines.
    pub fn items<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        self.all(name).flat_map(list_items)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(|(name, _)| name.as_str())
    }

    pub fn content_length(&self) -> Option<u64> {
        str::from_utf8(self.single("content-length").ok()??).ok()?.parse().ok()
    }

    pub fn is_content_encoded(&self) -> bool {
        self.all("content-encoding").any(|coding| !coding.is_empty() && !coding.eq_ignore_ascii_case(b"identity"))
    }

    pub fn has_media_type(&self, wanted: &str) -> bool {
        let media_type = self.first("content-type").and_then(|value| value.split(|byte| b";,".contains(byte)).next());
        media_type.is_some_and(|found| found.trim_ascii().eq_ignore_ascii_case(wanted.as_bytes()))
    }
}

/// RFC 9110 section 5.6.1.
pub(super) fn list_items(value: &[u8]) -> impl Iterator<Item = &[u8]> {
    value.split(|&byte| byte == b',').map(<[u8]>::trim_ascii)
}

/// Whether some backend takes the two names for one: CGI and its heirs turn all punctuation into `_`.
pub fn same_to_backends(one: &str, other: &str) -> bool {
    let canonical = |byte: u8| if byte.is_ascii_alphanumeric() { byte.to_ascii_lowercase() } else { b'-' };
    one.len() == other.len() && one.bytes().zip(other.bytes()).all(|(a, b)| canonical(a) == canonical(b))
}

/// RFC 9110 section 5.6.2.
pub fn is_token_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&byte)
}

pub fn is_token(text: impl AsRef<[u8]>) -> bool {
    !text.as_ref().is_empty() && text.as_ref().iter().copied().all(is_token_byte)
}

pub fn is_visible_ascii(bytes: &[u8]) -> bool {
    // No early exit, so that it vectorises.
    bytes.iter().fold(true, |all, byte| all & byte.is_ascii_graphic())
}

/// A change to a set of headers.
#[derive(Debug, Clone, PartialEq)]
pub enum Edit<'a> {
    Remove(Cow<'a, str>),
    /// Replaces every value.
    Set(&'a str, Cow<'a, [u8]>),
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

pub struct RequestHead {
    pub headers: Headers,
    /// Neither a body nor trailers follow.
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

    /// The path and the query.
    pub fn target(&self) -> (&[u8], Option<&[u8]>) {
        let target = self.headers.first(":path").unwrap_or_default();
        let split = memchr::memchr(b'?', target).and_then(|mark| target.split_at_checked(mark));
        split.map_or((target, None), |(path, query)| (path, query.get(1..)))
    }

    pub fn has_body(&self) -> bool {
        !self.ends_stream && self.headers.content_length() != Some(0)
    }
}
