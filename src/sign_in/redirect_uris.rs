//! Decides to which redirect URIs an authorization code may be sent.
//!
//! Anyone can register a client, so its URI must be on the user's own machine or be listed in the config.

use crate::base::path::has_dot_segment;
use crate::base::pattern::Pattern;
use crate::base::web_url::WebUrl;

const MAX_URI_BYTES: usize = 512;

/// This is a validated entry of `sign_in.redirect_uris`. Its path may have `*` as a wildcard.
#[derive(Clone, PartialEq)]
pub struct AllowedUri(String);

/// These are the components of a redirect URI. They are cut from its text, with no decoding or normalizing, so that the
/// browser is sent exactly where the consent page has said.
struct UriParts<'a> {
    scheme: &'a str,
    /// The authority includes its leading `//`. It may be empty under a private scheme (RFC 8252 section 7.1).
    authority: &'a str,
    path: &'a str,
    /// The query includes its leading `?`.
    query: &'a str,
}

impl<'a> UriParts<'a> {
    /// Splits a URI. Returns `None` if it is too long, or has a user name, dot segment, fragment or unsafe character.
    fn of(uri: &'a str) -> Option<Self> {
        let is_safe = |byte: u8| byte.is_ascii_graphic() && !b"#\\\"<>".contains(&byte);
        if uri.len() > MAX_URI_BYTES || !uri.bytes().all(is_safe) {
            return None;
        }

        let (scheme, rest) = uri.split_once(':')?;
        let query_start = rest.find('?').unwrap_or(rest.len());
        let (before_query, query) = rest.split_at_checked(query_start)?;
        let path_start = match before_query.strip_prefix("//") {
            Some(after_slashes) => "//".len() + after_slashes.find('/').unwrap_or(after_slashes.len()),
            None => 0,
        };
        let (authority, path) = before_query.split_at_checked(path_start)?;

        if authority.contains('@') || has_dot_segment(path.as_bytes()) {
            return None;
        }
        Some(Self { scheme, authority, path, query })
    }

    /// Returns what follows the host in the authority, if this is an http URI on the user's own machine (RFC 8252
    /// section 7.3). That is the port with its colon, or nothing.
    fn loopback_port(&self) -> Option<&'a str> {
        const LOOPBACK_HOSTS: [&str; 3] = ["//127.0.0.1", "//[::1]", "//localhost"];

        if self.scheme != "http" {
            return None;
        }
        LOOPBACK_HOSTS.into_iter().find_map(|loopback| {
            let (host, port) = self.authority.split_at_checked(loopback.len())?;
            if host.eq_ignore_ascii_case(loopback) && is_optional_port(port) { Some(port) } else { None }
        })
    }

    fn is_loopback(&self) -> bool {
        self.loopback_port().is_some()
    }

    /// Returns whether both are on loopback, in any spelling and on any port, and have the same path and query.
    fn has_loopback_target_of(&self, other: &Self) -> bool {
        let have_same_path = self.path == other.path || [self.path, other.path].concat() == "/";
        self.is_loopback() && other.is_loopback() && have_same_path && self.query == other.query
    }

    /// Returns whether this entry of the config allows `given`. Only the path is a pattern, and the rest must be equal.
    fn allows(&self, given: &UriParts<'_>) -> bool {
        self.scheme == given.scheme
            && self.authority == given.authority
            && self.query == given.query
            && Pattern::new(self.path).matches(given.path.as_bytes())
    }
}

/// Returns whether the text after a host is empty, or a colon and a port number.
fn is_optional_port(after_host: &str) -> bool {
    match after_host.strip_prefix(':') {
        // `parse` alone would accept a leading plus sign.
        Some(port) => !port.starts_with('+') && port.parse::<u16>().is_ok(),
        None => after_host.is_empty(),
    }
}

impl AllowedUri {
    /// Validates an entry of the config. The error completes the sentence "The URI ...".
    pub fn new(text: &str) -> Result<Self, &'static str> {
        const MALFORMED: &str = "must be absolute and in ASCII, with no user name, dot segment or fragment";
        /// The browser handles these schemes itself, so they lead to no application.
        const BROWSER_SCHEMES: &str = "about blob data file filesystem ftp javascript vbscript view-source ws wss";

