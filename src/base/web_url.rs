//! Holds an http or https URL exactly as it was written. The `url` crate validates it, but never rewrites it.

use super::path::has_dot_segment;
use super::variables::{Values, is_name, replace_names};

/// This is an absolute URL with no user name, fragment or dot segment. Its text is safe in a quoted header parameter.
#[derive(Debug, Clone, PartialEq)]
pub struct WebUrl {
    text: String,
    /// This is the index in `text` at which the authority ends.
    path_start: usize,
    https: bool,
    host: String,
    port: u16,
}

impl WebUrl {
    /// Validates a URL. The error completes the sentence "The URL ...".
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let (scheme, rest) = text.split_once("://").ok_or("must be absolute, starting with https:// or http://")?;
        let https = scheme.eq_ignore_ascii_case("https");
        if !https && !scheme.eq_ignore_ascii_case("http") {
            return Err("must start with https:// or http://");
        }
        check_characters(text)?;

        let authority = leading_authority(rest);
        if authority.contains('@') {
            return Err("must have no user name or password");
        }
        let (host, port) = host_and_port(text, authority).ok_or("has no valid host and port")?;

        let path_start = scheme.len() + "://".len() + authority.len();
        let url = Self { text: text.to_owned(), path_start, https, host, port };
        if has_dot_segment(url.path().as_bytes()) {
            return Err("must have no dot segment");
        }
        Ok(url)
    }

    /// Does what `parse` does, but lets a label of the host or a part of the path be a `{name}`.
    pub fn parse_template(text: &str) -> Result<Self, &'static str> {
        // The template is valid if it gives a valid URL with an example value for each variable.
        let example_value = |name: &str| if is_name(name) { Some("x") } else { None };
        let example = Self::parse(&replace_names(text, &example_value))?;
        if !text.contains('{') {
            return Ok(example);
        }

        let Some((scheme, rest)) = text.split_once("://") else { return Ok(example) };
        let authority = leading_authority(rest);
        let template_host = authority.split(':').next().unwrap_or_default();
        let host = if template_host.contains('{') { template_host.to_ascii_lowercase() } else { example.host };
        let path_start = scheme.len() + "://".len() + authority.len();
        Ok(Self { text: text.to_owned(), path_start, host, ..example })
    }

    pub fn is_template(&self) -> bool {
        self.text.contains('{')
    }

    /// Returns the URL with each `{name}` replaced by its value.
    pub fn fill(&self, values: &Values) -> Self {
        Self {
            text: values.fill(&self.text).into_owned(),
            path_start: values.fill(self.written_origin()).len(),
            host: values.fill(&self.host).into_owned(),
            ..*self
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn is_https(&self) -> bool {
        self.https
    }

    pub fn is_loopback(&self) -> bool {
        let address = self.host.trim_matches(['[', ']']).parse::<std::net::IpAddr>();
        address.is_ok_and(|address| address.is_loopback())
            || self.host == "localhost"
            || self.host.ends_with(".localhost")
    }

    pub fn scheme(&self) -> &'static str {
        if self.https { "https" } else { "http" }
    }

    /// Returns the host in lower case, without the port.
    pub fn host(&self) -> &str {
        &self.host
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// Returns the scheme and authority exactly as they were written.
    pub fn written_origin(&self) -> &str {
        self.text.get(..self.path_start).unwrap_or_default()
    }

    /// Returns the host and port as a client sends them: in lower case, and without the scheme's default port.
    pub fn authority(&self) -> String {
        let default_port = if self.https { 443 } else { 80 };
        if self.port == default_port { self.host.clone() } else { format!("{}:{}", self.host, self.port) }
    }

    /// Returns the origin as a browser sends it in the `Origin` header.
    pub fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.authority())
    }

    /// Returns the path without the query. It is empty if the URL has no path.
    pub fn path(&self) -> &str {
        self.after_origin().split('?').next().unwrap_or_default()
    }

    /// Returns the path without one trailing slash, so the root gives an empty string.
    pub fn path_without_trailing_slash(&self) -> &str {
        let path = self.path();
        path.strip_suffix('/').unwrap_or(path)
    }

    pub fn has_query(&self) -> bool {
        self.after_origin().contains('?')
    }

    /// Returns the value of `:path` in a request for this URL.
    pub fn request_target(&self) -> String {
        let rest = self.after_origin();
        if rest.starts_with('/') { rest.to_owned() } else { format!("/{rest}") }
    }

    /// Returns the same origin with another path. That path is not validated, so the caller must know it to be safe.
    pub fn with_path(&self, path: &str) -> Self {
        Self { text: format!("{}{path}", self.written_origin()), ..self.clone() }
    }

    fn after_origin(&self) -> &str {
        self.text.get(self.path_start..).unwrap_or_default()
    }
}

/// Refuses a URL with a brace, a fragment, or a character that is unsafe in a quoted header parameter.
fn check_characters(url: &str) -> Result<(), &'static str> {
    if url.contains(['{', '}']) {
        return Err("has a brace, which is reserved for a {name} of a template");
    }
    if !url.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"\\<>".contains(&byte)) {
        return Err("has a character that a URL cannot hold: percent-encode it, or use punycode in a host");
    }
    if url.contains('#') {
        return Err("must have no fragment");
    }
    Ok(())
}

/// Returns the authority from the text that follows `://`.
fn leading_authority(after_scheme: &str) -> &str {
    after_scheme.split(['/', '?']).next().unwrap_or_default()
}

/// Returns the host and port as the `url` crate reads them, if `authority` is written out plainly.
fn host_and_port(url: &str, authority: &str) -> Option<(String, u16)> {
    if authority.is_empty() || authority.contains(['*', '%']) {
        return None;
    }
    let parsed = url::Url::parse(url).ok()?;
    Some((parsed.host_str()?.to_owned(), parsed.port_or_known_default()?))
}

impl std::fmt::Display for WebUrl {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.text)
    }
}
