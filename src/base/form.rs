//! Reads and writes `application/x-www-form-urlencoded` parameters, in a query or a body.

use url::form_urlencoded::{Serializer, parse};

use super::cause::Cause;

/// These are the decoded names and values of a form, in order.
pub struct Parameters(Vec<(String, String)>);

/// A parameter appears twice with different values. RFC 6749 section 3.1 forbids repeating one.
pub struct RepeatedParameter;

impl From<RepeatedParameter> for Cause {
    fn from(_: RepeatedParameter) -> Self {
        Self::SignInRequest("A parameter is repeated")
    }
}

impl Parameters {
    pub fn parse(text: &[u8]) -> Self {
        // A parameter without a value counts as absent (RFC 6749 section 3.1).
        Self(parse(text).into_owned().filter(|(_, value)| !value.is_empty()).collect())
    }

    /// Returns a parameter's value. A repeat is tolerated if it has the same value.
    pub fn get(&self, name: &str) -> Result<Option<&str>, RepeatedParameter> {
        let mut values = self.0.iter().filter(|(key, _)| key == name).map(|(_, value)| value.as_str());
        let Some(first) = values.next() else { return Ok(None) };
        if values.any(|other| other != first) {
            return Err(RepeatedParameter);
        }
        Ok(Some(first))
    }
}

/// Encodes the pairs as a form, and leaves out those whose value is empty.
pub fn encode(pairs: &[(&str, &str)]) -> String {
    Serializer::new(String::new()).extend_pairs(pairs.iter().filter(|(_, value)| !value.is_empty())).finish()
}

/// Appends the pairs to a URL, which may have a query already.
pub fn with_parameters(url: &str, pairs: &[(&str, &str)]) -> String {
    let separator = if url.contains('?') { "&" } else { "?" };
    [url, separator, &encode(pairs)].concat()
}
