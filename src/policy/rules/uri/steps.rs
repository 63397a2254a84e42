//! What a server may do to a URI before it looks it up. Servers differ, so each step may be taken or left out.

use std::cell::OnceCell;

use percent_encoding::{percent_decode_str, percent_encode_byte};
use url::Url;

use crate::base::path::{normalize, without_parameters};

/// `mcp.uri_readings`: what the operator knows of the server.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum UriReadings {
    #[default]
    Strict,
    /// It splits a URI by RFC 3986 before it decodes the parts.
    Standard,
}

/// A URI's text after some of the steps.
pub struct Variant {
    pub text: String,
    /// Several steps ask for it, and it costs more than all else that they do.
    parsed: OnceCell<Option<String>>,
}

impl Variant {
    fn new(text: String) -> Self {
        Self { text, parsed: OnceCell::new() }
    }

    /// `None` if a parser refuses it, or leaves it as it is.
    pub fn parsed(&self) -> Option<&str> {
        let parse = || Url::parse(&self.text).ok().map(String::from).filter(|text| *text != self.text);
        self.parsed.get_or_init(parse).as_deref()
    }
}

struct Step {
    /// `None` where there is nothing to do.
    apply: fn(&Variant) -> Option<String>,
    /// It drops a part that a pattern can name. The others only rewrite.
    drops: bool,
}

const STEP_COUNT: usize = 10;

/// In the order in which a server would take them.
fn steps(readings: UriReadings) -> [Step; STEP_COUNT] {
    let is_strict = readings == UriReadings::Strict;
    let decode: fn(&Variant) -> _ =
        if is_strict { |uri| decoded(&uri.text) } else { |uri| decoded_within_parts(&uri.text) };
    [
        Step { apply: |uri| without_fragment(&uri.text), drops: true },
        Step { apply: |uri| without_query(&uri.text), drops: true },
        Step { apply: if is_strict { |uri| up_to_encoded_delimiter(&uri.text) } else { |_| None }, drops: true },
        Step { apply: |uri| without_parameters_before_decoding(&uri.text), drops: true },
        Step { apply: decode, drops: false },
        Step { apply: without_user, drops: true },
        Step { apply: without_trailing_dot, drops: true },
        Step { apply: |uri| uri.parsed().map(String::from), drops: false },
        Step { apply: |uri| without_file_host(&uri.text), drops: true },
        Step { apply: |uri| without_decoded_parameters(&uri.text), drops: true },
    ]
}

/// One bit for each step.
pub type Choice = u16;

pub fn bits() -> impl Iterator<Item = Choice> {
    (0..STEP_COUNT).map(|index| 1 << index)
}

pub fn dropping() -> Choice {
    steps(UriReadings::Strict).iter().zip(bits()).filter_map(|(step, bit)| step.drops.then_some(bit)).sum()
}

/// The text under each choice of steps in which every step changed it, in ascending order of choice.
pub fn variants<E>(
    written: &str,
    readings: UriReadings,
    mut admit: impl FnMut(&str) -> Result<(), E>,
) -> Result<Vec<(Choice, Variant)>, E> {
    let mut all = vec![(0, Variant::new(written.to_owned()))];
    for (step, bit) in steps(readings).iter().zip(bits()) {
        for place in 0..all.len() {
            let changed = all.get(place).and_then(|(taken, uri)| Some((taken | bit, (step.apply)(uri)?)));
            let Some((taken, text)) = changed else { continue };
            admit(&text)?;
            all.push((taken, Variant::new(text)));
        }
    }
    Ok(all)
}

