//! Collects the values by which an entry of `revoked` can name a token.

use crate::base::json::Json;

/// An entry may have these keys, in addition to `before` and JSON pointers.
pub const NAMED_KEYS: [&str; 4] = ["sub", "client_id", "jti", "sid"];

/// These are a token's values for the named keys. They are small, so an open stream keeps them in place of the claims.
pub struct Names {
    values: Vec<(&'static str, String)>,
    /// An entry's `before` is compared with this time, which is in seconds since 1970.
    pub(super) issued: Option<f64>,
}

impl Names {
    pub fn new(issued: Option<f64>) -> Self {
        Self { values: Vec::new(), issued }
    }

    /// Adds a claim's value, or each item of its list, under one of the named keys.
    pub fn add(&mut self, key: &'static str, claim: Option<&Json>) {
        let Some(claim) = claim else { return };
        for value in claim.one_or_many().iter().filter_map(Json::as_identifier) {
            let is_repeated = self.values.last().is_some_and(|(last_key, last)| *last_key == key && *last == value);
            if !is_repeated {
                self.values.push((key, value.into_owned()));
            }
        }
    }

    pub(super) fn values_of(&self, key: &str) -> impl Iterator<Item = &str> {
        self.values.iter().filter(move |(name, _)| *name == key).map(|(_, value)| value.as_str())
    }
}

/// Returns a string's content, or any other value as JSON. A number and its text thus count as the same, and no entry
/// misses a token because of a value's type.
pub fn as_text(value: &Json) -> String {
    match value {
        Json::Text(text) => text.clone(),
        _ => value.to_string(),
    }
}
