//! Tells the JSON of a response from the framing of an event stream, one byte at a time.
//!
//! It serves the editors that buffer nothing. `sse` is for those that need a whole event at once.

const DATA_FIELD: &[u8] = b"data:";

/// What one byte of a response is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ByteKind {
    /// The byte is part of a JSON body, or of the value of a `data:` line.
    Json,
    /// The byte is part of a field's name, a line ending, or a line that has no data.
    Framing,
    /// The byte ends an event, so the next JSON is another message.
    EndOfEvent,
}

/// Classifies the bytes of one response, in order.
pub(super) struct DataLines {
    is_event_stream: bool,
    position: SseLinePosition,
    after_carriage_return: bool,
}

/// Where in a line of an event stream the next byte is.
#[derive(Clone, Copy, PartialEq)]
enum SseLinePosition {
    /// The line so far is the first `matched` bytes of `data:`.
    FieldName {
        matched: usize,
    },
    Data,
    /// The line is a comment, or has another field.
    OtherLine,
}

const LINE_START: SseLinePosition = SseLinePosition::FieldName { matched: 0 };

impl DataLines {
    pub fn new(is_event_stream: bool) -> Self {
        Self { is_event_stream, position: LINE_START, after_carriage_return: false }
    }

    pub fn classify(&mut self, byte: u8) -> ByteKind {
        if !self.is_event_stream {
            return ByteKind::Json;
        }

        // A line ends with CR, LF or both. The LF after a CR does not end another line.
        let completes_crlf = self.after_carriage_return && byte == b'\n';
        self.after_carriage_return = byte == b'\r';
        if completes_crlf {
            return ByteKind::Framing;
        }

        if matches!(byte, b'\r' | b'\n') {
            let was_blank = self.position == LINE_START;
            self.position = LINE_START;
            return if was_blank { ByteKind::EndOfEvent } else { ByteKind::Framing };
        }

        match self.position {
            SseLinePosition::Data => ByteKind::Json,
            SseLinePosition::OtherLine => ByteKind::Framing,
            SseLinePosition::FieldName { matched } => {
                self.position = after_field_name_byte(matched, byte);
                ByteKind::Framing
            }
        }
    }
}

/// Returns the position after `byte`, in a line that so far is the first `matched` bytes of `data:`.
fn after_field_name_byte(matched: usize, byte: u8) -> SseLinePosition {
    // A byte order mark may come before the field's name, so bytes that are not ASCII are skipped there.
    if matched == 0 && !byte.is_ascii() {
        return LINE_START;
    }

    if DATA_FIELD.get(matched) != Some(&byte) {
        SseLinePosition::OtherLine
    } else if matched + 1 == DATA_FIELD.len() {
        SseLinePosition::Data
    } else {
        SseLinePosition::FieldName { matched: matched + 1 }
    }
}
