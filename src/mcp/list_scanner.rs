//! Watches a response stream past without holding it, for lists that were not expected there.
//!
//! The items of such a list become spaces, so the message stays valid and keeps its length.

use super::message::LONGEST_ID;
use super::sse_data::{ByteKind, DataLines};
use crate::base::json::Json;
use crate::base::members::unquote;

pub(super) struct ListScanner {
    /// The members of a result that are lists to guard.
    list_keys: &'static [&'static str],
    lines: DataLines,
    message: MessageScanner,
    has_seen_list: bool,
    id: Option<String>,
}

/// Follows the strings and brackets of one message or batch. It validates nothing.
#[derive(Default)]
struct MessageScanner {
    objects_deep: usize,
    is_in_string: bool,
    is_escaped: bool,
    /// The start of the last string with its quotes, which is a member's name if a colon follows.
    last_string: Vec<u8>,
    member: Member,
    /// The last name in the result was that of a list.
    awaits_list: bool,
    /// How many brackets are open in the list that is being emptied, its own included.
    brackets_in_list: usize,
    id: Vec<u8>,
}

/// The member of the message whose value is passing.
#[derive(Clone, Copy, Default, PartialEq)]
enum Member {
    Id,
    Result,
    #[default]
    Other,
}

const MESSAGE_DEPTH: usize = 1;
const RESULT_DEPTH: usize = 2;

/// Any name that is looked for fits, even with every letter escaped.
const LONGEST_NAME: usize = 128;

impl ListScanner {
    pub fn new(list_keys: &'static [&'static str], is_event_stream: bool) -> Self {
        let lines = DataLines::new(is_event_stream);
        Self { list_keys, lines, message: MessageScanner::default(), has_seen_list: false, id: None }
    }

    pub fn has_seen_list(&self) -> bool {
        self.has_seen_list
    }

    /// The id of the last message that had one, as JSON text.
    pub fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    pub fn empty_lists(&mut self, chunk: &mut [u8]) {
        for byte in chunk {
            match self.lines.classify(*byte) {
                ByteKind::Json => {
                    let was_in_list = self.message.brackets_in_list > 0;
                    self.scan(*byte);
                    if was_in_list && self.message.brackets_in_list > 0 {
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
        let ends_member = !message.is_in_string && message.objects_deep == MESSAGE_DEPTH && b",}".contains(&byte);
        if message.member == Member::Id && ends_member {
            self.id = message.take_id();
        } else if message.member == Member::Id && message.id.len() <= LONGEST_ID {
            message.id.push(byte);
        }
        if ends_member {
            message.member = Member::Other;
        }
        if message.is_in_string {
            message.scan_string(byte);
        } else if !byte.is_ascii_whitespace() {
            message.scan_structure(byte, self.list_keys);
            self.has_seen_list |= message.brackets_in_list > 0;
        }
    }
}

impl MessageScanner {
    fn scan_string(&mut self, byte: u8) {
        self.is_in_string = byte != b'"' || self.is_escaped;
        self.is_escaped = byte == b'\\' && !self.is_escaped;
        if self.last_string.len() < LONGEST_NAME {
            self.last_string.push(byte);
        }
    }

    fn scan_structure(&mut self, byte: u8, list_keys: &[&str]) {
        let starts_list = std::mem::take(&mut self.awaits_list);
        match byte {
            b'"' => {
                self.is_in_string = true;
                self.last_string.clear();
                self.last_string.push(byte);
            }
            b'[' if starts_list || self.brackets_in_list > 0 => self.brackets_in_list += 1,
            b']' => self.brackets_in_list = self.brackets_in_list.saturating_sub(1),
            b'{' => self.objects_deep += 1,
            b'}' => self.objects_deep = self.objects_deep.saturating_sub(1),
            b':' if self.objects_deep == MESSAGE_DEPTH && self.is_named("id") => self.member = Member::Id,
            b':' if self.objects_deep == MESSAGE_DEPTH && self.is_named("result") => self.member = Member::Result,
            b':' if self.objects_deep == RESULT_DEPTH && self.member == Member::Result => {
                self.awaits_list = list_keys.iter().any(|key| self.is_named(key));
            }
            _ => {}
        }
    }

    fn is_named(&self, name: &str) -> bool {
        str::from_utf8(&self.last_string).ok().and_then(unquote).is_some_and(|own| own == name)
    }

    /// The id, if it is a string or a number that is fit to be echoed.
    fn take_id(&mut self) -> Option<String> {
        let text = String::from_utf8(std::mem::take(&mut self.id)).ok()?;
        let value = Json::parse(text.as_bytes()).ok()?;
        let is_fit = text.len() <= LONGEST_ID && matches!(value, Json::Text(_) | Json::Number(_));
        is_fit.then(|| text.trim().to_owned())
    }
}
