//! Empties the lists in a response as it streams past, without buffering it.
//!
//! This guards responses in which no list was expected. The items of a list become spaces, so the message stays valid
//! and keeps its length.

use super::message::MAX_ID_BYTES;
use super::sse_data::{ByteKind, DataLines};
use crate::base::json::Json;
use crate::base::members::unquote;

/// A message is the outermost object, so its members are one object deep, and those of its result are two deep.
const MESSAGE_DEPTH: usize = 1;
const RESULT_DEPTH: usize = 2;

/// This much of a string is kept. Any key that is looked for fits, even with every letter escaped.
const MAX_KEY_BYTES: usize = 128;

/// Scans a JSON body, or the data lines of an event stream.
pub(super) struct ListScanner {
    /// The keys of a result under which a list is emptied.
    list_keys: &'static [&'static str],
    lines: DataLines,
    message: MessageScanner,
    has_seen_list: bool,
    id: Option<String>,
}

/// Follows the strings and brackets of one message or batch. It validates nothing.
#[derive(Default)]
struct MessageScanner {
    object_depth: usize,
    is_in_string: bool,
    /// The last byte was a backslash that escapes the next one.
    is_escaped: bool,
    /// The start of the last string with its quotes, which is a member's key if a colon follows.
    last_string: Vec<u8>,
    member: MessageMember,
    /// One of the list keys has just passed in the result, so its value comes next.
    awaits_list: bool,
    /// How many square brackets are open in the list that is being emptied, its own included.
    list_depth: usize,
    /// The JSON text of the id so far, up to one byte past the limit.
    id_text: Vec<u8>,
}

/// The member of the message whose value is passing.
#[derive(Clone, Copy, Default, PartialEq)]
enum MessageMember {
    Id,
    Result,
    #[default]
    Other,
}

impl ListScanner {
    pub fn new(list_keys: &'static [&'static str], is_event_stream: bool) -> Self {
        let lines = DataLines::new(is_event_stream);
        Self { list_keys, lines, message: MessageScanner::default(), has_seen_list: false, id: None }
    }

    pub fn has_seen_list(&self) -> bool {
        self.has_seen_list
    }

    /// Returns the id of the last message that had one, as JSON text.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    /// Scans the next chunk, and overwrites with spaces all that stands between the brackets of a list.
    pub fn empty_lists(&mut self, chunk: &mut [u8]) {
        for byte in chunk {
            match self.lines.classify(*byte) {
                ByteKind::Json => {
                    // The list's own brackets stay, since the scanner is in the list on only one side of each.
                    let was_in_list = self.message.is_in_list();
                    self.scan(*byte);
                    if was_in_list && self.message.is_in_list() {
                        *byte = b' ';
                    }
                }
                ByteKind::Framing => {}
                ByteKind::EndOfEvent => self.message = MessageScanner::default(),
            }
        }
    }

    fn scan(&mut self, byte: u8) {
        let message = &mut self.message;

        if message.is_end_of_member(byte) {
            if message.member == MessageMember::Id {
                self.id = message.take_id();
            }
            message.member = MessageMember::Other;
        } else if message.member == MessageMember::Id && message.id_text.len() <= MAX_ID_BYTES {
            message.id_text.push(byte);
        }

        if message.is_in_string {
            message.scan_string(byte);
        } else if !byte.is_ascii_whitespace() {
            message.scan_structure(byte, self.list_keys);
            self.has_seen_list |= message.is_in_list();
        }
    }
}

impl MessageScanner {
    fn is_in_list(&self) -> bool {
        self.list_depth > 0
    }

    /// Tells whether this byte ends one of the message's own members.
    fn is_end_of_member(&self, byte: u8) -> bool {
        !self.is_in_string && self.object_depth == MESSAGE_DEPTH && matches!(byte, b',' | b'}')
    }

    /// Takes a byte after a string's opening quote, up to and including its closing quote.
    fn scan_string(&mut self, byte: u8) {
        let is_closing_quote = byte == b'"' && !self.is_escaped;
        self.is_in_string = !is_closing_quote;
        self.is_escaped = byte == b'\\' && !self.is_escaped;

        if self.last_string.len() < MAX_KEY_BYTES {
            self.last_string.push(byte);
        }
    }

    /// Takes a byte that is neither whitespace nor inside a string.
    fn scan_structure(&mut self, byte: u8, list_keys: &[&str]) {
        let follows_list_key = self.awaits_list;
        self.awaits_list = false;

        match byte {
            b'"' => {
                self.is_in_string = true;
                self.last_string.clear();
                self.last_string.push(byte);
            }
            b'[' if follows_list_key || self.is_in_list() => self.list_depth += 1,
            b']' => self.list_depth = self.list_depth.saturating_sub(1),
            b'{' => self.object_depth += 1,
            b'}' => self.object_depth = self.object_depth.saturating_sub(1),
            b':' => self.start_value(list_keys),
            _ => {}
        }
    }

    /// Runs at a colon, and notes from the key before it what the value after it is.
    fn start_value(&mut self, list_keys: &[&str]) {
        if self.object_depth == MESSAGE_DEPTH {
            if self.last_string_is("id") {
                self.member = MessageMember::Id;
            } else if self.last_string_is("result") {
                self.member = MessageMember::Result;
            }
        } else if self.object_depth == RESULT_DEPTH && self.member == MessageMember::Result {
            self.awaits_list = list_keys.iter().any(|key| self.last_string_is(key));
        }
    }

    /// Compares the last string with a key, after undoing its escapes.
    fn last_string_is(&self, key: &str) -> bool {
        let Ok(quoted) = str::from_utf8(&self.last_string) else { return false };
        unquote(quoted).is_some_and(|text| text == key)
    }

    /// Returns the id that has just passed, if it is a string or a number that is short enough to echo.
    fn take_id(&mut self) -> Option<String> {
        let text = String::from_utf8(std::mem::take(&mut self.id_text)).ok()?;
        match Json::parse(text.as_bytes()) {
            Ok(Json::Text(_) | Json::Number(_)) if text.len() <= MAX_ID_BYTES => Some(text.trim().to_owned()),
            _ => None,
        }
    }
}
