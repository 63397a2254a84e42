//! Text in which `{claim:NAME}` stands for a claim of the caller's token, as one literal segment.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::base::json::Json;
use crate::issuer::claims::ClaimName;

pub const OPENING: &str = "{claim:";

#[derive(Debug, Clone)]
pub struct ClaimText {
    start: String,
    /// Each with the text after it.
    claims: Vec<(ClaimName, String)>,
}

impl ClaimText {
    /// `None` if a `{claim:` has no name or no end.
    pub fn parse(text: &str) -> Option<Self> {
        let mut pieces = text.split(OPENING);
        let start = pieces.next()?.to_owned();
        let claim = |piece: &str| {
            piece
                .split_once('}')
                .filter(|(name, _)| !name.is_empty())
                .map(|(name, after)| (ClaimName::new(name), after.to_owned()))
        };
        Some(Self { start, claims: pieces.map(claim).collect::<Option<_>>()? })
    }

    pub fn has_claims(&self) -> bool {
        !self.claims.is_empty()
    }

    pub fn claim_names(&self) -> impl Iterator<Item = &ClaimName> {
        self.claims.iter().map(|(name, _)| name)
    }

    /// The text with this in the place of each claim.
    pub fn with_each_claim_as(&self, value: &str) -> String {
        let rest = self.claims.iter().flat_map(|(_, after)| [value, after]);
        std::iter::once(self.start.as_str()).chain(rest).collect()
    }

    /// `None` if some claim is not fit to be a segment, so that the text matches nothing.
    pub fn fill(&self, claims: Option<&Json>) -> Option<Cow<'_, str>> {
        let mut filled = Cow::Borrowed(self.start.as_str());
        for (name, after) in &self.claims {
            filled.to_mut().extend([name.find(claims?)?.as_text().filter(|value| is_segment(value))?, after]);
        }
        Some(filled)
    }
}

/// Whether every server reads it as itself, and not as another user's name or as a pattern.
fn is_segment(value: &str) -> bool {
    let is_special = |character: char| character.is_control() || "/\\?#;*\u{ff0f}\u{ff3c}".contains(character);
    // Windows drops trailing dots and spaces.
    let is_trimmed = value.trim() == value && !value.ends_with(['.', '\u{2024}', '\u{2025}', '\u{fe52}', '\u{ff0e}']);
    !value.is_empty() && is_trimmed && !value.contains(is_special) && percent_decode_str(value).eq(value.bytes())
}
