//! Fills a rule's text, in which `{claim:NAME}` stands for a claim of the caller's token as one literal segment.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::base::json::Json;
use crate::issuer::claims::ClaimName;

/// The text that starts a reference to a claim.
pub const OPENING: &str = "{claim:";

/// A text from the config, split at each `{claim:NAME}`.
#[derive(Debug, Clone)]
pub struct ClaimText {
    /// The text before the first claim, which is all of it if there is none.
    start: String,
    /// Each claim, with the text that follows it.
    claims: Vec<(ClaimName, String)>,
}

impl ClaimText {
    /// Splits the text. Returns `None` if a `{claim:` has no name or no closing brace.
    pub fn parse(text: &str) -> Option<Self> {
        let mut pieces = text.split(OPENING);
        let start = pieces.next()?.to_owned();

        let mut claims = Vec::new();
        for piece in pieces {
            let (name, after) = piece.split_once('}')?;
            if name.is_empty() {
                return None;
            }
            claims.push((ClaimName::new(name), after.to_owned()));
        }
        Some(Self { start, claims })
    }

    pub fn has_claims(&self) -> bool {
        !self.claims.is_empty()
    }

    pub fn claim_names(&self) -> impl Iterator<Item = &ClaimName> {
        self.claims.iter().map(|(name, _)| name)
    }

    /// Returns the text with `value` instead of each claim.
    pub fn with_each_claim_as(&self, value: &str) -> String {
        let mut filled = self.start.clone();
        for (_, after) in &self.claims {
            filled.push_str(value);
            filled.push_str(after);
        }
        filled
    }

    /// Returns the text with the caller's claims in it. Returns `None` if a claim is missing or is not safe as a
    /// segment, and the text then matches nothing.
    pub fn fill(&self, claims: Option<&Json>) -> Option<Cow<'_, str>> {
        let mut filled = Cow::Borrowed(self.start.as_str());
        for (name, after) in &self.claims {
            let value = name.find(claims?)?.as_text()?;
            if !is_safe_segment(value) {
                return None;
            }
            filled = Cow::Owned([&filled, value, after].concat());
        }
        Some(filled)
    }
}

/// Tells whether every server reads the value as itself, and not as another user's name or as a pattern.
fn is_safe_segment(value: &str) -> bool {
    /// The delimiters of paths and URIs, the wildcard, and what Unicode normalization turns into a slash.
    const SPECIAL: [char; 9] = ['/', '\\', '?', '#', ';', '*', '\u{ff0f}', '\u{ff3c}', '\u{fe68}'];
    /// The full stop, and characters that Unicode normalization turns into full stops.
    const DOTS: [char; 5] = ['.', '\u{2024}', '\u{2025}', '\u{fe52}', '\u{ff0e}'];

    if value.is_empty() {
        return false;
    }
    if value.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_')) {
        return true;
    }
    // Windows drops trailing dots and spaces.
    if value.trim() != value || value.ends_with(DOTS) {
        return false;
    }
    if value.contains(|character: char| character.is_control() || SPECIAL.contains(&character)) {
        return false;
    }
    let has_percent_escape = percent_decode_str(value).ne(value.bytes());
    !has_percent_escape
}
