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
