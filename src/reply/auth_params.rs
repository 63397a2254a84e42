//! Parses the `WWW-Authenticate` headers that others have written (RFC 9110 section 11.6.1).
//!
//! Commas separate both challenges and their parameters, as in `Bearer realm="a", scope="b", Basic realm="c"`. So a
//! header is split at its commas into elements, and an element that is not a `name=value` starts a new challenge.

use crate::base::headers::{is_token, is_token_byte};

/// One challenge of a header.
#[derive(Debug, PartialEq)]
pub struct ForeignChallenge<'a> {
    pub scheme: &'a str,
    /// Each parameter is kept as it was written: a `name=value`, or a token68.
    pub parameters: Vec<&'a str>,
}

impl ForeignChallenge<'_> {
    /// Writes the challenge as it stands in a header.
    pub fn to_header(&self) -> String {
        format!("{} {}", self.scheme, self.parameters.join(", ")).trim_end().to_owned()
    }
}

/// Returns the name of a `name=value`, or `None` if the text is not a well-formed one.
pub fn parameter_name(parameter: &str) -> Option<&str> {
    let (name, value) = parameter.split_once('=')?;
    let name = name.trim_end();
    if is_token(name) && is_parameter_value(value.trim_start()) { Some(name) } else { None }
}

/// Accepts one quoted string, or one word without quotes. The word need not be a token, because unquoted URLs and
/// scopes are common, though they are against the grammar.
fn is_parameter_value(value: &str) -> bool {
    // A value that is empty or starts with `=` is the padding of a token68.
    let is_unquoted = !value.is_empty() && !value.starts_with('=') && !value.contains(['"', ' ', '\t']);
    is_unquoted || quoted_length(value) == Some(value.len())
}

/// Returns the challenges in a header's value, or `None` if it is malformed.
pub fn parse(header: &[u8]) -> Option<Vec<ForeignChallenge<'_>>> {
    let mut rest = str::from_utf8(header).ok()?;
    if rest.contains(['\r', '\n', '\0']) {
        return None;
    }

    let mut challenges: Vec<ForeignChallenge<'_>> = Vec::new();
    while !rest.is_empty() {
        let (element, after_element) = rest.split_at_checked(element_length(rest)?)?;
        rest = after_element.strip_prefix(',').unwrap_or(after_element);

        let element = element.trim_ascii();
        if parameter_name(element).is_some() {
            // A parameter belongs to the challenge before it, and makes the header malformed if there is none.
            challenges.last_mut()?.parameters.push(element);
        } else if !element.is_empty() {
            challenges.push(start_challenge(element)?);
        }
    }
    Some(challenges)
}

/// Parses the element that starts a challenge: a scheme, and perhaps a first parameter or a token68.
fn start_challenge(element: &str) -> Option<ForeignChallenge<'_>> {
    let (scheme, after_scheme) = element.split_once([' ', '\t']).unwrap_or((element, ""));
    if !is_token(scheme) {
        return None;
    }

    let first_parameter = after_scheme.trim_ascii();
    if first_parameter.is_empty() {
        return Some(ForeignChallenge { scheme, parameters: Vec::new() });
    }
    if parameter_name(first_parameter).is_none() && !is_token68(first_parameter) {
        return None;
    }
    Some(ForeignChallenge { scheme, parameters: vec![first_parameter] })
}

/// Tells whether the text is a token68, the base64-like word that some schemes have in place of parameters.
fn is_token68(text: &str) -> bool {
    text.trim_end_matches('=').bytes().all(|byte| is_token_byte(byte) || byte == b'/')
}

/// Returns the length of the text before its first comma outside quotes, or `None` if a quote is never closed.
fn element_length(text: &str) -> Option<usize> {
    let mut length = 0;
    while let Some(offset) = text.get(length..)?.find([',', '"']) {
        length += offset;
        let rest = text.get(length..)?;
        if rest.starts_with(',') {
            return Some(length);
        }
        length += quoted_length(rest)?;
    }
    Some(text.len())
}

/// Returns the length, with both quotes, of the quoted string that starts the text, or `None` if none does.
fn quoted_length(text: &str) -> Option<usize> {
    if !text.starts_with('"') {
        return None;
    }

    let mut is_escaped = false;
    for (index, byte) in text.bytes().enumerate().skip(1) {
        if byte == b'"' && !is_escaped {
            return Some(index + 1);
        }
        is_escaped = byte == b'\\' && !is_escaped;
    }
    None
}
