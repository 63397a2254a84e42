//! Matches text against the config's patterns, in which `*` is any run of characters.

use super::path::{ExactPath, PatternForm, normalize};
use super::variables::Values;

/// A pattern is text in which `*` is the only wildcard. One that ends in `/*` matches its parent too, so `/a/*` matches
/// `/a`.
#[derive(Debug, Clone)]
pub struct Pattern {
    text: Vec<u8>,
    first_star: Option<usize>,
}

impl Pattern {
    pub fn new(text: impl Into<Vec<u8>>) -> Self {
        let text = text.into();
        Self { first_star: text.iter().position(|&byte| byte == b'*'), text }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }

    pub fn has_star(&self) -> bool {
        self.first_star.is_some()
    }

    /// Returns whether this pattern matches everything that `narrow` does.
    ///
    /// It is enough to match the text of `narrow`, since only a star of this pattern can match a star there.
    pub fn includes(&self, narrow: &Self) -> bool {
        if !self.matches(&narrow.text) {
            return false;
        }
        match narrow.text.strip_suffix(b"/*") {
            Some(parent) => parent.is_empty() || self.matches(parent),
            None => true,
        }
    }

    pub fn matches_everything(&self) -> bool {
        self.text.iter().all(|&byte| byte == b'*') && !self.text.is_empty()
    }

    pub fn matches(&self, subject: &[u8]) -> bool {
        let Some(first_star) = self.first_star else { return self.text == subject };
        match self.text.split_at(first_star) {
            // Most patterns have one star, at their end.
            (start, b"*") => subject.starts_with(start) || start.strip_suffix(b"/") == Some(subject),
            _ => self.alternatives().any(|pattern| glob(pattern, subject)),
        }
    }

    /// Returns whether some text matches both this pattern and `other`, in which `*` is a wildcard too.
    pub fn overlaps(&self, other: &[u8]) -> bool {
        self.alternatives().any(|pattern| globs_overlap(pattern, other))
    }

    /// Returns the globs that the pattern stands for: its own text, and the parent if it ends in `/*`.
    fn alternatives(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(self.text.as_slice()).chain(self.text.strip_suffix(b"/*"))
    }
}

/// Returns whether some text matches both globs.
fn globs_overlap(left: &[u8], right: &[u8]) -> bool {
    let (Some((left_start, left_end)), Some((right_start, right_end))) = (fixed_ends(left), fixed_ends(right)) else {
        // A glob without a star is a single text, which the other glob has to match.
        return glob(left, right) || glob(right, left);
    };

    // Whatever lies between the stars of one glob fits into a star of the other, so only their ends can clash.
    let starts_agree = left_start.starts_with(right_start) || right_start.starts_with(left_start);
    let ends_agree = left_end.ends_with(right_end) || right_end.ends_with(left_end);
    starts_agree && ends_agree
}

/// Returns the text before the first star and the text after the last, or `None` if there is no star.
fn fixed_ends(pattern: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut literals = pattern.split(|&byte| byte == b'*');
    let start = literals.next()?;
    let end = literals.next_back()?;
    Some((start, end))
}

/// Returns whether `subject` matches `pattern`, with no special rule for `/*`.
fn glob(pattern: &[u8], subject: &[u8]) -> bool {
    let mut literals = pattern.split(|&byte| byte == b'*');
    let first = literals.next().unwrap_or_default();
    let Some(after_first) = subject.strip_prefix(first) else { return false };
    let Some(last) = literals.next_back() else { return after_first.is_empty() };
    let Some(mut rest) = after_first.strip_suffix(last) else { return false };

    // Taking each inner literal where it first occurs never loses a match, so the search needs no backtracking.
    for literal in literals {
        let Some(position) = memchr::memmem::find(rest, literal) else { return false };
        rest = rest.get(position + literal.len()..).unwrap_or_default();
    }
    true
}

/// This is a pattern for paths, kept both as it is written and normalized.
#[derive(Debug, Clone)]
pub struct PathPattern {
    pub written: Pattern,
    normalized: Pattern,
}

impl PathPattern {
    pub fn new(text: &str) -> Self {
        Self { written: Pattern::new(text), normalized: Pattern::new(normalize(text.as_bytes())) }
    }

    pub fn matches(&self, form: PatternForm, path: &[u8]) -> bool {
        match form {
            PatternForm::Written => self.written.matches(path),
            PatternForm::Normalized => self.normalized.matches(path),
        }
    }

    /// Tells whether its two forms are the same.
    pub fn is_plain(&self) -> bool {
        self.written.text == self.normalized.text
    }

    pub fn forms(&self) -> [&Pattern; 2] {
        [&self.written, &self.normalized]
    }

    /// Returns the pattern with each `{name}` of a template replaced by its value.
    pub fn fill(&self, values: &Values) -> Self {
        let fill = |pattern: &Pattern| Pattern::new(values.fill_bytes(&pattern.text));
        Self { written: fill(&self.written), normalized: fill(&self.normalized) }
    }

    /// Returns whether the pattern matches a path from the config, in either form.
    pub fn covers(&self, path: &ExactPath) -> bool {
        [PatternForm::Written, PatternForm::Normalized].into_iter().any(|form| self.matches(form, path.in_form(form)))
    }
}
