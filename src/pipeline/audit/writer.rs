//! Writes one line of JSON member by member, with no tree in between, because every audited request pays for it.

use std::fmt::Write;

use crate::base::json::Json;

/// This puts the punctuation between values. The line has only printable ASCII: some readers of logs end a line at
/// U+0085 or U+2028, and terminals act on other characters, so a caller's text could otherwise forge a record.
pub(super) struct LineWriter(String);

impl LineWriter {
    pub fn new() -> Self {
        Self(String::with_capacity(1024))
    }

    /// Starts an object with `{`, or a list with `[`.
    pub fn open(&mut self, bracket: char) {
        self.0.push(bracket);
    }

    /// Ends an object with `}`, or a list with `]`.
    #[inline(never)]
    pub fn close(&mut self, bracket: char) {
        if self.0.ends_with(',') {
            self.0.pop();
        }
        self.0.push(bracket);
        self.0.push(',');
    }

    /// Starts a member. Its value has to follow.
    #[inline(never)]
    pub fn key(&mut self, name: &str) -> &mut Self {
        self.text(Some(name));
        self.0.pop();
        self.0.push(':');
        self
    }

    /// Starts a member whose name is the record's own, and so has nothing to escape.
    #[inline(never)]
    pub fn field(&mut self, name: &'static str) -> &mut Self {
        self.0.push('"');
        self.0.push_str(name);
        self.0.push_str("\":");
        self
    }

    /// Writes a string, or null.
    #[inline(never)]
    pub fn text(&mut self, text: Option<&str>) {
        match text {
            Some(text) if needs_no_escape(text) => {
                self.0.push('"');
                self.0.push_str(text);
                self.0.push_str("\",");
            }
            Some(text) => self.escaped(&text.into()),
            None => self.0.push_str("null,"),
        }
    }

    #[inline(never)]
    pub fn json(&mut self, value: &Json) {
        match value {
            Json::Text(text) => self.text(Some(text)),
            Json::Number(number) if number.is_u64() => {
                self.0.push_str(itoa::Buffer::new().format(number.as_u64().unwrap_or_default()));
                self.0.push(',');
            }
            Json::Object(members) => {
                self.open('{');
                for (key, member) in members {
                    self.key(key).json(member);
                }
                self.close('}');
            }
            _ => self.escaped(value),
        }
    }

    /// Writes any value as `serde_json` does, and escapes what that leaves outside printable ASCII.
    #[inline(never)]
    fn escaped(&mut self, value: &Json) {
        for unit in serde_json::to_string(value).unwrap_or_default().encode_utf16() {
            match u8::try_from(unit) {
                Ok(byte @ ..0x7f) => self.0.push(byte.into()),
                // Writing to a `String` cannot fail.
                _ => write!(self.0, "\\u{unit:04x}").unwrap_or_default(),
            }
        }
        self.0.push(',');
    }

    pub fn finish(mut self) -> String {
        self.0.pop();
        self.0
    }
}

/// This has no early exit, so that the compiler checks many bytes at once.
fn needs_no_escape(text: &str) -> bool {
    text.bytes().fold(true, |is_plain, byte| is_plain & matches!(byte, b' '..=b'~') & (byte != b'"') & (byte != b'\\'))
}
