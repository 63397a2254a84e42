//! Follows the brackets of a JSON text as it arrives, to learn its depth and where it ends. It validates nothing.

/// This is the state of the scan between two chunks of the text.
#[derive(Default)]
pub struct Nesting {
    depth: usize,
    deepest: usize,
    in_string: bool,
    /// This is true if the previous byte was a backslash in a string.
    escaped: bool,
    /// This is true once the outermost object or list has ended.
    closed: bool,
}

impl Nesting {
    /// Reads up to the bracket that closes the outermost object or list, and returns what lies beyond it.
    pub fn feed<'a>(&mut self, mut rest: &'a [u8]) -> &'a [u8] {
        while !self.closed {
            // In a string only a quote or a backslash matters, so the scan jumps over brackets and all other bytes.
            if self.in_string && !self.escaped {
                let skipped = memchr::memchr2(b'"', b'\\', rest).unwrap_or(rest.len());
                rest = rest.get(skipped..).unwrap_or_default();
            }

            let Some((&byte, tail)) = rest.split_first() else { break };
            rest = tail;
            if self.escaped {
                self.escaped = false;
                continue;
            }

            match byte {
                b'"' => self.in_string = !self.in_string,
                b'\\' => self.escaped = self.in_string,
                b'{' | b'[' => {
                    self.depth += 1;
                    self.deepest = self.deepest.max(self.depth);
                }
                b'}' | b']' => {
                    self.depth = self.depth.saturating_sub(1);
                    self.closed = self.depth == 0;
                }
                _ => {}
            }
        }
        rest
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }
}

pub fn is_deeper_than(text: &[u8], limit: usize) -> bool {
    let mut nesting = Nesting::default();
    nesting.feed(text);
    nesting.deepest > limit
}

/// Returns whether all the bytes are whitespace in JSON's sense (RFC 8259 section 2).
pub fn is_whitespace(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| matches!(byte, b' ' | b'\t' | b'\r' | b'\n'))
}
