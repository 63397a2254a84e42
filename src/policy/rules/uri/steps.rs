//! Lists what a server may do to a URI before it looks the URI up, and tries every combination.
//!
//! Servers differ, so each step may be taken or left out.

use std::cell::OnceCell;

use percent_encoding::percent_decode_str;
use url::Url;

use super::syntax::{UriWithAuthority, decoded, decoded_except, path_query_fragment};
use crate::base::path::{normalize, without_parameters};

/// What the operator knows of how the server reads a URI, from `mcp.uri_readings`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum UriReadings {
    /// Nothing is known, so an encoded `?` or `#` may act as a delimiter.
    #[default]
    Strict,
    /// The server splits a URI by RFC 3986 before it decodes the parts, so an encoded `?` or `#` is data.
    Standard,
}

/// A set of steps, with one bit for each. The first step has the lowest bit.
pub(super) type StepSet = u16;

pub(super) const NO_STEPS: StepSet = 0;

const STEP_COUNT: usize = 10;

/// A URI's text after some of the steps.
pub(super) struct UriVariant {
    /// The steps that led to this text. Each of them changed it.
    pub steps: StepSet,
    pub text: String,
    /// The parser's result is kept, since several steps ask for it and it costs more than all else that they do.
    parsed: OnceCell<Option<String>>,
}

impl UriVariant {
    fn new(steps: StepSet, text: String) -> Self {
        Self { steps, text, parsed: OnceCell::new() }
    }

    /// Returns the text as a URL parser rewrites it, or `None` if the parser refuses it or leaves it as it is.
    pub fn parsed(&self) -> Option<&str> {
        let parsed = self.parsed.get_or_init(|| {
            let rewritten = String::from(Url::parse(&self.text).ok()?);
            if rewritten == self.text { None } else { Some(rewritten) }
        });
        parsed.as_deref()
    }
}

/// One thing that a server may do to a URI.
struct UriStep {
    /// Returns the new text, or `None` if the step has nothing to do.
    apply: fn(&UriVariant) -> Option<String>,
    /// Whether the step drops a part that a pattern can name. The other steps only rewrite.
    drops_a_part: bool,
}

impl UriStep {
    fn dropping(apply: fn(&UriVariant) -> Option<String>) -> Self {
        Self { apply, drops_a_part: true }
    }

    fn rewriting(apply: fn(&UriVariant) -> Option<String>) -> Self {
        Self { apply, drops_a_part: false }
    }
}

/// Lists the steps in the order in which a server would take them. A step has the same position, and so the same bit,
/// under either setting.
fn steps(readings: UriReadings) -> [UriStep; STEP_COUNT] {
    let cut_at_encoded_delimiter = match readings {
        UriReadings::Strict => UriStep::dropping(|uri| up_to_encoded_delimiter(&uri.text)),
        UriReadings::Standard => UriStep::dropping(|_| None),
    };
    // Normalizing decodes every variant once more, so this step stands for a server that decodes twice.
    let decode = match readings {
        UriReadings::Strict => UriStep::rewriting(|uri| decoded(&uri.text)),
        UriReadings::Standard => UriStep::rewriting(|uri| decoded_within_parts(&uri.text)),
    };

    [
        UriStep::dropping(|uri| without_fragment(&uri.text)),
        UriStep::dropping(|uri| without_query(&uri.text)),
        cut_at_encoded_delimiter,
        UriStep::dropping(|uri| without_parameters_before_decoding(&uri.text)),
        decode,
        UriStep::dropping(|uri| edit_authority(uri, without_user)),
        UriStep::dropping(|uri| edit_authority(uri, without_trailing_dot)),
        UriStep::rewriting(|uri| uri.parsed().map(String::from)),
        UriStep::dropping(|uri| without_file_host(&uri.text)),
        UriStep::dropping(|uri| without_decoded_parameters(&uri.text)),
    ]
}

/// Lists the bit of each step, in the order of the steps.
pub(super) fn step_bits() -> impl Iterator<Item = StepSet> {
    (0..STEP_COUNT).map(|index| 1 << index)
}

/// Returns the set of the steps that drop a part of a URI.
pub(super) fn dropping_steps() -> StepSet {
    let mut dropping = NO_STEPS;
    for (step, bit) in steps(UriReadings::Strict).iter().zip(step_bits()) {
        if step.drops_a_part {
            dropping |= bit;
        }
    }
    dropping
}

