//! Sets a result's `cacheScope` to `private` as it streams past, so that no shared cache gives it to another user.
//!
//! Nothing is buffered, so a result may be of any size.

use super::sse_data::{ByteKind, DataLines};

const PRIVATE: &[u8] = br#""private""#;

/// A message is the outermost object, so the members of its result are two objects deep.
const RESULT_DEPTH: usize = 2;

/// This much of a string is kept, which is more than either `cacheScope` or `ttlMs` takes.
const MAX_KEY_BYTES: usize = 12;

/// Edits a JSON body, or the data lines of an event stream.
pub(super) struct CacheScopeEditor {
    scanner: CacheScopeScanner,
    lines: DataLines,
}

impl CacheScopeEditor {
    pub fn new(is_event_stream: bool) -> Self {
        Self { scanner: CacheScopeScanner::default(), lines: DataLines::new(is_event_stream) }
    }

    /// Returns what to send in place of this chunk.
    pub fn feed(&mut self, chunk: &[u8]) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        for &byte in chunk {
            match self.lines.classify(byte) {
                ByteKind::Json => self.scanner.feed(byte, &mut output),
                ByteKind::Framing => output.push(byte),
                ByteKind::EndOfEvent => {
                    self.scanner = CacheScopeScanner::default();
                    output.push(byte);
                }
            }
        }
        output
    }
}

/// Follows the strings and braces of a message to find the members of its result, and edits them. It validates nothing.
#[derive(Default)]
struct CacheScopeScanner {
    object_depth: usize,
    is_in_string: bool,
    /// The last byte was a backslash that escapes the next one.
    is_escaped: bool,
    /// The current string is the server's own scope. It is dropped, since `"private"` has been sent in its place.
    drops_string: bool,
    /// The start of the last string, which is a member's key if a colon follows.
    last_string: Vec<u8>,
    /// The key `cacheScope` has just passed, so its value comes next.
    awaits_scope: bool,
    /// The current result has had a `cacheScope`.
    has_scope: bool,
    /// The current result has had a `ttlMs`.
    has_ttl: bool,
}

impl CacheScopeScanner {
    fn feed(&mut self, byte: u8, output: &mut Vec<u8>) {
        if self.is_in_string {
            self.feed_string(byte, output);
        } else {
            self.feed_structure(byte, output);
        }
    }

    /// Takes a byte after a string's opening quote, up to and including its closing quote.
    fn feed_string(&mut self, byte: u8, output: &mut Vec<u8>) {
        if byte == b'"' && !self.is_escaped {
            self.is_in_string = false;
        } else {
            self.is_escaped = byte == b'\\' && !self.is_escaped;
            if self.last_string.len() < MAX_KEY_BYTES {
                self.last_string.push(byte);
            }
        }

        if !self.drops_string {
            output.push(byte);
        }
    }

    /// Takes a byte that is not inside a string.
    fn feed_structure(&mut self, byte: u8, output: &mut Vec<u8>) {
        let starts_scope = self.awaits_scope && !byte.is_ascii_whitespace();
        if starts_scope {
            self.awaits_scope = false;
        }

        match byte {
            b'"' => {
                self.is_in_string = true;
                self.drops_string = starts_scope;
                self.last_string.clear();
                if starts_scope {
                    self.has_scope = true;
                    output.extend_from_slice(PRIVATE);
                    return;
                }
            }
            b':' if self.object_depth == RESULT_DEPTH => {
                self.awaits_scope = self.last_string == b"cacheScope";
                self.has_ttl |= self.last_string == b"ttlMs";
            }
            b'{' => self.object_depth += 1,
            b'}' => {
                if self.object_depth == RESULT_DEPTH {
                    self.end_result(output);
                }
                self.object_depth = self.object_depth.saturating_sub(1);
            }
            _ => {}
        }
        output.push(byte);
    }

    /// Runs before a result's closing brace, and adds a scope to a result that has a `ttlMs` but no scope.
    fn end_result(&mut self, output: &mut Vec<u8>) {
        if self.has_ttl && !self.has_scope {
            output.extend_from_slice(br#","cacheScope":"#);
            output.extend_from_slice(PRIVATE);
        }
        self.has_scope = false;
        self.has_ttl = false;
    }
}
