//! A URI has one interpretation for each choice of steps that changes it.

use url::Url;

use super::steps::{Choice, Split, UriReadings, bits, canonical, decoded, parts, variants};
use crate::base::cause::Cause;
use crate::base::path::{has_dot_segment, push_keeping_parameters};

/// What is left of `limits.uri_bytes` for one body. Each step can double a URI's interpretations, so all of them count.
pub struct UriBudget(pub usize);

impl UriBudget {
    pub(super) fn spend(&mut self, bytes: usize) -> Result<(), Cause> {
        self.0 = self.0.checked_sub(bytes).ok_or(Cause::UrisTooLong)?;
        Ok(())
    }
}

/// Refuses a URI that a server could read in a way that is not known here.
fn check(written: &str, budget: &mut UriBudget) -> Result<(), Cause> {
    budget.spend(written.len())?;
    let [path, query, fragment] = parts(written);
    // A query or a fragment may hold several lines of text, as a search or a page's title does.
    let has_control = written.contains(char::is_control)
        || has_encoded_control(path, b"")
        || [query, fragment].iter().any(|part| has_encoded_control(part, b"\t\n\r"));
    // A server with Unicode's tables would map such a host to a name that cannot be worked out here.
    let host = Split::of(written).map(|split| split.authority).filter(|host| !host.is_empty()).unwrap_or(written);
    let has_foreign_host =
        !decoded(host).as_deref().unwrap_or(host).is_ascii() && Url::parse(written) == Err(url::ParseError::IdnaError);
    if climbs(written) || has_control || has_foreign_host { Err(Cause::BadUri) } else { Ok(()) }
}

fn has_encoded_control(text: &str, allowed: &[u8]) -> bool {
    let once = decoded(text);
    let once = once.as_deref().unwrap_or(text);
    once.bytes().any(|byte| byte.is_ascii_control() && !allowed.contains(&byte)) || once.contains("%00")
}

fn climbs(uri: &str) -> bool {
    // `file:../x` has a dot segment too.
    has_dot_segment(uri.as_bytes()) || uri.split_once(':').is_some_and(|(_, rest)| has_dot_segment(rest.as_bytes()))
}

/// Its three parts are normalized apart, so that none reaches into another.
pub(super) struct Normalized {
    pub text: Vec<u8>,
    /// Normalizing drops the slash that `/*x` needs to match `/?x`.
    pub with_slash: Option<Vec<u8>>,
    path_end: usize,
}

impl Normalized {
    pub fn of(uri: &str) -> Self {
        let mut text = Vec::with_capacity(uri.len());
        let [path_end, ..] = parts(uri).map(|part| {
            push_keeping_parameters(&mut text, part.as_bytes());
            text.len()
        });
        let (path, rest) = text.split_at_checked(path_end).unwrap_or_default();
        Self { with_slash: (!rest.is_empty()).then(|| [path, b"/", rest].concat()), path_end, text }
    }

    /// All before the query or fragment, and the rest.
    pub fn halves(&self) -> (&[u8], &[u8]) {
        self.text.split_at_checked(self.path_end).unwrap_or_default()
    }

    /// The scheme and the host, between which normalizing has left one slash.
    pub fn origin(&self) -> &[u8] {
        let (path, _) = self.halves();
        let second_slash = memchr::memchr_iter(b'/', path).nth(1);
        second_slash.and_then(|end| path.get(..end)).unwrap_or(path)
    }
}

pub struct Uri {
    /// Each of these two as it is, and in canonical form.
    pub(super) written: [String; 2],
    pub(super) parsed: [String; 2],
    /// In ascending order of choice.
    normalized: Vec<(Choice, Normalized)>,
}

#[derive(Clone, Copy)]
pub enum UriInterpretation {
    Written,
    Parsed,
    Normalized(Choice),
}

impl Uri {
    pub fn read(written: &str, readings: UriReadings, budget: &mut UriBudget) -> Result<Self, Cause> {
        check(written, budget)?;
        // An interpretation costs far more than its bytes, and a URI with an escape, a query and a fragment has this many.
        const ORDINARY: usize = 11;
        const SURCHARGE: usize = 256;
        let mut surcharges = std::iter::repeat_n(0, ORDINARY);
        // A step can uncover a dot segment, as in `x://user@../`.
        let admit = |text: &str| {
            budget.spend(text.len() + surcharges.next().unwrap_or(SURCHARGE)).and(if climbs(text) {
                Err(Cause::BadUri)
            } else {
                Ok(())
            })
        };
        let variants = variants(written, readings, admit)?;
        let normalized = variants.iter().map(|(taken, variant)| (*taken, Normalized::of(&variant.text))).collect();
        let parsed = variants.first().and_then(|(_, as_written)| as_written.parsed());
        let both = |text: &str| [text.to_owned(), canonical(text)];
        Ok(Self { written: both(written), parsed: both(parsed.unwrap_or(written)), normalized })
    }

    pub fn interpretations(&self) -> impl Iterator<Item = UriInterpretation> {
        let normalized = self.normalized.iter().map(|(taken, _)| UriInterpretation::Normalized(*taken));
        [UriInterpretation::Written, UriInterpretation::Parsed].into_iter().chain(normalized)
    }

    /// All that patterns are compared with.
    pub(super) fn texts(&self) -> Vec<&[u8]> {
        let normalized =
            self.normalized().flat_map(|one| [Some(&one.text), one.with_slash.as_ref()]).flatten().map(Vec::as_slice);
        let mut texts: Vec<_> =
            self.written.iter().chain(&self.parsed).map(String::as_bytes).chain(normalized).collect();
        texts.dedup();
        texts
    }

    pub(super) fn normalized(&self) -> impl Iterator<Item = &Normalized> {
        self.normalized.iter().map(|(_, normalized)| normalized)
    }

    /// A step that would change nothing has no entry, and is passed over.
    pub(super) fn after(&self, choice: Choice) -> Option<&Normalized> {
        let find =
            |wanted| self.normalized.get(self.normalized.binary_search_by_key(&wanted, |(taken, _)| *taken).ok()?);
        let step_by_step = || {
            let chosen = bits().filter(|bit| choice & bit != 0);
            Some(chosen.fold(find(0)?, |so_far, bit| find(so_far.0 | bit).unwrap_or(so_far)))
        };
        find(choice).or_else(step_by_step).map(|(_, normalized)| normalized)
    }
}
