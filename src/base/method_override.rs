//! The headers and query parameters from which a backend may take a request's method.

use std::borrow::Cow;

use percent_encoding::percent_decode;

use super::headers::{Repeated, RequestHead, list_items, same_to_backends};

const HEADERS: [&str; 3] = ["x-http-method-override", "x-http-method", "x-method-override"];
/// Some frameworks also read a parameter that has a header's name.
const PARAMETERS: [&str; 2] = ["_method", "_httpmethod"];

impl RequestHead {
    /// The method that a backend could take in place of the request's own.
    pub fn overriding_method(&self) -> Result<Option<Cow<'_, [u8]>>, Repeated> {
        let mut method: Option<Cow<'_, [u8]>> = None;
        for named in self.methods_in_headers().map(Cow::Borrowed).chain(self.methods_in_query()) {
            match &method {
                Some(earlier) if !earlier.eq_ignore_ascii_case(&named) => return Err(Repeated),
                _ => method = Some(named),
            }
        }
        Ok(method)
    }

    /// Whether some backend could take it for this method.
    pub fn may_have_method(&self, method: &str) -> bool {
        match self.overriding_method() {
            Ok(Some(named)) => self.has_method(method) || named.eq_ignore_ascii_case(method.as_bytes()),
            Ok(None) => self.has_method(method),
            Err(Repeated) => true,
        }
    }

    /// Whether it is a CORS preflight. A browser sends one to the whole URL, so its query may name a method.
    pub fn is_preflight(&self) -> bool {
        self.method() == b"OPTIONS"
            && !self.has_body()
            && ["origin", "access-control-request-method"].iter().all(|name| self.headers.first(name).is_some())
            // No browser sends these with one, and a backend could act on them.
            && self.headers.first("upgrade").is_none()
            && self.methods_in_headers().next().is_none()
    }

    fn methods_in_headers(&self) -> impl Iterator<Item = &[u8]> {
        let is_override = |name: &str| HEADERS.iter().any(|own| same_to_backends(own, name));
        self.headers.0.iter().filter(move |(name, _)| is_override(name)).flat_map(|(_, value)| list_items(value))
    }

    pub fn methods_in_query(&self) -> impl Iterator<Item = Cow<'_, [u8]>> {
        // Some backends split a query at semicolons too.
        let query = self.target().1.unwrap_or_default();
        query.split(|byte| b"&;".contains(byte)).filter_map(method_in_parameter)
    }
}

fn method_in_parameter(parameter: &[u8]) -> Option<Cow<'_, [u8]>> {
    let mut halves = parameter.splitn(2, |&byte| byte == b'=');
    let (name, value) = (halves.next()?, halves.next()?);
    let name = percent_decode(name).decode_utf8_lossy();
    // PHP ignores leading spaces, and several parsers read `_method[]` as a list under that name.
    let name = name.trim_start_matches([' ', '+']).split('[').next()?;
    let is_override = PARAMETERS.iter().chain(&HEADERS).any(|own| same_to_backends(own, name));
    (is_override && !value.is_empty()).then(|| percent_decode(value).into())
}
