//! Whether a path, a URL or an address is where it may be. Each takes only what every parser reads alike.

use std::borrow::Cow;

use percent_encoding::percent_decode;

/// `root` is absolute, and has no trailing separator.
pub fn is_under(path: &str, root: &str) -> bool {
    let on_windows = root.contains('\\') || !root.is_empty() && !root.starts_with('/');
    let is_below = |rest: &str| {
        rest.starts_with('/') || (on_windows && rest.starts_with('\\')) || (rest.is_empty() && !root.is_empty())
    };
    path.strip_prefix(root).is_some_and(|rest| is_below(rest) && !rest.contains(char::is_control) && !climbs(rest))
}

/// After any number of decodings and after Unicode normalization, with either slash.
pub fn climbs(path: &str) -> bool {
    const DECODINGS: usize = 4;
    let mut bytes = Cow::Borrowed(path.as_bytes());
    for done in 0.. {
        match Cow::from(percent_decode(&bytes)) {
            Cow::Borrowed(_) => break,
            // What is nested deeper still could hide anything.
            Cow::Owned(_) if done == DECODINGS => return true,
            Cow::Owned(decoded) => bytes = Cow::Owned(decoded),
        }
    }
    let is_parent = |segment: &str| {
        let name = segment.split([';', '?', '#', '\0']).next().unwrap_or_default();
        let dots = |character: char| match character {
            '.' | '\u{2024}' | '\u{fe52}' | '\u{ff0e}' => Some(1),
            '\u{2025}' | '\u{fe30}' => Some(2),
            // URL parsers drop tabs and line breaks, Windows drops spaces, and `+` is a space in a form.
            _ => (character.is_whitespace() || character.is_control() || character == '+').then_some(0),
        };
        name.chars().map(dots).sum::<Option<usize>>().is_some_and(|count| count >= 2)
    };
    String::from_utf8_lossy(&bytes).split(['/', '\\', '\u{ff0f}', '\u{ff3c}', '\u{fe68}']).any(is_parent)
}

/// `pattern` is in lower case, and may start with `*.`.
fn is_named(host: &str, pattern: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    };
    let host = host.to_ascii_lowercase();
    match pattern.strip_prefix('*') {
        Some(suffix) => host.strip_suffix(suffix).is_some_and(|labels| labels.split('.').all(is_label)),
        None => host == pattern,
    }
}

/// A host with its port, if it has one.
pub fn split_port(authority: &str) -> (&str, Option<&str>) {
    match authority.rsplit_once(':').filter(|(_, port)| !port.contains(']')) {
        Some((host, port)) => (host, Some(port)),
        None => (authority, None),
    }
}

/// A pattern without a port allows only the scheme's own, and `:*` allows any.
pub fn is_on_host(url: &str, pattern: &str) -> bool {
    let Some((scheme, rest)) = url.split_once("://") else { return false };
    let Some((_, usual_port)) =
        [("https", "443"), ("http", "80")].into_iter().find(|(name, _)| scheme.eq_ignore_ascii_case(name))
    else {
        return false;
    };
    // Some parsers look for a user name up to the first slash, past `?` and `#`.
    let before_path = rest.split('/').next().unwrap_or_default();
    let ((host, port), (wanted, wanted_port)) =
        (split_port(before_path.split(['?', '#']).next().unwrap_or_default()), split_port(pattern));
    let port = port.unwrap_or(usual_port);
    !url.contains(char::is_control)
        && !before_path.contains('@')
        && port.bytes().all(|byte| byte.is_ascii_digit())
        && port.parse::<u16>().is_ok()
        && (wanted_port == Some("*") || wanted_port.unwrap_or(usual_port) == port)
        && is_named(host, wanted)
}

/// No display name, quoting, comment, list, encoded word or routing by `%` and `!`.
pub fn is_at_domain(address: &str, pattern: &str) -> bool {
    let is_plain = |character: char| character.is_alphanumeric() || ".+-_'=#&~^".contains(character);
    address.split_once('@').is_some_and(|(name, domain)| {
        !name.is_empty() && !name.starts_with('-') && name.chars().all(is_plain) && is_named(domain, pattern)
    })
}
