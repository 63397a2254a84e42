//! Works out every interpretation of a URI, and refuses a URI that a server could read in a way that is not known here.

use url::Url;

use super::budget::UriBudget;
use super::normalized::NormalizedUri;
use super::plain::is_plain;
use super::steps::{NO_STEPS, StepSet, UriReadings, UriVariant, step_bits, variants};
use super::syntax::{UriWithAuthority, canonical, decoded, path_query_fragment};
use crate::base::cause::Cause;
use crate::base::path::has_dot_segment;

/// This many variants of a URI are charged only for their bytes. An ordinary URI with an escape, a query and a
/// fragment has that many.
const ORDINARY_VARIANTS: usize = 11;

/// Each further variant is charged this much more, since a variant costs far more work than its bytes do.
const SURCHARGE_BYTES: usize = 256;

/// A URI from a request, in every form that patterns are compared with.
#[derive(Debug, PartialEq)]
pub struct Uri {
    pub(super) written: UriSpellings,
    /// The URI as a URL parser rewrites it. It is `None` if the parser refuses it, or leaves it as it is.
    parsed: Option<UriSpellings>,
    /// The normalized form of each variant, in ascending order of the steps that led to it.
    normalized: Vec<(StepSet, NormalizedUri)>,
}

/// A URI's text, both as it is and in canonical form.
#[derive(Debug, PartialEq)]
pub(super) struct UriSpellings {
    pub text: String,
    /// This is `None` if the text is in that form already.
    canonical: Option<String>,
}

impl UriSpellings {
    fn of(text: &str) -> Self {
        let canonical = canonical(text);
        Self { text: text.to_owned(), canonical: if canonical == text { None } else { Some(canonical) } }
    }

    pub fn canonical(&self) -> &str {
        self.canonical.as_ref().unwrap_or(&self.text)
    }
}

/// One way in which a server could read a URI.
#[derive(Clone, Copy)]
pub enum UriInterpretation {
    /// The server takes the URI as it was sent.
    Written,
    /// The server takes what a URL parser makes of it.
    Parsed,
    /// The server takes these steps, and then normalizes the result.
    Normalized(StepSet),
}

impl Uri {
    /// Works out the interpretations of a URI, and charges the budget for them.
    pub fn read(text: &str, readings: UriReadings, budget: &mut UriBudget) -> Result<Self, Cause> {
        budget.spend(text.len())?;
        if !is_plain(text) {
            return Self::read_by_every_step(text, readings, budget);
        }
        let written = UriSpellings { text: text.to_owned(), canonical: None };
        Ok(Self { written, parsed: None, normalized: vec![(NO_STEPS, NormalizedUri::of(text))] })
    }

    fn read_by_every_step(text: &str, readings: UriReadings, budget: &mut UriBudget) -> Result<Self, Cause> {
        if climbs(text) || has_control_character(text) || has_unmappable_host(text) {
            return Err(Cause::BadUri);
        }

        let mut variant_count = 0;
        let variants = variants(text, readings, |variant| {
            variant_count += 1;
            let surcharge = if variant_count > ORDINARY_VARIANTS { SURCHARGE_BYTES } else { 0 };
            budget.spend(variant.len() + surcharge)?;

            // A step can uncover a dot segment, as in `x://user@../`.
            if climbs(variant) { Err(Cause::BadUri) } else { Ok(()) }
        })?;

        Ok(Self {
            written: UriSpellings::of(text),
            parsed: variants.first().and_then(UriVariant::parsed).map(UriSpellings::of),
            normalized: variants.iter().map(|variant| (variant.steps, NormalizedUri::of(&variant.text))).collect(),
        })
    }

    pub(super) fn parsed(&self) -> &UriSpellings {
        self.parsed.as_ref().unwrap_or(&self.written)
    }

    pub fn interpretations(&self) -> impl Iterator<Item = UriInterpretation> {
        let normalized = self.normalized.iter().map(|(steps, _)| UriInterpretation::Normalized(*steps));
        [UriInterpretation::Written, UriInterpretation::Parsed].into_iter().chain(normalized)
    }

    /// Lists every text that patterns are compared with.
    pub(super) fn texts(&self) -> Vec<&[u8]> {
        // There are at most four spellings, and at most two texts for each normalized form.
        let mut texts = Vec::with_capacity(4 + 2 * self.normalized.len());
        for spellings in std::iter::once(&self.written).chain(&self.parsed) {
            texts.push(spellings.text.as_bytes());
            texts.extend(spellings.canonical.as_ref().map(String::as_bytes));
        }
        for normalized in self.normalized() {
            texts.push(&normalized.text);
            if let Some(with_slash) = &normalized.with_slash {
                texts.push(with_slash);
            }
        }
        texts.dedup();
        texts
    }

