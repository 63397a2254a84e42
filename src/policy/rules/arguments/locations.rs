//! Checks that a file path, a URL or an e-mail address points where a rule allows.
//!
//! The server's parser is unknown, so each check accepts only text that every parser reads in the same way.

use std::borrow::Cow;

use percent_encoding::percent_decode;
use unicode_normalization::UnicodeNormalization;

/// A server may end a path's segment at either of these.
pub(super) const SLASHES: [char; 2] = ['/', '\\'];

/// URL parsers drop these wherever they stand, even inside an escape.
pub(super) const URL_IGNORES: [char; 3] = ['\t', '\n', '\r'];

/// Some servers strip these from both ends of a path, as the official filesystem server does.
pub(super) fn is_padding(character: char) -> bool {
    character.is_whitespace() || character.is_control() || matches!(character, '"' | '\'' | '\u{feff}')
}

/// Tells whether a root of `under` is relative. Such a root is `.`, or starts with `./`.
pub fn is_relative_root(root: &str) -> bool {
    root.starts_with('.')
}

/// Tells whether `path` is `root` or lies below it. `root` has no trailing separator, so the root of the file system
/// is the empty text.
pub(super) fn is_under(path: &str, root: &str) -> bool {
    let below = if root.is_empty() || root.starts_with('/') {
        below_root(path, root)
    } else if is_relative_root(root) {
        below_relative_root(path, root)
    } else {
        below_windows_root(path, root)
    };
    below.is_some_and(|below| !below.contains(char::is_control) && !climbs(below))
}

/// Gives what follows the root in a path, if the root is there and ends with a segment.
fn below_root<'a>(path: &'a str, root: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(root)?;
    if rest.starts_with('/') || (rest.is_empty() && !root.is_empty()) { Some(rest) } else { None }
}

#[inline(never)]
fn below_relative_root<'a>(path: &'a str, root: &str) -> Option<&'a str> {
    let path = path.strip_prefix("./").filter(|rest| !rest.is_empty()).unwrap_or(path);
    if may_start_elsewhere(path) {
        return None;
    }
    match root.strip_prefix("./") {
        Some(folder) => below_root(path, folder),
        None => Some(path),
    }
}

/// Tells whether a server could start the path at a root, a home folder, a drive or a URL's host.
fn may_start_elsewhere(path: &str) -> bool {
    let Some(decoded) = fully_decoded(path) else { return true };
    let decoded = String::from_utf8_lossy(&decoded);
    let mut characters = decoded.trim_start_matches(is_padding).nfkd().peekable();
    if characters.peek().is_none_or(|first| SLASHES.contains(first)) {
        return true;
    }
    // Python drops each leading `.` segment before it looks for a home folder or a drive.
    let after_dots = characters.skip_while(|next| *next == '.' || SLASHES.contains(next));
    let mut first_name = after_dots.take_while(|next| !SLASHES.contains(next)).peekable();
    first_name.peek() == Some(&'~') || first_name.any(|next| next == ':')
}

/// A Windows root is a drive or a share. It takes either slash, and either case of the drive's letter.
#[inline(never)]
fn below_windows_root<'a>(path: &'a str, root: &str) -> Option<&'a str> {
    let (start, rest) = path.split_at_checked(root.len())?;
    let is_slash = |byte: u8| matches!(byte, b'/' | b'\\');
    let is_same = |(position, (given, own)): (usize, (u8, u8))| {
        given == own || (is_slash(given) && is_slash(own)) || (position == 0 && given.eq_ignore_ascii_case(&own))
    };
    // A drive without a slash is the folder in which the server last was on that drive.
    let ends_segment = rest.bytes().next().map_or(!root.ends_with(':'), is_slash);
    if ends_segment && start.bytes().zip(root.bytes()).enumerate().all(is_same) { Some(rest) } else { None }
}

/// Tells whether a server could find a `..` segment in the path: after any number of percent-decodings, after Unicode
/// normalization, and with either kind of slash.
pub fn climbs(path: &str) -> bool {
    /// Both slashes, and the characters that Unicode normalization turns into them.
    const SEPARATORS: [char; 5] = ['/', '\\', '\u{ff0f}', '\u{ff3c}', '\u{fe68}'];

    // A path in ASCII without escapes has only the dots that it shows, and most have just one.
    let mut suspects = path.bytes().filter(|byte| !byte.is_ascii() || matches!(byte, b'.' | b'%'));
    if matches!((suspects.next(), suspects.next()), (None | Some(b'.'), None)) {
        return false;
    }

    // Escapes that are nested too deeply to decode could hide anything.
    let Some(decoded) = fully_decoded(path) else {
        return true;
    };
    String::from_utf8_lossy(&decoded).split(SEPARATORS).any(is_parent_segment)
}

