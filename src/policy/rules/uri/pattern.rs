//! A rule's pattern, in the form for each interpretation.

use std::cell::Cell;
use std::convert::Infallible;
use std::rc::Rc;

use super::interpretations::{Normalized, Uri, UriInterpretation};
use super::steps::{Choice, Split, UriReadings, canonical, dropping, variants};
use crate::base::json::Json;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::RequiredText;
use crate::policy::rules::claim_text::ClaimText;

pub struct UriPattern {
    pub written: Pattern,
    canonical: Pattern,
    parsed: Pattern,
    normalized: Vec<NormalizedPattern>,
    /// The steps that would drop something that it names. They are left out of every interpretation that it is compared with.
    names: Choice,
    /// If it has a `{claim:NAME}`. The other fields are then of no use.
    by_claim: Option<ByClaim>,
}

struct ByClaim {
    text: ClaimText,
    /// Building a pattern costs far more than filling in its text, and one body or list can have a thousand URIs.
    last_built: Cell<Option<Rc<UriPattern>>>,
}

impl UriPattern {
    pub fn new(text: &str) -> Self {
        let Ok(mut variants) = variants(text, UriReadings::Strict, |_| Ok::<(), Infallible>(()));
        let names = variants.iter().fold(0, |all, (taken, _)| all | taken) & dropping();
        variants.retain(|(taken, _)| taken & names == 0);
        let parsed = variants.first().and_then(|(_, as_written)| as_written.parsed());
        Self {
            written: Pattern::new(text),
            canonical: Pattern::new(canonical(text)),
            parsed: Pattern::new(canonical(parsed.unwrap_or(text))),
            normalized: variants.iter().map(|(_, variant)| NormalizedPattern::new(&variant.text)).collect(),
            names,
            by_claim: None,
        }
    }

    pub fn with_claims(text: &str, by_claim: ClaimText) -> Self {
        let by_claim = by_claim.has_claims().then(|| ByClaim { text: by_claim, last_built: Cell::new(None) });
        Self { by_claim, ..Self::new(text) }
    }

    /// Its text, if that has a `{claim:NAME}`.
    pub fn claim_text(&self) -> Option<&ClaimText> {
        self.by_claim.as_ref().map(|by_claim| &by_claim.text)
    }

    /// `None` if it matches nothing for a caller with these claims.
    pub fn for_caller(self: &Rc<Self>, claims: Option<&Json>) -> Option<Rc<Self>> {
        let Some(ByClaim { text, last_built }) = &self.by_claim else { return Some(Rc::clone(self)) };
        let text = text.fill(claims)?;
        let same = last_built.take().filter(|built| built.written.as_bytes() == text.as_bytes());
        let built = same.unwrap_or_else(|| Rc::new(Self::new(&text)));
        last_built.set(Some(Rc::clone(&built)));
        Some(built)
    }

    /// One of these is met by one of the `texts` of any URI that it matches.
    pub(super) fn needs(&self) -> Vec<RequiredText<'_>> {
        let normalized = self
            .normalized
            .iter()
            .map(|own| if own.rest.is_some() { own.with_query_parts() } else { RequiredText::from(&own.path) });
        match self.by_claim {
            Some(_) => vec![RequiredText::Parts(Vec::new())],
            None => [&self.written, &self.canonical, &self.parsed]
                .into_iter()
                .map(RequiredText::from)
                .chain(normalized)
                .collect(),
        }
    }

    /// None for a rule by claim, which only ever admits its caller.
    pub(super) fn starts(&self) -> impl Iterator<Item = &[u8]> {
        self.normalized.iter().filter(|_| self.by_claim.is_none()).map(|own| literal_start(own.whole.as_bytes()))
    }

    /// Whether it picks out some of `uris`, in which `*` is any run of characters, by text before its own first `*`.
    pub fn starts_within(&self, uris: &Uri) -> bool {
        let is_within = |own: &Pattern, uris: &[u8]| {
            let start = literal_start(own.as_bytes());
            (start.len() > literal_start(uris).len() || start == own.as_bytes()) && own.overlaps(uris)
        };
        uris.normalized().any(|uris| self.normalized.iter().any(|own| is_within(&own.whole, &uris.text)))
    }

    /// Whether it names something below `parent`, by text before its first `*`.
    pub fn starts_below(&self, parent: &Uri) -> bool {
        let is_below =
            |own: &Pattern, parent| matches!(literal_start(own.as_bytes()).strip_prefix(parent), Some([b'/', _, ..]));
        parent.normalized().any(|parent| self.normalized.iter().any(|own| is_below(&own.path, parent.halves().0)))
    }

    pub fn matches(&self, uri: &Uri, interpretation: UriInterpretation) -> bool {
        let is_named = |[text, canonical]: &[String; 2]| {
            self.written.matches(text.as_bytes()) || self.canonical.matches(canonical.as_bytes())
        };
        match interpretation {
            UriInterpretation::Written => is_named(&uri.written),
            // Parsing can narrow a pattern, as `https://example.com*` gains a slash.
            UriInterpretation::Parsed => is_named(&uri.parsed) || self.parsed.matches(uri.parsed[1].as_bytes()),
            UriInterpretation::Normalized(choice) => uri
                .after(choice & !self.names)
                .is_some_and(|normalized| self.normalized.iter().any(|pattern| pattern.matches(normalized))),
        }
    }
}

pub(super) fn literal_start(pattern: &[u8]) -> &[u8] {
    pattern.split(|&byte| byte == b'*').next().unwrap_or_default()
}

/// Keeps a `*` from reaching out of its part of a URI, where the text that follows it would prove nothing.
struct NormalizedPattern {
    whole: Pattern,
    origin: Option<Pattern>,
    path: Pattern,
    /// Its query and fragment, if it has either.
    rest: Option<Pattern>,
}

impl NormalizedPattern {
    fn new(text: &str) -> Self {
        let normalized = Normalized::of(text);
        let (path, rest) = normalized.halves();
        // In `docs://*.md`, what stands in the host's place is a path.
        let has_open_host = Split::of(text).is_some_and(|Split { scheme, authority, rest }| {
            let is_host = rest.starts_with('/') || ["http", "https"].iter().any(|web| scheme.eq_ignore_ascii_case(web));
            is_host && authority.contains('*') && (scheme == "*" || !scheme.contains('*'))
        });
        Self {
            whole: Pattern::new(normalized.text.as_slice()),
            origin: has_open_host.then(|| Pattern::new(normalized.origin())),
            path: Pattern::new(path),
            rest: (!rest.is_empty()).then(|| Pattern::new(rest)),
        }
    }

    fn with_query_parts(&self) -> RequiredText<'_> {
        let parts = |pattern| match RequiredText::from(pattern) {
            RequiredText::Exactly(text) => vec![text],
            RequiredText::Parts(parts) => parts,
        };
        RequiredText::Parts([&self.path].into_iter().chain(&self.rest).flat_map(parts).collect())
    }

    fn matches(&self, uri: &Normalized) -> bool {
        let (path, rest) = uri.halves();
        self.origin.as_ref().is_none_or(|origin| origin.matches(uri.origin()))
            && match &self.rest {
                Some(own_rest) => self.path.matches(path) && own_rest.matches(rest),
                None => {
                    self.path.matches(&uri.text) || uri.with_slash.as_ref().is_some_and(|text| self.path.matches(text))
                }
            }
    }
}
