//! Patterns in which `*` is any run of characters, and `/a/*` matches `/a` too.

use super::path::{ExactPath, PatternForm, normalize};
use super::variables::Values;

#[derive(Debug, Clone)]
pub struct Pattern {
    text: Vec<u8>,
    has_star: bool,
}

impl Pattern {
    pub fn new(text: impl Into<Vec<u8>>) -> Self {
        let text = text.into();
        Self { has_star: text.contains(&b'*'), text }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }

    pub fn has_star(&self) -> bool {
        self.has_star
    }

    /// Whether this matches all that `narrow` does. Only a star of its own can match a star in the text of `narrow`.
    pub fn includes(&self, narrow: &Self) -> bool {
        let parent = narrow.text.strip_suffix(b"/*");
        self.matches(&narrow.text) && parent.is_none_or(|parent| parent.is_empty() || self.matches(parent))
    }

    pub fn matches_everything(&self) -> bool {
        self.text.iter().all(|&byte| byte == b'*') && !self.text.is_empty()
    }

    pub fn matches(&self, subject: &[u8]) -> bool {
        if !self.has_star {
            return self.text == subject;
        }
        self.alternatives().any(|pattern| glob(pattern, subject))
    }

    /// Whether some text matches both this and `other`, in which `*` is any run of characters too.
    pub fn overlaps(&self, other: &[u8]) -> bool {
        self.alternatives().any(|own| match (ends(own), ends(other)) {
            // What lies between one's stars can stand in a star of the other, so only their ends can clash.
            (Some((start, end)), Some((other_start, other_end))) => {
                (start.starts_with(other_start) || other_start.starts_with(start))
                    && (end.ends_with(other_end) || other_end.ends_with(end))
            }
            _ => glob(own, other) || glob(other, own),
        })
    }

    fn alternatives(&self) -> impl Iterator<Item = &[u8]> {
        std::iter::once(self.text.as_slice()).chain(self.text.strip_suffix(b"/*"))
    }
}

/// What stands before the first star and after the last, if there is one.
fn ends(pattern: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = pattern.split(|&byte| byte == b'*');
    parts.next().zip(parts.next_back())
}

/// Taking each inner part at its first place never loses a match, so nothing backtracks.
fn glob(pattern: &[u8], subject: &[u8]) -> bool {
    let mut parts = pattern.split(|&byte| byte == b'*');
    let Some(rest) = subject.strip_prefix(parts.next().unwrap_or_default()) else { return false };
    let Some(last) = parts.next_back() else { return rest.is_empty() };
    let Some(inner) = rest.strip_suffix(last) else { return false };
    parts.try_fold(inner, |rest, part| rest.get(memchr::memmem::find(rest, part)? + part.len()..)).is_some()
}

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

    pub fn forms(&self) -> [&Pattern; 2] {
        [&self.written, &self.normalized]
    }

    pub fn fill(&self, values: &Values) -> Self {
        let fill = |pattern: &Pattern| Pattern::new(values.fill_bytes(&pattern.text));
        Self { written: fill(&self.written), normalized: fill(&self.normalized) }
    }

    pub fn covers(&self, path: &ExactPath) -> bool {
        [PatternForm::Written, PatternForm::Normalized].into_iter().any(|form| self.matches(form, path.in_form(form)))
    }
}
