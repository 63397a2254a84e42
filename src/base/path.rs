//! The ways in which a backend may read a path.

use std::borrow::Cow;

use percent_encoding::percent_decode;

use super::cause::Cause;
use super::variables::Values;

/// Which form of a pattern an interpretation is compared with.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum PatternForm {
    Written,
    Normalized,
}

pub struct Interpretations<'a> {
    written: &'a [u8],
    /// Empty if normalizing changes nothing.
    normalized: Vec<Vec<u8>>,
}

impl<'a> Interpretations<'a> {
    pub fn of(path: &'a [u8]) -> Result<Self, Cause> {
        if !path.starts_with(b"/") || path.iter().any(|&byte| byte <= b' ' || byte == 0x7f || byte == b'#') {
            return Err(Cause::BadPath);
        }
        if is_plain(path) {
            return Ok(Self { written: path, normalized: Vec::new() });
        }
        if has_dot_segment(path) {
            return Err(Cause::DotSegment);
        }
        let twice_decoded = decode(&decode(path)).into_owned();
        let mut normalized = vec![normalize(path)];
        let others = [
            // Servlet containers drop parameters before they decode.
            Some(normalize(&without_parameters(path))),
            // Behind a second proxy a path is decoded twice, and in C it ends at a NUL.
            twice_decoded.split(|&byte| matches!(byte, 0 | b'?' | b'#')).next().map(normalize_decoded),
            after_false_authority(path).map(normalize),
        ];
        for other in others.into_iter().flatten() {
            if !normalized.contains(&other) {
                normalized.push(other);
            }
        }
        Ok(Self { written: path, normalized })
    }

    pub fn iter(&self) -> impl Iterator<Item = (PatternForm, &[u8])> {
        let unchanged = self.normalized.is_empty().then_some(self.written);
        let normalized = unchanged.into_iter().chain(self.normalized.iter().map(Vec::as_slice));
        std::iter::once((PatternForm::Written, self.written))
            .chain(normalized.map(|path| (PatternForm::Normalized, path)))
    }
}

/// Whether normalizing would leave it as it is, and it has no dot segment.
fn is_plain(path: &[u8]) -> bool {
    let mut previous = 0;
    for &byte in path {
        let odd = !byte.is_ascii() || byte.is_ascii_uppercase() || matches!(byte, b'%' | b';' | b'\\');
        if odd || (previous == b'/' && matches!(byte, b'/' | b'.')) {
            return false;
        }
        previous = byte;
    }
    previous != b'/' || path.len() == 1
}

fn decode(bytes: &[u8]) -> Cow<'_, [u8]> {
    percent_decode(bytes).into()
}

fn is_separator(byte: &u8) -> bool {
    matches!(byte, b'/' | b'\\')
}

fn before_parameters(segment: &[u8]) -> &[u8] {
    segment.split(|&byte| byte == b';').next().unwrap_or_default()
}

pub fn without_parameters(path: &[u8]) -> Vec<u8> {
    path.split(|&byte| byte == b'/').map(before_parameters).collect::<Vec<_>>().join(&b'/')
}

/// A backend that resolves `//host/admin` against a base URL routes `/admin`.
fn after_false_authority(path: &[u8]) -> Option<&[u8]> {
    let slashes = path.iter().take_while(|byte| is_separator(byte)).count();
    let rest = path.get(slashes..).filter(|_| slashes > 1)?;
    Some(rest.iter().position(is_separator).and_then(|start| rest.get(start..)).unwrap_or(b"/"))
}

/// Percent-decoded and in lower case, without repeated slashes, backslashes, `;parameters` or a trailing slash.
pub fn normalize(path: &[u8]) -> Vec<u8> {
    normalize_decoded(&decode(path))
}

/// Appends what `normalize` gives, but for the `;parameters`, which stay.
pub fn push_keeping_parameters(normalized: &mut Vec<u8>, path: &[u8]) {
    push_segments(normalized, &decode(path), |segment| segment);
}

fn normalize_decoded(path: &[u8]) -> Vec<u8> {
    let mut normalized = Vec::with_capacity(path.len());
    push_segments(&mut normalized, path, before_parameters);
    normalized
}

fn push_segments(normalized: &mut Vec<u8>, path: &[u8], trim: fn(&[u8]) -> &[u8]) {
    let (start, rooted) = (normalized.len(), path.first().is_some_and(is_separator));
    for segment in path.split(is_separator).map(trim).filter(|segment| !segment.is_empty()) {
        if rooted || normalized.len() > start {
            normalized.push(b'/');
        }
        push_lower_case(normalized, segment);
    }
    if rooted && normalized.len() == start {
        normalized.push(b'/');
    }
}

fn push_lower_case(normalized: &mut Vec<u8>, bytes: &[u8]) {
    if bytes.is_ascii() {
        return normalized.extend(bytes.iter().map(u8::to_ascii_lowercase));
    }
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            normalized.extend_from_slice(normalize_case(character).encode_utf8(&mut [0; 4]).as_bytes());
        }
        normalized.extend_from_slice(chunk.invalid());
    }
}

/// By way of upper case, since Go and Java take `ſ` for `s` and `ı` for `i`.
pub fn normalize_case(character: char) -> char {
    if character.is_ascii() {
        return character.to_ascii_lowercase();
    }
    character.to_uppercase().flat_map(char::to_lowercase).next().unwrap_or(character)
}

/// In any form, however often it is encoded.
pub fn has_dot_segment(path: &[u8]) -> bool {
    const DECODINGS: usize = 4;
    let is_dots = |segment: &[u8]| {
        let name = segment.split(|&byte| matches!(byte, b';' | b'?' | b'#' | 0)).next().unwrap_or_default();
        matches!(name.trim_ascii(), b"." | b"..")
    };
    if !path.iter().any(|byte| matches!(byte, b'.' | b'%')) {
        return false;
    }
    let mut variant = Cow::Borrowed(path);
    for _ in 0..DECODINGS {
        match decode(&variant) {
            Cow::Owned(decoded) => variant = Cow::Owned(decoded),
            Cow::Borrowed(_) => break,
        }
    }
    variant.split(is_separator).any(is_dots)
}

pub fn without_trailing_slash(path: &[u8]) -> &[u8] {
    path.strip_suffix(b"/").unwrap_or(path)
}

/// An exact path in both forms.
#[derive(Debug, Clone)]
pub struct ExactPath {
    pub written: String,
    normalized: Vec<u8>,
}

impl ExactPath {
    pub fn new(written: &str) -> Self {
        Self { written: written.to_owned(), normalized: normalize(written.as_bytes()) }
    }

    pub fn fill(&self, values: &Values) -> Self {
        Self { written: values.fill(&self.written).into_owned(), normalized: values.fill_bytes(&self.normalized) }
    }

    pub fn in_form(&self, form: PatternForm) -> &[u8] {
        match form {
            PatternForm::Written => self.written.as_bytes(),
            PatternForm::Normalized => &self.normalized,
        }
    }
}
