//! Walks through a JSON text, checking all of its syntax (RFC 8259) and building nothing.
//!
//! A tool call is mostly one long string, which this passes several times faster than `serde_json` does. A property
//! test holds it to accepting exactly the texts that `serde_json` accepts.

/// A long string is checked in blocks of this many bytes.
const BLOCK_BYTES: usize = 64;

/// This stands somewhere in a JSON text. Each method that gives `None` has met a syntax error.
pub struct JsonScanner<'a> {
    text: &'a str,
    position: usize,
    /// These brackets will close the objects and arrays that are open, the innermost last.
    closers: Vec<u8>,
    /// This many objects and arrays have been open at once.
    pub deepest: usize,
}

impl<'a> JsonScanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, position: 0, closers: Vec::new(), deepest: 0 }
    }

    /// Skips whitespace, and gives the next byte without taking it. It gives `None` at the end of the text.
    #[inline(never)]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match self.byte()? {
                b' ' | b'\t' | b'\r' | b'\n' => self.position += 1,
                byte => return Some(byte),
            }
        }
    }

    /// Enters the object or the array that comes next, and tells whether it has an item. If not, it is closed again.
    #[inline(never)]
    pub fn open(&mut self) -> Option<bool> {
        let closer = match self.peek()? {
            b'{' => b'}',
            b'[' => b']',
            _ => return None,
        };
        self.position += 1;
        self.deepest = self.deepest.max(self.closers.len() + 1);
        if self.peek()? == closer {
            self.position += 1;
            return Some(false);
        }
        self.closers.push(closer);
        Some(true)
    }

    /// Reads what follows an item, and tells whether there is another. If not, the object or the array is closed.
    #[inline(never)]
    pub fn next_item(&mut self) -> Option<bool> {
        let byte = self.peek()?;
        self.position += 1;
        if byte == b',' {
            return Some(true);
        }
        if self.closers.pop()? == byte { Some(false) } else { None }
    }

    /// Reads a member's key and its colon. It gives the key as JSON text, with its quotes.
    #[inline(never)]
    pub fn key(&mut self) -> Option<&'a str> {
        if self.peek()? != b'"' {
            return None;
        }
        let start = self.position;
        self.skip_string()?;
        let key = self.text.get(start..self.position)?;
        if self.peek()? != b':' {
            return None;
        }
        self.position += 1;
        Some(key)
    }

    /// Reads one whole value, and gives its JSON text. It does not recurse, so no depth can overflow the stack.
    #[inline(never)]
    pub fn value(&mut self) -> Option<&'a str> {
        self.peek()?;
        let start = self.position;
        let outer_depth = self.closers.len();
        loop {
            let mut has_item = self.start_value()?;
            while !has_item {
                if self.closers.len() == outer_depth {
                    return self.text.get(start..self.position);
                }
                has_item = self.next_item()?;
            }
            if self.closers.last() == Some(&b'}') {
                self.key()?;
            }
        }
    }

    /// Reads a value that has no items, or else its opening bracket. It tells whether an item follows.
    fn start_value(&mut self) -> Option<bool> {
        match self.peek()? {
            b'{' | b'[' => return self.open(),
            b'"' => self.skip_string()?,
            b't' => self.skip_word("true")?,
            b'f' => self.skip_word("false")?,
            b'n' => self.skip_word("null")?,
            _ => self.skip_number()?,
        }
        Some(false)
    }

    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.position).copied()
    }

    fn rest(&self) -> &'a [u8] {
        self.text.as_bytes().get(self.position..).unwrap_or_default()
    }

    /// Takes the next byte if it is one of these, and tells whether it was.
    fn take_one_of(&mut self, wanted: &[u8]) -> bool {
        let is_wanted = self.byte().is_some_and(|byte| wanted.contains(&byte));
        self.position += usize::from(is_wanted);
        is_wanted
    }

    fn skip_word(&mut self, word: &str) -> Option<()> {
        self.rest().strip_prefix(word.as_bytes())?;
        self.position += word.len();
        Some(())
    }

    fn skip_number(&mut self) -> Option<()> {
        self.take_one_of(b"-");
        if !self.take_one_of(b"0") {
            self.skip_digits()?;
        }
        if self.take_one_of(b".") {
            self.skip_digits()?;
        }
        if self.take_one_of(b"eE") {
            self.take_one_of(b"+-");
            self.skip_digits()?;
        }
        Some(())
    }

    /// Skips one or more digits.
    fn skip_digits(&mut self) -> Option<()> {
        let digits = self.rest().iter().take_while(|byte| byte.is_ascii_digit()).count();
        self.position += digits;
        if digits > 0 { Some(()) } else { None }
    }

    /// Skips the string whose opening quote comes next.
    #[inline(never)]
    fn skip_string(&mut self) -> Option<()> {
        let mut rest = self.rest().get(1..)?;
        loop {
            // A block's worth is read character by character, because most strings end within that.
            let remaining_after_block = rest.len().saturating_sub(BLOCK_BYTES);
            while rest.len() >= remaining_after_block {
                rest = match rest {
                    [b'"', after @ ..] => {
                        self.position = self.text.len() - after.len();
                        return Some(());
                    }
                    [b'\\', escape @ ..] => after_escape(escape)?,
                    [b' '..=u8::MAX, after @ ..] => after,
                    _ => return None,
                };
            }
            while let Some(after) = after_plain_block(rest) {
                rest = after;
            }
        }
    }
}

/// Gives what follows an escape, which comes without its backslash.
fn after_escape(escape: &[u8]) -> Option<&[u8]> {
    match escape {
        [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', after @ ..] => Some(after),
        [b'u', after @ ..] => {
            let (digits, after) = after.split_first_chunk::<4>()?;
            if digits.iter().all(u8::is_ascii_hexdigit) { Some(after) } else { None }
        }
        _ => None,
    }
}

/// Gives what follows the first block of the rest of a string, if that block is surely valid and does not end the
/// string. `rest` must not start in the middle of an escape, and neither does the result.
///
/// Such a block has no escapes but `\"`, `\n`, `\r` and `\t`. So each backslash in it starts an escape, and each pair
/// of neighbours can be judged by itself.
fn after_plain_block(rest: &[u8]) -> Option<&[u8]> {
    let (block, after) = rest.split_first_chunk::<BLOCK_BYTES>()?;
    let following = rest.get(1..)?.first_chunk::<BLOCK_BYTES>()?;
    let [first, .., last] = *block;

    // The loop has no early exit, so that the compiler can vectorize it.
    let mut is_plain = first != b'"';
    for (&byte, &next) in block.iter().zip(following) {
        let starts_escape = byte == b'\\';
        let is_usual_escape = (next == b'"') | (next == b'n') | (next == b'r') | (next == b't');
        is_plain &= (byte >= b' ') & ((starts_escape & is_usual_escape) | (!starts_escape & (next != b'"')));
    }
    if !is_plain {
        return None;
    }
    if last == b'\\' { after.get(1..) } else { Some(after) }
}
