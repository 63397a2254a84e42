//! Splits a JSON object or array one level deep, so that a part can be edited while the others keep their text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::base::json::Json;

/// Returns the JSON text of each item of an array, or `None` if the text is not an array.
pub(super) fn raw_items(text: &str) -> Option<Vec<&str>> {
    let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
    Some(items.into_iter().map(RawValue::get).collect())
}

/// An object whose values are still JSON text. It keeps the order of its members, and any repeated key.
pub(super) struct RawObject<'a> {
    pub members: Vec<(String, Cow<'a, str>)>,
}

impl<'a> RawObject<'a> {
    /// Returns `None` if the text is not an object.
    pub fn parse(text: &'a str) -> Option<Self> {
        serde_json::from_str(text).ok()
    }

    /// Returns the JSON text of the last member with this key.
    pub fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.members.iter().rfind(|(name, _)| name == key)?;
        Some(value)
    }

    /// Removes every member with this key, and adds the new one at the end.
    pub fn set(&mut self, key: &str, json: String) {
        self.members.retain(|(name, _)| name != key);
        self.members.push((key.to_owned(), Cow::Owned(json)));
    }
}

impl fmt::Display for RawObject<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let members: Vec<_> =
            self.members.iter().map(|(key, value)| format!("{}:{value}", Json::from(key.as_str()))).collect();
        write!(formatter, "{{{}}}", members.join(","))
    }
}

impl<'de> Deserialize<'de> for RawObject<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(RawObjectVisitor)
    }
}

/// Collects an object's members for serde.
struct RawObjectVisitor;

impl<'de> Visitor<'de> for RawObjectVisitor {
    type Value = RawObject<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<RawObject<'de>, A::Error> {
        let mut members = Vec::new();
        while let Some((key, value)) = object.next_entry::<String, &RawValue>()? {
            members.push((key, Cow::Borrowed(value.get())));
        }
        Ok(RawObject { members })
    }
}
