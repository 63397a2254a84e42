//! Edits the data of server-sent events as they pass.
//!
//! An event is held from its first `data:` line to the blank line that ends it. All else goes on byte for byte, and as
//! early as it can.

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// What the owner of a stream does with each event.
pub trait EventEditor {
    /// Returns new data for the event, or `None` to leave it as it is.
    fn edit(&mut self, data: &[u8]) -> Option<String>;

    /// Takes the next bytes of an event that is too large to hold, and returns what to send for them.
    fn pass_oversized(&mut self, bytes: &[u8]) -> Vec<u8>;

    /// Runs when such an event has ended, and returns the data of an event to send after it, if any.
    fn end_oversized(&mut self) -> Option<String>;
}

/// Puts events together from chunks that may end anywhere, and hands each to an `EventEditor`.
#[derive(Default)]
pub struct EventStream {
    /// The bytes that have not been sent on. They start at the event's first data line, or else at the current line.
    held: Vec<u8>,
    /// `held` has a complete data line, so all that follows waits for the end of the event.
    holds_data_line: bool,
    is_at_line_start: bool,
    after_carriage_return: bool,
    /// The current event is too large to hold, so its bytes go to `EventEditor::pass_oversized` as they come.
    is_oversized: bool,
}

impl EventStream {
    pub fn new() -> Self {
        Self { is_at_line_start: true, ..Self::default() }
    }

    pub fn held_bytes(&self) -> usize {
        self.held.len()
    }

    /// Takes the next chunk of the stream, and returns what can be sent now.
    pub fn feed(&mut self, mut chunk: &[u8], max_held_bytes: usize, editor: &mut impl EventEditor) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        while !chunk.is_empty() {
            let piece_length = match memchr::memchr2(b'\r', b'\n', chunk) {
                Some(line_ending) => line_ending + 1,
                None => chunk.len(),
            };
            let (piece, rest) = chunk.split_at(piece_length);
            self.feed_piece(piece, max_held_bytes, editor, &mut output);
            chunk = rest;
        }
        output
    }

    /// Takes the bytes up to and including the next CR or LF, or up to the end of a chunk. A CRLF comes as two pieces.
    fn feed_piece(&mut self, piece: &[u8], max_held_bytes: usize, editor: &mut impl EventEditor, output: &mut Vec<u8>) {
        let completes_crlf = self.after_carriage_return && piece == b"\n";
        let ends_line = piece.ends_with(b"\r") || piece.ends_with(b"\n");
        let is_blank_line = self.is_at_line_start && ends_line && piece.len() == 1 && !completes_crlf;
        self.after_carriage_return = piece.ends_with(b"\r");
        self.is_at_line_start = ends_line;

        // The LF of a line that has already been sent is never held, so it cannot make an event oversized.
        let completes_sent_line = completes_crlf && self.held.is_empty();
        let exceeds_limit = self.held.len() + piece.len() > max_held_bytes;
        if exceeds_limit && !completes_sent_line && !self.is_oversized {
            self.overflow(editor, output);
        }

        if self.is_oversized {
            output.append(&mut editor.pass_oversized(piece));
        } else {
            self.held.extend_from_slice(piece);
        }

        if is_blank_line {
            self.end_event(editor, output);
        } else if ends_line && !self.holds_data_line {
            // `held` is just this line. A data line starts the wait, and any other goes on at once.
            if data_of(&self.held).is_some() {
                self.holds_data_line = true;
            } else {
                output.append(&mut self.held);
            }
        }
    }

    /// Returns what is left to send at the end of the stream. Some clients act on an event that the end has cut short,
    /// so such an event is edited too.
    pub fn finish(&mut self, editor: &mut impl EventEditor) -> Vec<u8> {
        let mut output = Vec::new();
        self.end_event(editor, &mut output);
        output
    }

    /// Stops holding the current event, and treats it as oversized from here on.
    pub fn overflow(&mut self, editor: &mut impl EventEditor, output: &mut Vec<u8>) {
        let held = self.take_held();
        self.is_oversized = true;
        output.append(&mut editor.pass_oversized(&held));
    }

    /// Sends the event that is held, as the editor wants it.
    fn end_event(&mut self, editor: &mut impl EventEditor, output: &mut Vec<u8>) {
        if self.is_oversized {
            self.is_oversized = false;
            if let Some(data) = editor.end_oversized() {
                output.extend_from_slice(format!("data: {data}\n\n").as_bytes());
            }
        }

        let event = self.take_held();
        let data_lines: Vec<&[u8]> = lines(&event).filter_map(data_of).collect();
        if !data_lines.is_empty()
            && let Some(edited) = editor.edit(&data_lines.join(&b'\n'))
        {
            write_with_data(&event, data_lines.len(), &edited, output);
        } else {
            output.extend_from_slice(&event);
        }
    }

    fn take_held(&mut self) -> Vec<u8> {
        self.holds_data_line = false;
        std::mem::take(&mut self.held)
    }
}

/// Writes an event with one line of new `data` in place of its data lines. Its other lines stay as they are.
fn write_with_data(event: &[u8], data_line_count: usize, data: &str, output: &mut Vec<u8>) {
    // The data has to fit on one line. In JSON a line feed can only be whitespace, so a space does as well.
    let data = data.replace('\n', " ");

    let mut data_lines_seen = 0;
    for line in lines(event) {
        if data_of(line).is_none() {
            output.extend_from_slice(line);
            continue;
        }

        // The new data replaces the last data line, and keeps its ending. If that line were dropped, a CR before it
        // and the blank line's LF after it would read as one ending, and the event would not end.
        data_lines_seen += 1;
        if data_lines_seen == data_line_count {
            let ending = line.get(without_ending(line).len()..).unwrap_or_default();
            output.extend_from_slice(&[b"data: ", data.as_bytes(), ending].concat());
        }
    }
}

/// Splits a text into lines, each with its ending: CR, LF or CRLF.
fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        if text.is_empty() {
            return None;
        }
        let line_length = match memchr::memchr2(b'\r', b'\n', text) {
            Some(ending) if text.get(ending..ending + 2) == Some(b"\r\n") => ending + 2,
            Some(ending) => ending + 1,
            None => text.len(),
        };
        let (line, rest) = text.split_at(line_length);
        text = rest;
        Some(line)
    })
}

fn without_ending(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

/// Returns the value of a data line, or `None` for any other line.
fn data_of(line: &[u8]) -> Option<&[u8]> {
    let line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
    match without_ending(line).strip_prefix(b"data")? {
        [b':', b' ', data @ ..] | [b':', data @ ..] => Some(data),
        // A field's name without a colon has an empty value.
        [] => Some(&[]),
        _ => None,
    }
}
