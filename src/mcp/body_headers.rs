//! What a request's headers say of its body. They are gone by the time it has arrived.

use super::message::{self, Body, UnreadableBody};
use super::mirror::Mirror;
use crate::base::cause::Cause;
use crate::base::hash::Set;
use crate::base::headers::Headers;
use crate::base::limits::Limits;

pub struct BodyHeaders {
    pub(super) mirror: Mirror,
    encoding: Encoding,
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Encoding {
    Utf8,
    /// A charset that reads ASCII as UTF-8 does.
    AsciiOnly,
    /// Compressed, or in a charset such as UTF-7, in which the same bytes name another tool.
    Other,
}

impl BodyHeaders {
    pub fn of(headers: &Headers) -> Self {
        let mut encoding = if headers.is_content_encoded() { Encoding::Other } else { Encoding::Utf8 };
        for parameter in headers.all("content-type").flat_map(|value| value.split(|byte| b";,".contains(byte))) {
            let parameter = parameter.trim_ascii();
            let Some((name, value)) = parameter.split_at_checked("charset".len()) else { continue };
            if name.eq_ignore_ascii_case(b"charset") {
                let label: Vec<u8> =
                    value.iter().filter(|byte| !b"=\" \t-".contains(byte)).map(u8::to_ascii_lowercase).collect();
                let named = match label.as_slice() {
                    b"utf8" => Encoding::Utf8,
                    b"usascii" | b"ascii" | b"iso88591" | b"latin1" | b"windows1252" => Encoding::AsciiOnly,
                    _ => Encoding::Other,
                };
                encoding = if named > encoding { named } else { encoding };
            }
        }
        Self { mirror: Mirror::of(headers), encoding }
    }

    pub(super) fn read<'a>(
        &self,
        body: &'a [u8],
        limits: &Limits,
        argument_keys: Option<&Set<String>>,
    ) -> Result<Body<'a>, UnreadableBody<'a>> {
        match self.encoding {
            Encoding::Utf8 => message::read(body, limits, argument_keys),
            Encoding::AsciiOnly if body.is_ascii() => message::read(body, limits, argument_keys),
            _ => Err(UnreadableBody { cause: Cause::EncodedBody, id: None }),
        }
    }
}
