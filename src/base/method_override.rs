//! Finds the headers and query parameters from which a backend may take another method than the request's own.

use std::borrow::Cow;

use percent_encoding::percent_decode;

use super::headers::{Repeated, RequestHead, list_items, same_to_backends};

const HEADERS: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];
/// These query parameters override the method. Some frameworks also read one that has a name in `HEADERS`.
const PARAMETERS: [&str; 2] = ["_method", "_httpmethod"];

impl RequestHead {
    /// Returns the method that a backend could take in place of the request's own. It is an error if the overrides name
    /// two different methods.
    pub fn overriding_method(&self) -> Result<Option<Cow<'_, [u8]>>, Repeated> {
        let (_, query) = self.target();
        if query.is_none() && !HEADERS.iter().any(|name| self.headers.has_in_any_variant(name)) {
            return Ok(None);
        }
        self.read_overrides()
    }

    #[inline(never)]
    fn read_overrides(&self) -> Result<Option<Cow<'_, [u8]>>, Repeated> {
        let mut method: Option<Cow<'_, [u8]>> = None;
        for named in self.methods_in_headers().map(Cow::Borrowed).chain(self.methods_in_query()) {
            match &method {
                Some(earlier) if !earlier.eq_ignore_ascii_case(&named) => return Err(Repeated),
                _ => method = Some(named),
            }
        }
        Ok(method)
    }

    /// Returns whether some backend could take the request to have this method.
    pub fn may_have_method(&self, method: &str) -> bool {
        match self.overriding_method() {
            Ok(Some(named)) => self.has_method(method) || named.eq_ignore_ascii_case(method.as_bytes()),
            Ok(None) => self.has_method(method),
            Err(Repeated) => true,
        }
    }

    /// Returns whether the request is a CORS preflight. Its query may name a method, because a browser sends the
    /// preflight to the whole URL.
    pub fn is_preflight(&self) -> bool {
        self.method() == b"OPTIONS" && self.has_headers_of_preflight()
    }

    #[inline(never)]
    fn has_headers_of_preflight(&self) -> bool {
        let has_header = |name| self.headers.first(name).is_some();
        if self.has_body() || !has_header("origin") || !has_header("access-control-request-method") {
            return false;
        }
        // No browser sends an upgrade or a method override with a preflight, and a backend could act on either.
        !has_header("upgrade") && self.methods_in_headers().next().is_none()
    }

    fn methods_in_headers(&self) -> impl Iterator<Item = &[u8]> {
        let is_override = |name: &[u8]| HEADERS.iter().any(|known| same_to_backends(known, name));
        self.headers.iter().filter(move |(name, _)| is_override(name)).flat_map(|(_, value)| list_items(value))
    }

    /// Returns the methods that override parameters in the query name.
    pub fn methods_in_query(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        let (_, query) = self.target();
        // Some backends split a query at semicolons too.
        query.unwrap_or_default().split(|byte| b"&;".contains(byte)).filter_map(method_in_parameter)
    }
}

/// Returns the decoded value of a `name=value` pair, if a backend could take the pair for a method override.
fn method_in_parameter(parameter: &[u8]) -> Option<Cow<'_, [u8]>> {
    let mut halves = parameter.splitn(2, |&byte| byte == b'=');
    let name = halves.next()?;
    let value = halves.next()?;

    let name = percent_decode(name).decode_utf8_lossy();
    // PHP ignores leading spaces, and several parsers read `_method[]` as a list under the name `_method`.
    let name = name.trim_start_matches([' ', '+']).split('[').next()?;
    let is_override = PARAMETERS.iter().chain(&HEADERS).any(|known| same_to_backends(known, name));
    if !is_override || value.is_empty() {
        return None;
    }
    Some(percent_decode(value).into())
}