/// Percent-decodes until nothing changes. Returns `None` if that takes too many rounds.
fn fully_decoded(path: &str) -> Option<Cow<'_, [u8]>> {
    const MAX_DECODINGS: usize = 4;

    let mut bytes = Cow::Borrowed(path.as_bytes());
    if path.contains(URL_IGNORES) {
        bytes = Cow::Owned(path.replace(URL_IGNORES, "").into_bytes());
    }
    // The last round only confirms that nothing is left to decode.
    for _ in 0..=MAX_DECODINGS {
        let Cow::Owned(decoded) = Cow::from(percent_decode(&bytes)) else {
            return Some(bytes);
        };
        bytes = Cow::Owned(decoded);
    }
    None
}

/// Tells whether a server could read the segment as `..`: it has two or more dots, and nothing else that must count.
fn is_parent_segment(segment: &str) -> bool {
    let name = segment.split([';', '?', '#', '\0']).next().unwrap_or_default();

    let mut dots: usize = 0;
    for character in name.chars() {
        match character {
            // Unicode normalization turns these characters into one dot, or into two.
            '.' | '\u{2024}' | '\u{fe52}' | '\u{ff0e}' => dots += 1,
            '\u{2025}' | '\u{fe30}' => dots += 2,
            // URL parsers drop tabs and line breaks, Windows drops spaces, and `+` is a space in a form.
            _ if is_padding(character) || character == '+' => {}
            _ => return false,
        }
    }
    dots >= 2
}

/// Tells whether `url` is an http or https URL on the host that `pattern` names. A pattern without a port allows only
/// the scheme's default port, and `:*` allows any.
pub(super) fn is_on_host(url: &str, pattern: &str) -> bool {
    let Some(UrlHost { host, port, default_port }) = UrlHost::of(url) else { return false };
    let (host_pattern, allowed_port) = split_port(pattern);
    let allowed_port = allowed_port.unwrap_or(default_port);
    (allowed_port == "*" || allowed_port == port) && host_matches(host, host_pattern)
}

/// This is where an http or https URL leads, as its text spells that.
pub(super) struct UrlHost<'a> {
    pub host: &'a str,
    pub port: &'a str,
    default_port: &'static str,
}

impl<'a> UrlHost<'a> {
    pub fn of(url: &'a str) -> Option<Self> {
        let (scheme, rest) = url.split_once("://")?;
        let default_port = default_port(scheme)?;

        // Some parsers look for a user name up to the first slash, even past a `?` or a `#`.
        let before_path = rest.split('/').next().unwrap_or_default();
        if url.contains(char::is_control) || before_path.contains('@') {
            return None;
        }

        let authority = before_path.split(['?', '#']).next().unwrap_or_default();
        let (host, port) = split_port(authority);
        let port = port.unwrap_or(default_port);
        let is_valid_port = port.bytes().all(|byte| byte.is_ascii_digit()) && port.parse::<u16>().is_ok();
        if is_valid_port { Some(Self { host, port, default_port }) } else { None }
    }
}

/// Returns the default port of http or https, and `None` for any other scheme.
fn default_port(scheme: &str) -> Option<&'static str> {
    if scheme.eq_ignore_ascii_case("https") {
        Some("443")
    } else if scheme.eq_ignore_ascii_case("http") {
        Some("80")
    } else {
        None
    }
}

/// Splits an authority into its host and its port, if it has one. A colon inside an IPv6 address starts no port.
pub fn split_port(authority: &str) -> (&str, Option<&str>) {
    match authority.rsplit_once(':') {
        Some((host, port)) if !port.contains(']') => (host, Some(port)),
        _ => (authority, None),
    }
}

/// Tells whether `address` is one plain e-mail address at the domain that `pattern` names. It may have no display
/// name, quoting, comment, list, encoded word, or routing by `%` and `!`.
pub(super) fn is_at_domain(address: &str, pattern: &str) -> bool {
    let Some((local_part, domain)) = address.split_once('@') else {
        return false;
    };
    if local_part.is_empty() || local_part.starts_with('-') {
        return false;
    }

    let is_plain = |character: char| character.is_alphanumeric() || ".+-_'=#&~^".contains(character);
    local_part.chars().all(is_plain) && host_matches(domain, pattern)
}

/// Matches a host in any case. `pattern` is in lower case, and may start with `*.` to stand for one or more labels.
fn host_matches(host: &str, pattern: &str) -> bool {
    let host = host.to_ascii_lowercase();
    let Some(suffix) = pattern.strip_prefix('*') else {
        return host == pattern;
    };
    host.strip_suffix(suffix).is_some_and(|labels| labels.split('.').all(is_plain_label))
}

fn is_plain_label(label: &str) -> bool {
    !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_'))
}
