//! Sets a result's `cacheScope` to `private` as it streams past. Nothing is held, so a result may be of any size.

use super::sse_data::{ByteKind, DataLines};

const PRIVATE: &[u8] = br#""private""#;

/// For a JSON body, or for the data lines of an event stream.
pub(super) struct CacheScopeEditor {
    json: JsonScanner,
    lines: DataLines,
}

impl CacheScopeEditor {
    pub fn new(is_event_stream: bool) -> Self {
        Self { json: JsonScanner::default(), lines: DataLines::new(is_event_stream) }
    }

    pub fn feed(&mut self, chunk: &[u8]) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        for &byte in chunk {
            match self.lines.classify(byte) {
                ByteKind::Json => self.json.feed(byte, &mut output),
                ByteKind::Framing => output.push(byte),
                ByteKind::EndOfEvent => {
                    self.json = JsonScanner::default();
                    output.push(byte);
                }
            }
        }
        output
    }
}

/// Follows strings and braces, and so finds the members of the objects in a message. It validates nothing.
#[derive(Default)]
struct JsonScanner {
    objects_deep: usize,
    within: Within,
    /// The start of the last string, which is a member's name if a colon follows.
    last_string: Vec<u8>,
    awaits_scope: bool,
    has_scope: bool,
    has_lifetime: bool,
}

#[derive(Clone, Copy, Default)]
enum Within {
    #[default]
    Structure,
    String {
        is_dropped: bool,
        is_escaped: bool,
    },
}

impl JsonScanner {
    /// A message is the first object, and its result the second.
    const RESULT: usize = 2;
    const LONGER_THAN_THE_NAMES: usize = 12;

    fn feed(&mut self, byte: u8, output: &mut Vec<u8>) {
        let Within::String { is_dropped, is_escaped } = self.within else { return self.feed_structure(byte, output) };
        if byte == b'"' && !is_escaped {
            self.within = Within::Structure;
        } else {
            self.within = Within::String { is_dropped, is_escaped: byte == b'\\' && !is_escaped };
            if self.last_string.len() < Self::LONGER_THAN_THE_NAMES {
                self.last_string.push(byte);
            }
        }
        if !is_dropped {
            output.push(byte);
        }
    }

    fn feed_structure(&mut self, byte: u8, output: &mut Vec<u8>) {
        let is_scope = !byte.is_ascii_whitespace() && std::mem::take(&mut self.awaits_scope);
        match byte {
            b'"' => {
                self.last_string.clear();
                self.within = Within::String { is_dropped: is_scope, is_escaped: false };
                if is_scope {
                    self.has_scope = true;
                    return output.extend_from_slice(PRIVATE);
                }
            }
            b':' if self.objects_deep == Self::RESULT => {
                self.awaits_scope = self.last_string == b"cacheScope";
                self.has_lifetime |= self.last_string == b"ttlMs";
            }
            b'{' => self.objects_deep += 1,
            b'}' if self.objects_deep == Self::RESULT => {
                if self.has_lifetime && !self.has_scope {
                    output.extend_from_slice(&[br#","cacheScope":"#, PRIVATE].concat());
                }
                (self.objects_deep, self.has_scope, self.has_lifetime) = (Self::RESULT - 1, false, false);
            }
            b'}' => self.objects_deep = self.objects_deep.saturating_sub(1),
            _ => {}
        }
        output.push(byte);
    }
}
