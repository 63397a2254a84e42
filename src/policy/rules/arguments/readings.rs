//! Lists the ways in which a server could read a path, so that `except` can refuse it if any of them is taken out.
//!
//! A *reading* is in a common form: `/` before each segment, no empty or `.` segments, and folded letters. Two paths
//! that some file system takes for the same file have a reading in common.

use std::cell::Cell;

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

use super::locations::{URL_IGNORES, is_padding};

/// A text whose escapes are nested deeper than this is not read.
const MAX_DECODINGS: usize = 2;

/// A server may end a name at one of these: Windows at a stream's colon, and Java at a path parameter.
const NAME_ENDS: [&[char]; 4] = [&[], &[':'], &[';'], &[':', ';']];

/// A URL parser ends the whole path at a query or a fragment, and C ends it at a NUL.
const PATH_ENDS: [char; 3] = ['?', '#', '\0'];

/// A name may start after one of these, as in `C:name`, `host:name`, `HEAD:branch` and `user@host`.
const NAME_STARTS: [char; 2] = [':', '@'];

/// This bounds the bytes of all readings that are made for one body. An ordinary path counts twice, and an odd one
/// dozens of times.
#[derive(Debug, Clone, Default)]
pub struct ReadingBudget {
    spent: Cell<usize>,
}

impl ReadingBudget {
    const MAX_BYTES: usize = 512 << 10;
    /// Even an empty reading takes some time.
    const BYTES_PER_READING: usize = 32;

    pub fn is_exceeded(&self) -> bool {
        self.spent.get() > Self::MAX_BYTES
    }

    /// Charges for one reading of a text, and tells whether there was room for it.
    pub(super) fn spend(&self, text: &str) -> bool {
        self.spent.set(self.spent.get().saturating_add(text.len() + Self::BYTES_PER_READING));
        !self.is_exceeded()
    }
}

/// This looks for a reading of a path for which `test` holds. A reading that cannot be known counts as one.
pub(super) struct ReadingSearch<'a> {
    pub test: &'a dyn Fn(&str) -> bool,
    /// This many segments at the start are the operator's own, and so are no short names.
    pub root_depth: usize,
    pub budget: &'a ReadingBudget,
}

impl ReadingSearch<'_> {
    pub fn finds_in(&self, text: &str) -> bool {
        self.finds_after(0, text)
    }

    /// Searches a text that has been decoded so many times, and then all that it decodes to.
    fn finds_after(&self, decodings: usize, text: &str) -> bool {
        if self.finds_without_decoding(text)
            || (text.contains('+') && self.finds_without_decoding(&text.replace('+', " ")))
        {
            return true;
        }
        if !text.contains('%') {
            return false;
        }
        // A URL parser drops some characters and cuts the path off before it decodes.
        let whole = text.replace(URL_IGNORES, "");
        let before_query = whole.split_once(PATH_ENDS).map(|(path, _)| path);
        [Some(whole.as_str()), before_query].into_iter().flatten().any(|encoded| {
            let bytes: Vec<u8> = percent_decode_str(encoded).collect();
            // These bytes start an overlong form of an ASCII character, which lenient decoders accept.
            let is_unknown = decodings == MAX_DECODINGS || bytes.iter().any(|byte| matches!(byte, 0xc0 | 0xc1));
            bytes.len() < encoded.len()
                && (is_unknown || self.finds_after(decodings + 1, &String::from_utf8_lossy(&bytes)))
        })
    }

    fn finds_without_decoding(&self, text: &str) -> bool {
        if !self.budget.spend(text) {
            return true;
        }
        let Some(folded) = fold(text) else { return true };
        // The operator's own root may have a `#`, so the path may end at the first one below that too.
        let root_length = folded.len() - below(&folded, self.root_depth).len();
        let ends = [0, root_length].map(|start| Some(start + folded.get(start..)?.find(PATH_ENDS)?));
        let mut paths = ends.into_iter().flatten().filter_map(|end| folded.get(..end));
        self.finds_in_folded(&folded) || paths.any(|path| self.finds_in_folded(path))
    }

    fn finds_in_folded(&self, path: &str) -> bool {
        if (self.test)(&joined(segments(path))) || segments(path).any(is_parent) {
            return true;
        }
        let mut cuts = NAME_ENDS.iter().filter(|ends| ends.iter().all(|end| path.contains(*end)));
        cuts.any(|ends| self.finds_with_names_ended(path, ends))
            || (path.contains(NAME_STARTS) && self.finds_with_names_ended(&path.replace(NAME_STARTS, "/"), &[]))
    }

    fn finds_with_names_ended(&self, path: &str, ends: &[char]) -> bool {
        if !self.budget.spend(path) {
            return true;
        }
        let reading = common_form(path, ends);
        (self.test)(&reading) || segments(&reading).skip(self.root_depth).any(is_short_name)
    }
}

