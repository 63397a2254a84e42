//! Reads a file or standard input, and decodes its bytes as text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::finding::{FilePosition, Finding};
use crate::outcome::Misuse;

const MAX_FILE_BYTES: u64 = 64 << 20;

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// Returns the name by which messages refer to the file.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "<stdin>".into() } else { path.display().to_string() }
}

/// Reads the whole file, or standard input if the path is `-`.
pub fn read(path: &Path) -> Result<Vec<u8>, Misuse> {
    // One byte past the limit is enough to show that the file is too large.
    let bytes =
        read_up_to(path, MAX_FILE_BYTES + 1).map_err(|error| Misuse(format!("cannot read {}: {error}", name(path))))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Misuse(format!("{} is larger than {} MiB", name(path), MAX_FILE_BYTES >> 20)));
    }
    Ok(bytes)
}

fn read_up_to(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let reader: Box<dyn Read> =
        if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let mut bytes = Vec::new();
    reader.take(max_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Decodes the bytes in the encoding that their byte-order mark names, or else as UTF-8, and drops the mark.
/// Windows PowerShell writes UTF-16 with such a mark.
pub fn decode(bytes: &[u8]) -> Result<String, Finding> {
    let (text, encoding, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    if is_malformed {
        // The decoder puts a replacement character where the bytes were malformed.
        let valid_start = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or_default();
        let message = format!("this is not {}: save the file as UTF-8", encoding.name());
        return Err(Finding::error("", message).at(position_after(valid_start)));
    }

    // The YAML parser would take a NUL for the end of the file, and ignore the rest.
    if let Some((before_nul, _)) = text.split_once('\0') {
        let message = "the file has a NUL character: it is not text, or it is UTF-16 without a byte-order mark";
        return Err(Finding::error("", message).at(position_after(before_nul)));
    }

    // The decoder drops one mark. The YAML parser would skip a second, which would hide from us that the file is JSON.
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Returns the position of the character that follows `start`, in a file that begins with `start`.
pub(super) fn position_after(start: &str) -> FilePosition {
    let last_line = start.rsplit('\n').next().unwrap_or_default();
    FilePosition { line: start.split('\n').count(), column: last_line.chars().count() + 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "a: é😀\r\n";

    fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(to_bytes).collect()
    }

    fn error_line(bytes: &[u8]) -> String {
        decode(bytes).unwrap_err().line("f")
    }

    #[test]
    fn every_encoding_gives_the_same_text_without_the_mark() {
        let marked = format!("\u{feff}{TEXT}");
        assert_eq!(decode(TEXT.as_bytes()).unwrap(), TEXT);
        assert_eq!(decode(marked.as_bytes()).unwrap(), TEXT);
        assert_eq!(decode(format!("\u{feff}{marked}").as_bytes()).unwrap(), TEXT);
        assert_eq!(decode(&utf16(&marked, u16::to_le_bytes)).unwrap(), TEXT);
        assert_eq!(decode(&utf16(&marked, u16::to_be_bytes)).unwrap(), TEXT);
    }

    #[test]
    fn malformed_bytes_are_refused_at_their_position() {
        assert_eq!(error_line(b"a: b\n\xC3\xA9: \xE9\n"), "f:2:4: error: this is not UTF-8: save the file as UTF-8");

        let half_a_unit = b"\xFF\xFEa\0b";
        assert_eq!(error_line(half_a_unit), "f:1:2: error: this is not UTF-16LE: save the file as UTF-8");

        let lone_surrogate = b"\xFE\xFF\xD8\0\0a";
        assert_eq!(error_line(lone_surrogate), "f:1:1: error: this is not UTF-16BE: save the file as UTF-8");
    }

    #[test]
    fn a_nul_is_refused_and_so_is_utf16_without_a_mark() {
        assert!(error_line(b"a: b\n\0c: d").starts_with("f:2:1: error: the file has a NUL"));
        assert!(error_line(&utf16("a: b", u16::to_le_bytes)).ends_with("UTF-16 without a byte-order mark"));
    }
}