/// Returns the URI under each set of steps in which every step changes it. The variants are in ascending order of their
/// sets, so the first is the URI as written.
///
/// `check` sees the text of each further variant, and can end the work with an error.
pub(super) fn variants<E>(
    uri: &str,
    readings: UriReadings,
    mut check: impl FnMut(&str) -> Result<(), E>,
) -> Result<Vec<UriVariant>, E> {
    let mut variants = vec![UriVariant::new(NO_STEPS, uri.to_owned())];
    for (step, bit) in steps(readings).iter().zip(step_bits()) {
        // The range is fixed before the loop, so a step is not applied to its own results.
        for index in 0..variants.len() {
            let Some(earlier) = variants.get(index) else { continue };
            let Some(text) = (step.apply)(earlier) else { continue };
            check(&text)?;
            variants.push(UriVariant::new(earlier.steps | bit, text));
        }
    }
    Ok(variants)
}

fn without_fragment(uri: &str) -> Option<String> {
    let (rest, _) = uri.split_once('#')?;
    Some(rest.to_owned())
}

fn without_query(uri: &str) -> Option<String> {
    let [path, query, fragment] = path_query_fragment(uri);
    if query.is_empty() {
        return None;
    }
    Some([path, fragment].concat())
}

/// Ends the path at its first `%3F` or `%23`, encoded once or twice. A server does that if it decodes a path and then
/// builds a URL with it.
fn up_to_encoded_delimiter(uri: &str) -> Option<String> {
    let [path, query, fragment] = path_query_fragment(uri);
    let once = decoded(path)?;
    let twice = decoded(&once).unwrap_or(once);
    let (before_delimiter, _) = twice.split_once(['?', '#'])?;
    Some([before_delimiter, query, fragment].concat())
}

/// Drops the path's `;parameters` while it is still encoded, as servlet containers do.
fn without_parameters_before_decoding(uri: &str) -> Option<String> {
    let [path, query, fragment] = path_query_fragment(uri);
    if !path.contains(';') {
        return None;
    }
    let path = without_parameters(path.as_bytes());
    Some([&String::from_utf8_lossy(&path), query, fragment].concat())
}

/// Normalizes a path that has `;parameters` once it is decoded, which drops them.
fn without_decoded_parameters(uri: &str) -> Option<String> {
    let [path, query, fragment] = path_query_fragment(uri);
    if !percent_decode_str(path).any(|byte| byte == b';') {
        return None;
    }
    let path = normalize(path.as_bytes());
    Some([&String::from_utf8_lossy(&path), query, fragment].concat())
}

/// Decodes everything but `?` and `#`, so that the path, the query and the fragment keep their bounds.
fn decoded_within_parts(uri: &str) -> Option<String> {
    let decoded = decoded_except(uri, |byte| matches!(byte, b'?' | b'#'));
    if decoded == uri { None } else { Some(decoded) }
}

/// Drops the host of a `file` URI. A server that opens the path does not look at the host.
fn without_file_host(uri: &str) -> Option<String> {
    let UriWithAuthority { scheme, authority, rest } = UriWithAuthority::of(uri)?;
    if !scheme.trim().eq_ignore_ascii_case("file") || authority.is_empty() {
        return None;
    }
    Some(["file://", rest].concat())
}

/// Replaces the authority with what `edit` makes of it. If that does nothing to the text, it is tried on the parsed
/// form, since a parser finds an authority in `https:user@host` too.
fn edit_authority(uri: &UriVariant, edit: fn(&str) -> Option<String>) -> Option<String> {
    let edit_text = |text: &str| {
        let UriWithAuthority { scheme, authority, rest } = UriWithAuthority::of(text)?;
        Some([scheme, "://", &edit(authority)?, rest].concat())
    };

    if let Some(edited) = edit_text(&uri.text) {
        return Some(edited);
    }
    edit_text(uri.parsed()?)
}

fn without_user(authority: &str) -> Option<String> {
    let (_, host) = authority.rsplit_once('@')?;
    Some(host.to_owned())
}

fn without_trailing_dot(authority: &str) -> Option<String> {
    // A colon before an `@` starts a password, and not the port.
    let port_start = match authority.rsplit_once(':') {
        Some((before_port, port)) if !port.contains('@') => before_port.len(),
        _ => authority.len(),
    };
    let (host, port) = authority.split_at(port_start);
    if !host.ends_with('.') {
        return None;
    }
    Some([host.trim_end_matches('.'), port].concat())
}