/// All up to the query, the query, and the fragment, each with its delimiter.
pub fn parts(uri: &str) -> [&str; 3] {
    let (rest, fragment) = uri.split_at(uri.find('#').unwrap_or(uri.len()));
    let (path, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
    [path, query, fragment]
}

fn without_fragment(uri: &str) -> Option<String> {
    uri.split_once('#').map(|(rest, _)| rest.to_owned())
}

fn without_query(uri: &str) -> Option<String> {
    let [path, query, fragment] = parts(uri);
    (!query.is_empty()).then(|| [path, fragment].concat())
}

fn with_path(uri: &str, change: impl Fn(&str) -> Option<Vec<u8>>) -> Option<String> {
    let [path, query, fragment] = parts(uri);
    Some([&String::from_utf8_lossy(&change(path)?), query, fragment].concat())
}

/// A server that decodes a path and then builds a URL with it ends the path at what was `%3F` or `%23`.
fn up_to_encoded_delimiter(uri: &str) -> Option<String> {
    with_path(uri, |path| {
        let once = decoded(path)?;
        let twice = decoded(&once).unwrap_or(once);
        twice.split_once(['?', '#']).map(|(start, _)| start.into())
    })
}

/// As servlet containers do.
fn without_parameters_before_decoding(uri: &str) -> Option<String> {
    with_path(uri, |path| path.contains(';').then(|| without_parameters(path.as_bytes())))
}

/// Every interpretation is decoded once more as it is normalized.
pub fn decoded(uri: &str) -> Option<String> {
    uri.contains('%').then(|| percent_decode_str(uri).decode_utf8_lossy().into_owned()).filter(|text| text != uri)
}

fn decoded_within_parts(uri: &str) -> Option<String> {
    Some(decoded_except(uri, |byte| b"?#".contains(&byte))).filter(|text| text != uri)
}

fn decoded_except(text: &str, stays_encoded: impl Fn(u8) -> bool) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        let escape = piece.split_at_checked(2).filter(|(digits, _)| !digits.starts_with('+'));
        let (byte, rest) = escape.and_then(|(digits, rest)| Some((u8::from_str_radix(digits, 16).ok()?, rest))).unzip();
        match byte {
            Some(byte) if stays_encoded(byte) => bytes.extend(percent_encode_byte(byte).bytes()),
            byte => bytes.push(byte.unwrap_or(b'%')),
        }
        bytes.extend(rest.unwrap_or(piece).bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// One form for all that URL libraries make of the same URI. An escape stays if no library writes it, or if it
/// keeps a delimiter from being one.
pub fn canonical(uri: &str) -> String {
    let stays = |byte: u8| byte.is_ascii_alphanumeric() || b"-._/\\?#%;&=*+".contains(&byte);
    let Some(Split { scheme, authority, rest }) = Split::of(uri) else {
        return decoded_except(uri, |byte| stays(byte) || byte == b':');
    };
    let scheme = scheme.to_ascii_lowercase();
    let mut authority = decoded_except(authority, |byte| stays(byte) || b"@:[]".contains(&byte));
    if matches!(scheme.as_str(), "http" | "https") && !authority.contains('@') {
        authority.make_ascii_lowercase();
    }
    [scheme, "://".into(), authority, decoded_except(rest, stays)].concat()
}

fn without_decoded_parameters(uri: &str) -> Option<String> {
    with_path(uri, |path| percent_decode_str(path).any(|byte| byte == b';').then(|| normalize(path.as_bytes())))
}

/// By the text alone, since servers take URIs that a parser refuses.
pub struct Split<'a> {
    pub scheme: &'a str,
    pub authority: &'a str,
    pub rest: &'a str,
}

impl<'a> Split<'a> {
    pub fn of(uri: &'a str) -> Option<Self> {
        let (scheme, rest) = uri.split_once(':')?;
        let rest = rest.strip_prefix("//")?;
        let (authority, rest) = rest.split_at(rest.find(['/', '\\', '?', '#']).unwrap_or(rest.len()));
        Some(Self { scheme, authority, rest })
    }
}

fn with_authority(uri: &Variant, change: fn(&str) -> Option<String>) -> Option<String> {
    let in_text = |uri: &str| {
        let Split { scheme, authority, rest } = Split::of(uri)?;
        Some([scheme, "://", &change(authority)?, rest].concat())
    };
    // A parser finds an authority in `https:user@host` too.
    in_text(&uri.text).or_else(|| in_text(uri.parsed()?))
}

/// A server that opens a `file` URI's path does not look at its host.
fn without_file_host(uri: &str) -> Option<String> {
    let Split { scheme, authority, rest } = Split::of(uri)?;
    (scheme.trim().eq_ignore_ascii_case("file") && !authority.is_empty()).then(|| ["file://", rest].concat())
}

fn without_user(uri: &Variant) -> Option<String> {
    with_authority(uri, |authority| authority.rsplit_once('@').map(|(_, host)| host.to_owned()))
}

fn without_trailing_dot(uri: &Variant) -> Option<String> {
    with_authority(uri, |authority| {
        let port = authority.rfind([':', '@']).filter(|&at| authority.as_bytes().get(at) == Some(&b':'));
        let (host, port) = authority.split_at(port.unwrap_or(authority.len()));
        host.ends_with('.').then(|| [host.trim_end_matches('.'), port].concat())
    })
}
