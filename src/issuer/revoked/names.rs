//! What a token is known by in `revoked`.

use crate::base::json::Json;

/// The keys of an entry, beside `before` and JSON pointers.
pub const NAMED_KEYS: [&str; 4] = ["sub", "client_id", "jti", "sid"];

/// A token's values for the named keys, and its date. It is small, so an open stream keeps it in place of the claims.
pub struct Names {
    values: Vec<(&'static str, String)>,
    pub(super) issued: Option<f64>,
}

impl Names {
    pub fn new(issued: Option<f64>) -> Self {
        Self { values: Vec::new(), issued }
    }

    pub fn add(&mut self, key: &'static str, claim: Option<&Json>) {
        for value in claim.into_iter().flat_map(Json::one_or_many).filter_map(Json::as_identifier) {
            let is_repeated = self.values.last().is_some_and(|(own, last)| *own == key && *last == value);
            if !is_repeated {
                self.values.push((key, value.into_owned()));
            }
        }
    }

    pub(super) fn values_of(&self, key: &str) -> impl Iterator<Item = &str> {
        self.values.iter().filter(move |(own, _)| *own == key).map(|(_, value)| value.as_str())
    }
}

/// A number and its text count as the same, so that no entry misses by its type.
pub fn as_text(value: &Json) -> String {
    value.as_text().map_or_else(|| value.to_string(), str::to_owned)
}
