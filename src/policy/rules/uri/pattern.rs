//! Compares a rule's `uri` pattern with the interpretations of a URI.
//!
//! A pattern goes through the same steps as a URI, so that each interpretation is compared with a pattern in the same
//! form.

use std::cell::Cell;
use std::convert::Infallible;
use std::rc::Rc;

use super::interpretations::{Uri, UriInterpretation, UriSpellings};
use super::normalized::NormalizedUri;
use super::steps::{NO_STEPS, StepSet, UriReadings, UriVariant, dropping_steps, variants};
use super::syntax::{UriWithAuthority, canonical};
use crate::base::json::Json;
use crate::base::path::has_dot_segment;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::RequiredText;
use crate::policy::rules::claim_text::ClaimText;

/// A rule's pattern, in the form for each interpretation.
pub struct UriPattern {
    pub written: Pattern,
    canonical: Pattern,
    /// The canonical form of what a URL parser makes of the pattern.
    parsed: Pattern,
    /// The normalized form of each variant of the pattern.
    normalized: Vec<NormalizedPattern>,
    /// The steps that would drop a part that this pattern names, such as its query. They are left out of every
    /// interpretation that the pattern is compared with.
    skipped_steps: StepSet,
    /// This is set if the pattern has a `{claim:NAME}`. Only the pattern that `for_caller` builds can be matched then.
    by_claim: Option<PatternByClaim>,
}

/// The text of a pattern that is different for each caller.
struct PatternByClaim {
    text: ClaimText,
    /// Every caller's pattern starts as this one does, in each of its forms. The rule is indexed by it.
    common_start: Box<UriPattern>,
    /// The last caller's pattern is kept. Building a pattern costs far more than filling in its text, and one body or
    /// list can have a thousand URIs.
    last_built: Cell<Option<Rc<UriPattern>>>,
}

impl UriPattern {
    pub fn new(text: &str) -> Self {
        let Ok(mut variants) = variants(text, UriReadings::Strict, |_| Ok::<(), Infallible>(()));

        // If a step that drops a part changes the pattern, then the pattern names that part.
        let mut changing_steps = NO_STEPS;
        for variant in &variants {
            changing_steps |= variant.steps;
        }
        let skipped_steps = changing_steps & dropping_steps();
        variants.retain(|variant| variant.steps & skipped_steps == NO_STEPS);

        let parsed = variants.first().and_then(UriVariant::parsed).unwrap_or(text);
        Self {
            written: Pattern::new(text),
            canonical: Pattern::new(canonical(text)),
            parsed: Pattern::new(canonical(parsed)),
            normalized: variants.iter().map(|variant| NormalizedPattern::new(&variant.text)).collect(),
            skipped_steps,
            by_claim: None,
        }
    }

    /// Makes a pattern that may have a `{claim:NAME}`. `claim_text` is `text`, parsed.
    pub fn with_claims(text: &str, claim_text: ClaimText) -> Self {
        let mut pattern = Self::new(text);
        if claim_text.has_claims() {
            let common_start = Box::new(Self::new(&[fixed_start(text), "*"].concat()));
            pattern.by_claim = Some(PatternByClaim { text: claim_text, common_start, last_built: Cell::new(None) });
        }
        pattern
    }

    /// Returns the pattern's text, if that has a `{claim:NAME}`.
    pub fn claim_text(&self) -> Option<&ClaimText> {
        self.by_claim.as_ref().map(|by_claim| &by_claim.text)
    }

    /// Returns the pattern with the caller's claims in it, or `None` if it matches nothing for this caller.
    pub fn for_caller(self: &Rc<Self>, claims: Option<&Json>) -> Option<Rc<Self>> {
        let Some(by_claim) = &self.by_claim else {
            return Some(Rc::clone(self));
        };

        let text = by_claim.text.fill(claims)?;
        let pattern = match by_claim.last_built.take() {
            Some(last) if last.written.as_bytes() == text.as_bytes() => last,
            _ => Rc::new(Self::new(&text)),
        };
        by_claim.last_built.set(Some(Rc::clone(&pattern)));
        Some(pattern)
    }

    /// Returns what to index this pattern by. If it matches a URI, one of `Uri::texts` meets one of these.
    pub(super) fn required_texts(&self) -> Vec<RequiredText<'_>> {
        if let Some(by_claim) = &self.by_claim {
            return by_claim.common_start.required_texts();
        }

