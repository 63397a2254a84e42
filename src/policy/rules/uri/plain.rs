//! Recognizes the URIs that every server reads in the same way, so that they need not be put through each step.

use super::syntax::UriWithAuthority;

/// A URL parser rewrites the hosts of these schemes, and gives their URLs a path (WHATWG URL, "special scheme").
const WEB_SCHEMES: [&str; 5] = ["http", "https", "ws", "wss", "ftp"];

/// Tells whether the URI is sure to be valid, and to be changed neither by a step, nor by a parser, nor by `canonical`.
/// It has the form `scheme://authority/path`, with only unreserved characters (RFC 3986 section 2.3) between slashes.
pub(super) fn is_plain(uri: &str) -> bool {
    let Some(UriWithAuthority { scheme, authority, rest: path }) = UriWithAuthority::of(uri) else { return false };
    let has_plain_scheme = !scheme.is_empty() && scheme.bytes().all(|byte| byte.is_ascii_lowercase());
    if !has_plain_scheme || !is_plain_path(authority) || authority.ends_with('.') || !is_plain_path(path) {
        return false;
    }

    if scheme == "file" {
        return authority.is_empty() && !path.is_empty();
    }
    !WEB_SCHEMES.contains(&scheme) || (is_plain_web_host(authority) && !path.is_empty())
}

/// Tells whether the text has only unreserved characters and slashes, with no slash or dot after a slash.
fn is_plain_path(path: &str) -> bool {
    let mut previous = 0;
    for byte in path.bytes() {
        let is_allowed = match byte {
            b'/' | b'.' => previous != b'/',
            _ => byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'~'),
        };
        if !is_allowed {
            return false;
        }
        previous = byte;
    }
    true
}

/// Tells whether a host is in lower case, and is no number, which a parser would rewrite as an IPv4 address.
fn is_plain_web_host(host: &str) -> bool {
    let last_label = host.rsplit('.').next().unwrap_or_default();
    last_label.starts_with(|first: char| first.is_ascii_lowercase())
        && !host.bytes().any(|byte| byte.is_ascii_uppercase())
}