        let parts = UriParts::of(text).ok_or(MALFORMED)?;
        if parts.authority.ends_with(":*") {
            return Err("may have * only in its path. On loopback, leave the port out: any is allowed there");
        }
        if url::Url::parse(&text.replace('*', "x")).is_err() {
            return Err(MALFORMED);
        }

        let has_scheme = |scheme: &str| parts.scheme.eq_ignore_ascii_case(scheme);
        let is_remote_http = has_scheme("http") && !parts.is_loopback();
        if is_remote_http || BROWSER_SCHEMES.split(' ').any(has_scheme) {
            return Err("must be https, on loopback, or of an application's own scheme");
        }

        let lacks_host = has_scheme("https") && parts.authority.len() <= "//".len();
        let has_star_outside_path = [parts.scheme, parts.authority, parts.query].iter().any(|part| part.contains('*'));
        if lacks_host || has_star_outside_path {
            return Err("needs a whole host, and may have * only in its path");
        }
        Ok(Self(text.to_owned()))
    }

    pub fn into_text(self) -> String {
        self.0
    }

    /// Says why no real client would match this entry, if that is so.
    pub fn why_useless(&self) -> Option<&'static str> {
        let parts = UriParts::of(&self.0)?;
        if self.0.contains(['{', '}']) {
            return Some("has braces, which nothing replaces here: list each URI, or use * in its path");
        }
        if parts.path.contains(",http") {
            return Some("looks like several URIs in one text: write them as a list");
        }
        let is_host_and_port = parts.authority.is_empty() && parts.path.starts_with(|next: char| next.is_ascii_digit());
        if is_host_and_port {
            return Some("has no scheme: start it with https://. A URI on loopback needs no entry");
        }
        None
    }

    /// Returns whether a code may be sent to `uri`. A loopback URI is always allowed, and any other must be listed.
    pub fn any_allows(listed: &[Self], uri: &str) -> bool {
        let Some(given) = UriParts::of(uri) else { return false };
        if given.is_loopback() {
            return true;
        }
        listed.iter().filter_map(|allowed| UriParts::of(&allowed.0)).any(|allowed| allowed.allows(&given))
    }
}

/// Returns whether a client asks for a URI that it has registered. The two must be identical, except on loopback. There
/// the host may have another spelling, and an application picks its port each time that it runs (RFC 8252 section 7.3).
pub fn is_registered_as(registered: &str, given: &str) -> bool {
    match (UriParts::of(registered), UriParts::of(given)) {
        (Some(registered), Some(given)) if registered.has_loopback_target_of(&given) => true,
        _ => registered == given,
    }
}

/// Does what `is_registered_as` does for a URI of a listed client, whose path may have `*`.
pub(super) fn is_listed_as(listed: &str, given: &str) -> bool {
    let (Some(listed), Some(given)) = (UriParts::of(listed), UriParts::of(given)) else { return false };
    if listed.is_loopback() && given.is_loopback() {
        return listed.has_loopback_target_of(&given)
            || listed.allows(&UriParts { authority: listed.authority, ..given });
    }
    listed.allows(&given)
}

/// Returns whether the URI is https, and not on loopback. Any other leads to whichever program on the user's machine has claimed it.
pub fn is_hosted(uri: &str) -> bool {
    let Ok(url) = url::Url::parse(uri) else { return false };
    WebUrl::parse(&url.origin().ascii_serialization()).is_ok_and(|origin| origin.is_https() && !origin.is_loopback())
}

/// Returns whether two URIs are identical, or are two spellings of one loopback URI with its port.
pub fn are_same_redirect_uri(one: &str, other: &str) -> bool {
    let port_of = |uri| UriParts::of(uri)?.loopback_port();
    is_registered_as(one, other) && port_of(one) == port_of(other)
}

/// Returns whether the URI has an application's own scheme. A browser that is sent there keeps the page that it shows.
pub fn opens_application(uri: &str) -> bool {
    UriParts::of(uri).is_some_and(|parts| !["http", "https"].iter().any(|web| parts.scheme.eq_ignore_ascii_case(web)))
}

/// Names who gets the code, for the consent page. Returns `None` for a program on the user's own machine.
pub(super) fn receiver(uri: &str) -> Option<String> {
    let parts = UriParts::of(uri)?;
    if parts.is_loopback() {
        return None;
    }
    if parts.scheme == "https" {
        return Some(parts.authority.trim_start_matches('/').to_owned());
    }
    Some(format!("{}:{}", parts.scheme, parts.authority))
}