        let mut required = vec![(&self.written).into(), (&self.canonical).into(), (&self.parsed).into()];
        required.extend(self.normalized.iter().map(NormalizedPattern::required_text));
        required
    }

    /// Lists the text before the first `*` of each normalized form. The list is empty for a pattern by claim, since
    /// such a rule only ever admits its caller.
    pub(super) fn literal_starts(&self) -> Vec<&[u8]> {
        if self.by_claim.is_some() {
            return Vec::new();
        }
        self.normalized.iter().map(|pattern| literal_start(pattern.whole.as_bytes())).collect()
    }

    /// Tells whether this pattern picks out some of a completion's URIs by the text before its first `*`. In `uris`,
    /// a `*` is any run of characters too.
    pub(super) fn starts_within(&self, uris: &Uri) -> bool {
        uris.normalized().any(|uris| self.normalized.iter().any(|pattern| pattern.starts_within(uris)))
    }

    /// Tells whether this pattern names something below `parent` by the text before its first `*`.
    pub(super) fn starts_below(&self, parent: &Uri) -> bool {
        parent.normalized().any(|parent| self.normalized.iter().any(|pattern| pattern.starts_below(parent)))
    }

    pub fn matches(&self, uri: &Uri, interpretation: UriInterpretation) -> bool {
        match interpretation {
            UriInterpretation::Written => self.matches_as_written(&uri.written),
            // The parsed pattern is not enough, since parsing can narrow it: `https://example.com*` gains a slash.
            UriInterpretation::Parsed => {
                self.matches_as_written(uri.parsed()) || self.parsed.matches(uri.parsed().canonical().as_bytes())
            }
            UriInterpretation::Normalized(steps) => {
                let Some(normalized) = uri.after(steps & !self.skipped_steps) else {
                    return false;
                };
                self.normalized.iter().any(|pattern| pattern.matches(normalized))
            }
        }
    }

    /// Matches the pattern as the config has it. The escapes that URL libraries add make no difference.
    fn matches_as_written(&self, uri: &UriSpellings) -> bool {
        self.written.matches(uri.text.as_bytes()) || self.canonical.matches(uri.canonical().as_bytes())
    }
}

/// Returns as much of the start of a pattern with a claim as is read in the same way whatever follows it. That is its
/// scheme and its whole segments, up to the first claim or the first character that a step acts on.
fn fixed_start(pattern: &str) -> &str {
    // A parser would let a dot segment take away the segment before it.
    if has_dot_segment(pattern.as_bytes()) {
        return "";
    }
    let start = pattern.split(['{', '?', '#', ';', '%', '\\']).next().unwrap_or_default();
    match start.rfind('/').or(start.find(':')) {
        Some(end) => start.get(..=end).unwrap_or_default(),
        None => "",
    }
}

/// Returns the text before a pattern's first `*`, which is all of it if it has none.
pub(super) fn literal_start(pattern: &[u8]) -> &[u8] {
    pattern.split(|&byte| byte == b'*').next().unwrap_or_default()
}

/// A normalized pattern, split so that a `*` cannot reach out of its part of a URI. Otherwise
/// `https://*.example.com/*` would match `https://other.test/.example.com/`.
struct NormalizedPattern {
    whole: Pattern,
    /// The scheme and the host, if the host has a `*`.
    origin: Option<Pattern>,
    /// Everything before the query and the fragment.
    through_path: Pattern,
    /// The query and the fragment, if the pattern has either.
    after_path: Option<Pattern>,
}

impl NormalizedPattern {
    fn new(text: &str) -> Self {
        let normalized = NormalizedUri::of(text);
        let after_path = normalized.after_path();
        Self {
            whole: Pattern::new(normalized.text.as_slice()),
            origin: if has_wildcard_host(text) { Some(Pattern::new(normalized.origin())) } else { None },
            through_path: Pattern::new(normalized.through_path()),
            after_path: if after_path.is_empty() { None } else { Some(Pattern::new(after_path)) },
        }
    }

    /// Returns what the text of a normalized URI must have for this pattern to match it.
    fn required_text(&self) -> RequiredText<'_> {
        let Some(after_path) = &self.after_path else {
            return RequiredText::from(&self.through_path);
        };

        let mut all_parts = Vec::new();
        for pattern in [&self.through_path, after_path] {
            match RequiredText::from(pattern) {
                RequiredText::Exactly(text) => all_parts.push(text),
                RequiredText::Parts(parts) => all_parts.extend(parts),
            }
        }
        RequiredText::Parts(all_parts)
    }

    fn matches(&self, uri: &NormalizedUri) -> bool {
        if let Some(origin) = &self.origin
            && !origin.matches(uri.origin())
        {
            return false;
        }

        if let Some(after_path) = &self.after_path {
            return self.through_path.matches(uri.through_path()) && after_path.matches(uri.after_path());
        }

        // A pattern with no query or fragment of its own has to match the whole URI.
        self.through_path.matches(&uri.text)
            || uri.with_slash.as_ref().is_some_and(|text| self.through_path.matches(text))
    }

    fn starts_within(&self, uris: &NormalizedUri) -> bool {
        let start = literal_start(self.whole.as_bytes());
        let is_more_specific = start.len() > literal_start(&uris.text).len() || !self.whole.has_star();
        is_more_specific && self.whole.overlaps(&uris.text)
    }

    fn starts_below(&self, parent: &NormalizedUri) -> bool {
        let start = literal_start(self.through_path.as_bytes());
        let Some(rest) = start.strip_prefix(parent.through_path()) else {
            return false;
        };
        rest.starts_with(b"/") && rest.len() > 1
    }
}

/// Tells whether a pattern has a `*` in what is certainly a host. In `docs://*.md`, what follows the `//` is a path.
fn has_wildcard_host(pattern: &str) -> bool {
    let Some(UriWithAuthority { scheme, authority, rest }) = UriWithAuthority::of(pattern) else {
        return false;
    };
    let is_web = scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https");
    let is_host = is_web || rest.starts_with('/');
    let is_only_a_scheme = scheme == "*" || !scheme.contains('*');
    is_host && is_only_a_scheme && authority.contains('*')
}
