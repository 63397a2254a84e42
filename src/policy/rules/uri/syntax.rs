//! Splits and decodes a URI by its text alone, since servers accept URIs that a URL parser refuses.

use percent_encoding::{percent_decode_str, percent_encode_byte};

/// A URI of the form `scheme://authority`, followed by anything.
pub(super) struct UriWithAuthority<'a> {
    pub scheme: &'a str,
    pub authority: &'a str,
    /// The path, the query and the fragment.
    pub rest: &'a str,
}

impl<'a> UriWithAuthority<'a> {
    /// Splits the URI. Returns `None` if no `//` follows its scheme.
    pub fn of(uri: &'a str) -> Option<Self> {
        let (scheme, after_scheme) = uri.split_once(':')?;
        let after_slashes = after_scheme.strip_prefix("//")?;
        let authority_end = after_slashes.find(['/', '\\', '?', '#']).unwrap_or(after_slashes.len());
        let (authority, rest) = after_slashes.split_at(authority_end);
        Some(Self { scheme, authority, rest })
    }
}

/// Splits a URI into everything up to the query, the query, and the fragment. The last two keep their `?` and `#`, and
/// are empty if the URI has none.
pub(super) fn path_query_fragment(uri: &str) -> [&str; 3] {
    let (rest, fragment) = uri.split_at(uri.find('#').unwrap_or(uri.len()));
    let (path, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
    [path, query, fragment]
}

/// Percent-decodes the text once. Returns `None` if that changes nothing.
pub(super) fn decoded(text: &str) -> Option<String> {
    if !text.contains('%') {
        return None;
    }
    let decoded = percent_decode_str(text).decode_utf8_lossy();
    if decoded == text { None } else { Some(decoded.into_owned()) }
}

/// Percent-decodes the text once, except for the bytes that `stays_encoded` picks. Their escapes are put in upper case.
pub(super) fn decoded_except(text: &str, stays_encoded: impl Fn(u8) -> bool) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();

    for piece in pieces {
        let Some((byte, rest)) = split_hex_byte(piece) else {
            bytes.push(b'%');
            bytes.extend_from_slice(piece.as_bytes());
            continue;
        };
        if stays_encoded(byte) {
            bytes.extend_from_slice(percent_encode_byte(byte).as_bytes());
        } else {
            bytes.push(byte);
        }
        bytes.extend_from_slice(rest.as_bytes());
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Reads two hexadecimal digits from the start of the text, and returns their byte with the rest of the text.
fn split_hex_byte(text: &str) -> Option<(u8, &str)> {
    let (digits, rest) = text.split_at_checked(2)?;
    // `from_str_radix` would accept a sign.
    if digits.starts_with('+') {
        return None;
    }
    let byte = u8::from_str_radix(digits, 16).ok()?;
    Some((byte, rest))
}

/// Returns one form for all the spellings that URL libraries make of the same URI. An escape is decoded, unless no
/// library would write it, or it keeps a delimiter from acting as one.
pub(super) fn canonical(uri: &str) -> String {
    let stays_encoded = |byte: u8| byte.is_ascii_alphanumeric() || b"-._/\\?#%;&=*+".contains(&byte);
    let Some(UriWithAuthority { scheme, authority, rest }) = UriWithAuthority::of(uri) else {
        return decoded_except(uri, |byte| stays_encoded(byte) || byte == b':');
    };

    let scheme = scheme.to_ascii_lowercase();
    let mut authority = decoded_except(authority, |byte| stays_encoded(byte) || b"@:[]".contains(&byte));
    let is_web_host = matches!(scheme.as_str(), "http" | "https") && !authority.contains('@');
    if is_web_host {
        authority.make_ascii_lowercase();
    }
    [scheme.as_str(), "://", &authority, &decoded_except(rest, stays_encoded)].concat()
}