/// Gives what follows the first segments of a path.
fn below(path: &str, depth: usize) -> &str {
    let mut rest = path;
    for _ in 0..depth {
        rest = rest.trim_start_matches('/').split_once('/').map_or("", |(_, after)| after);
    }
    rest
}

/// Gives one form for all letter cases and Unicode forms of a text, with `/` for either slash. It gives `None` for a
/// text that grows far more than any language's does, since that would take much memory.
pub fn fold(text: &str) -> Option<String> {
    let max_bytes = 64 + 4 * text.len();
    let mut folded = String::with_capacity(text.len());
    for character in text.nfkd().filter(|character| !is_ignored(*character)) {
        if character.is_ascii() {
            folded.push(if character == '\\' { '/' } else { character.to_ascii_lowercase() });
        } else {
            // Going to lower case first makes the capital sharp s the same as `ss`.
            folded.extend(character.to_lowercase().flat_map(char::to_uppercase).flat_map(char::to_lowercase));
        }
        if folded.len() > max_bytes {
            return None;
        }
    }
    Some(folded)
}

/// URL parsers drop tabs and line breaks, and HFS+ and ext4 compare names without the invisible characters. The dot
/// above is what is left of a Turkish capital I.
fn is_ignored(character: char) -> bool {
    matches!(character,
        '\t' | '\n' | '\r' | '\u{ad}' | '\u{307}' | '\u{34f}' | '\u{61c}' | '\u{115f}'..='\u{1160}' | '\u{17b4}'..='\u{17b5}'
        | '\u{180b}'..='\u{180f}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}'
        | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{1bca0}'..='\u{1bca3}' | '\u{1d173}'..='\u{1d17a}' | '\u{e0000}'..='\u{e0fff}')
}

/// Gives the reading of a folded path in which each name ends at one of `ends`, and has no padding or trailing dots.
pub fn common_form(path: &str, ends: &[char]) -> String {
    let names = segments(path).enumerate().map(|(position, segment)| {
        let is_drive_or_scheme = position == 0 && segment.ends_with(':') && !path.starts_with('/');
        let name = if is_drive_or_scheme { segment } else { segment.split(ends).next().unwrap_or_default() };
        name.trim_start_matches(is_padding).trim_end_matches(|last| last == '.' || is_padding(last))
    });
    joined(names.filter(|name| !name.is_empty()))
}

pub fn segments(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|segment| !matches!(*segment, "" | "."))
}

fn joined<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut path = String::new();
    for name in names {
        path.push('/');
        path.push_str(name);
    }
    path
}

fn is_parent(segment: &str) -> bool {
    segment.split([':', ';']).next().unwrap_or_default().trim_matches(is_padding) == ".."
}

/// Tells whether a name has the form of a Windows short name, such as `ENV~1`, which could stand for any long one.
fn is_short_name(name: &str) -> bool {
    let (stem, extension) = name.split_once('.').unwrap_or((name, ""));
    let Some((_, number)) = stem.rsplit_once('~') else { return false };
    let is_number = !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit());
    // A letter outside ASCII may have been folded into several.
    let fits = !name.is_ascii() || (stem.len() <= 8 && extension.len() <= 3);
    is_number && fits
}
