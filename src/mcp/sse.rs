//! Edits the data of server-sent events as they pass. All else goes on byte for byte, and as early as it can.

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// What the owner of a stream does with each event.
pub trait EventEditor {
    /// New data for the event, or `None` to keep it.
    fn edit(&mut self, data: &[u8]) -> Option<String>;

    /// An event is too large to hold, and these are its next bytes. Returns what to send for them.
    fn pass_oversized(&mut self, bytes: &[u8]) -> Vec<u8>;

    /// That event has ended. Returns the data of an event to send after it, if any.
    fn end_oversized(&mut self) -> Option<String>;
}

#[derive(Default)]
pub struct EventStream {
    /// From an event's first data line, or else from the start of the present line.
    held: Vec<u8>,
    line_start: usize,
    line_is_blank: bool,
    after_carriage_return: bool,
    is_oversized: bool,
}

impl EventStream {
    pub fn new() -> Self {
        Self { line_is_blank: true, ..Self::default() }
    }

    pub fn held_bytes(&self) -> usize {
        self.held.len()
    }

    pub fn feed(&mut self, mut chunk: &[u8], most_held: usize, editor: &mut impl EventEditor) -> Vec<u8> {
        let mut output = Vec::with_capacity(chunk.len());
        while !chunk.is_empty() {
            let end = memchr::memchr2(b'\r', b'\n', chunk).map_or(chunk.len(), |end| end + 1);
            let (piece, rest) = chunk.split_at(end);
            chunk = rest;
            let completes_crlf =
                std::mem::replace(&mut self.after_carriage_return, piece.ends_with(b"\r")) && piece == b"\n";
            let ends_line = piece.ends_with(b"\r") || piece.ends_with(b"\n");
            let ends_event = ends_line && piece.len() == 1 && self.line_is_blank && !completes_crlf;
            self.line_is_blank = ends_line;
            if !self.is_oversized
                && self.held.len() + piece.len() > most_held
                && !(completes_crlf && self.held.is_empty())
            {
                self.overflow(editor, &mut output);
            }
            if self.is_oversized {
                output.append(&mut editor.pass_oversized(piece));
            } else {
                self.held.extend_from_slice(piece);
            }
            if ends_event {
                self.release(editor, &mut output);
            } else if ends_line && self.line_start == 0 && data_of(&self.held).is_none() {
                output.append(&mut self.held);
            } else if ends_line {
                self.line_start = self.held.len();
            }
        }
        output
    }

    /// Some clients act on an event that the stream's end has cut short, so it is edited too.
    pub fn finish(&mut self, editor: &mut impl EventEditor) -> Vec<u8> {
        let mut output = Vec::new();
        self.release(editor, &mut output);
        output
    }

    /// Stops holding the present event.
    pub fn overflow(&mut self, editor: &mut impl EventEditor, output: &mut Vec<u8>) {
        let held = std::mem::take(&mut self.held);
        self.line_start = 0;
        self.is_oversized = true;
        output.append(&mut editor.pass_oversized(&held));
    }

    fn release(&mut self, editor: &mut impl EventEditor, output: &mut Vec<u8>) {
        if std::mem::take(&mut self.is_oversized)
            && let Some(data) = editor.end_oversized()
        {
            output.extend_from_slice(format!("data: {data}\n\n").as_bytes());
        }
        let event = std::mem::take(&mut self.held);
        self.line_start = 0;
        let data: Vec<&[u8]> = lines(&event).filter_map(data_of).collect();
        let mut data_lines_left = data.len();
        let Some(edited) = Some(data).filter(|data| !data.is_empty()).and_then(|data| editor.edit(&data.join(&b'\n')))
        else {
            return output.extend_from_slice(&event);
        };
        // In JSON a line feed can only be whitespace.
        let edited = edited.replace('\n', " ");
        for line in lines(&event) {
            if data_of(line).is_none() {
                output.extend_from_slice(line);
                continue;
            }
            // The last data line stays: without it, a CR before it and the blank line's LF would read as one ending.
            data_lines_left -= 1;
            if data_lines_left == 0 {
                let ending = line.get(without_ending(line).len()..).unwrap_or_default();
                output.extend_from_slice(&[b"data: ", edited.as_bytes(), ending].concat());
            }
        }
    }
}

/// Each with its ending.
fn lines(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let end = match memchr::memchr2(b'\r', b'\n', text) {
            Some(end) if text.get(end..end + 2) == Some(b"\r\n") => end + 2,
            Some(end) => end + 1,
            None => text.len(),
        };
        let (line, rest) = text.split_at(end);
        text = rest;
        Some(line).filter(|line| !line.is_empty())
    })
}

fn without_ending(line: &[u8]) -> &[u8] {
    let line = line.strip_suffix(b"\n").unwrap_or(line);
    line.strip_suffix(b"\r").unwrap_or(line)
}

fn data_of(line: &[u8]) -> Option<&[u8]> {
    match without_ending(line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line)).strip_prefix(b"data")? {
        [b':', b' ', data @ ..] | [b':', data @ ..] | data @ [] => Some(data),
        _ => None,
    }
}
