//! Keeps what a request's headers say about its body, because they are gone by the time that the body has arrived.

use super::message::{self, ParsedBody, UnreadableBody};
use super::mirror::MirrorHeaders;
use crate::base::cause::Cause;
use crate::base::headers::Headers;
use crate::base::limits::Limits;
use crate::base::members::WantedKeys;

/// What is needed of a request's headers to read and check its body.
pub struct BodyHeaders {
    pub(super) mirror: MirrorHeaders,
    encoding: BodyEncoding,
}

/// How the headers say that the body is encoded. Each variant lets fewer bodies through than the one before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum BodyEncoding {
    Utf8,
    /// The charset agrees with UTF-8 on ASCII, and on nothing else.
    AsciiOnly,
    /// The body is compressed, or has a charset such as UTF-7, in which the same bytes would name another tool.
    Unsupported,
}

impl BodyHeaders {
    pub fn of(headers: &Headers) -> Self {
        Self { mirror: MirrorHeaders::of(headers), encoding: BodyEncoding::of(headers) }
    }

    /// Reads the body's messages, unless the server could decode its bytes to another text than the filter does.
    pub(super) fn read<'a>(
        &self,
        body: &'a [u8],
        limits: &Limits,
        argument_keys: Option<&WantedKeys>,
    ) -> Result<ParsedBody<'a>, UnreadableBody<'a>> {
        let reads_as_utf8 = match self.encoding {
            BodyEncoding::Utf8 => true,
            BodyEncoding::AsciiOnly => body.is_ascii(),
            BodyEncoding::Unsupported => false,
        };
        if !reads_as_utf8 {
            return Err(UnreadableBody { cause: Cause::EncodedBody, id: None });
        }
        message::read(body, limits, argument_keys)
    }
}

impl BodyEncoding {
    /// If the headers name several charsets, a server could take any of them, so the strictest counts.
    fn of(headers: &Headers) -> Self {
        if headers.is_content_encoded() {
            return Self::Unsupported;
        }

        let mut strictest = Self::Utf8;
        for content_type in headers.all("content-type") {
            for parameter in content_type.split(|byte| matches!(byte, b';' | b',')) {
                if let Some((name, value)) = parameter.trim_ascii().split_at_checked("charset".len())
                    && name.eq_ignore_ascii_case(b"charset")
                {
                    strictest = strictest.max(Self::of_charset(value));
                }
            }
        }
        strictest
    }

    /// Classifies what follows the word `charset`, such as `="UTF-8"`.
    fn of_charset(value: &[u8]) -> Self {
        let is_ignored = |byte: &u8| matches!(byte, b'=' | b'"' | b' ' | b'\t' | b'-');
        let label: Vec<u8> = value.iter().filter(|byte| !is_ignored(byte)).map(u8::to_ascii_lowercase).collect();

        match label.as_slice() {
            b"utf8" => Self::Utf8,
            b"usascii" | b"ascii" | b"iso88591" | b"latin1" | b"windows1252" => Self::AsciiOnly,
            _ => Self::Unsupported,
        }
    }
}
