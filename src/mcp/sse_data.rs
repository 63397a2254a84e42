//! Tells the JSON of a response from the framing of an event stream, one byte at a time.

/// What one byte of a response is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ByteKind {
    Json,
    Framing,
    /// It ends an event, so the next JSON is another message.
    EndOfEvent,
}

pub(super) struct DataLines {
    /// `None` for a JSON body.
    line: Option<Line>,
    after_carriage_return: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Line {
    /// So many bytes of `data:` have come.
    Field(usize),
    Data,
    Other,
}

impl DataLines {
    pub fn new(is_event_stream: bool) -> Self {
        Self { line: is_event_stream.then_some(Line::Field(0)), after_carriage_return: false }
    }

    pub fn classify(&mut self, byte: u8) -> ByteKind {
        let Some(line) = &mut self.line else { return ByteKind::Json };
        let completes_crlf = std::mem::replace(&mut self.after_carriage_return, byte == b'\r') && byte == b'\n';
        match (*line, byte) {
            _ if completes_crlf => {}
            (Line::Field(0), b'\r' | b'\n') => return ByteKind::EndOfEvent,
            (_, b'\r' | b'\n') => *line = Line::Field(0),
            (Line::Data, _) => return ByteKind::Json,
            // This is a byte order mark.
            (Line::Field(0), 0x80..) => {}
            (Line::Field(4), b':') => *line = Line::Data,
            (Line::Field(length), _) if b"data".get(length) == Some(&byte) => *line = Line::Field(length + 1),
            _ => *line = Line::Other,
        }
        ByteKind::Framing
    }
}