    pub(super) fn normalized(&self) -> impl Iterator<Item = &NormalizedUri> {
        self.normalized.iter().map(|(_, normalized)| normalized)
    }

    /// Returns the normalized form after any set of steps.
    pub(super) fn after(&self, steps: StepSet) -> Option<&NormalizedUri> {
        if let Some(normalized) = self.after_exactly(steps) {
            return Some(normalized);
        }

        // A set has no entry if one of its steps changes nothing. So take the steps in order, and skip such a step.
        let mut taken = NO_STEPS;
        for bit in step_bits() {
            let is_in_set = steps & bit != 0;
            if is_in_set && self.after_exactly(taken | bit).is_some() {
                taken |= bit;
            }
        }
        self.after_exactly(taken)
    }

    /// Returns the normalized form after these steps, if each of them changed the URI.
    fn after_exactly(&self, steps: StepSet) -> Option<&NormalizedUri> {
        let index = self.normalized.binary_search_by_key(&steps, |(steps, _)| *steps).ok()?;
        let (_, normalized) = self.normalized.get(index)?;
        Some(normalized)
    }
}

/// Tells whether the URI has a `.` or `..` segment, plain or percent-encoded.
fn climbs(uri: &str) -> bool {
    if has_dot_segment(uri.as_bytes()) {
        return true;
    }
    // A segment can also start right after the scheme, as in `file:../x`.
    uri.split_once(':').is_some_and(|(_, after_scheme)| has_dot_segment(after_scheme.as_bytes()))
}

/// Tells whether the URI has a control character, raw or encoded. An encoded tab or line break is allowed in the query
/// and the fragment, which may hold several lines of text, as a search or a page's title does.
fn has_control_character(uri: &str) -> bool {
    const TABS_AND_LINE_BREAKS: &[u8] = b"\t\n\r";

    let [path, query, fragment] = path_query_fragment(uri);
    uri.contains(char::is_control)
        || has_encoded_control(path, b"")
        || has_encoded_control(query, TABS_AND_LINE_BREAKS)
        || has_encoded_control(fragment, TABS_AND_LINE_BREAKS)
}

/// Tells whether one decoding gives a control character that is not `allowed`, or a second would give a NUL.
fn has_encoded_control(text: &str, allowed: &[u8]) -> bool {
    let once = decoded(text);
    let once = once.as_deref().unwrap_or(text);
    once.bytes().any(|byte| byte.is_ascii_control() && !allowed.contains(&byte)) || once.contains("%00")
}

/// Tells whether the URI has a host that is not ASCII, and that the parser here refuses for that. A server with
/// Unicode's tables would map such a host to a name that cannot be worked out here.
fn has_unmappable_host(uri: &str) -> bool {
    // A parser may find a host where the text shows none, so then the whole URI is looked at.
    let host = match UriWithAuthority::of(uri) {
        Some(split) if !split.authority.is_empty() => split.authority,
        _ => uri,
    };
    let is_ascii = decoded(host).as_deref().unwrap_or(host).is_ascii();
    !is_ascii && Url::parse(uri) == Err(url::ParseError::IdnaError)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_uri_comes_through_every_step_as_it_is() {
        let starts = ["file://", "https://", "ws://", "docs://", "File://", "a+b://", "blob://", "docs:", "://"];
        let pieces = ["/", "/", ".", "..", "a", "B", "0x1", "7", "xn--", "localhost", "_", "~", ":", "@", "%41", "|"];
        let mut rng = fastrand::Rng::with_seed(1);
        let mut plain_uris = 0;
        for _ in 0..100_000 {
            let mut uri = rng.choice(starts).unwrap().to_owned();
            for _ in 0..rng.usize(..6) {
                uri += rng.choice(pieces).unwrap();
            }
            if is_plain(&uri) {
                plain_uris += 1;
                let slowly = Uri::read_by_every_step(&uri, UriReadings::Strict, &mut UriBudget(0));
                assert_eq!(Uri::read(&uri, UriReadings::Strict, &mut UriBudget(uri.len())), slowly, "{uri}");
            }
        }
        assert!(plain_uris > 5_000, "{plain_uris}");
    }
}
