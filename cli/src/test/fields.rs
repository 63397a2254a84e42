//! Reads the values of a case's keys by their type.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::child_place;

use crate::finding::Finding;

/// What is wrong with a case.
pub struct CaseError {
    /// The key at fault. It is `None` if the case as a whole is.
    key: Option<&'static str>,
    message: String,
}

impl CaseError {
    pub fn at_key(key: &'static str, message: impl Into<String>) -> Self {
        Self { key: Some(key), message: message.into() }
    }

    pub fn of_whole_case(message: impl Into<String>) -> Self {
        Self { key: None, message: message.into() }
    }

    pub fn into_finding(self, case_place: &str) -> Finding {
        match self.key {
            Some(key) => Finding::error(child_place(case_place, key), self.message),
            None => Finding::error(case_place, self.message),
        }
    }
}

pub fn optional_text<'a>(case: &'a Json, key: &'static str) -> Result<Option<&'a str>, CaseError> {
    match case.get(key) {
        None => Ok(None),
        Some(Json::Text(text)) => Ok(Some(text)),
        Some(_) => Err(CaseError::at_key(key, "must be text: quote it, or leave the key out")),
    }
}

/// Reads an object. A key without a value is an error and not an absent key, since its members may have lost their
/// indentation.
pub fn optional_object<'a>(case: &'a Json, key: &'static str) -> Result<Option<&'a Json>, CaseError> {
    match case.get(key) {
        None => Ok(None),
        Some(object @ Json::Object(_)) => Ok(Some(object)),
        Some(_) => Err(CaseError::at_key(key, "must be an object, or be left out")),
    }
}
