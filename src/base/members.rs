//! Some members of a JSON object, with their values still as JSON text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::hash::Set;
use super::path::normalize_case;

/// The text of a JSON string.
pub fn unquote(raw: &str) -> Option<Cow<'_, str>> {
    let inner = raw.strip_prefix('"')?.strip_suffix('"')?;
    if inner.contains('\\') { serde_json::from_str(raw).ok().map(Cow::Owned) } else { Some(Cow::Borrowed(inner)) }
}

/// One form for all that some decoder takes for the same key. A reader in C ends it at a NUL.
pub fn normalized_key(key: &str) -> String {
    key.chars().take_while(|&character| character != '\0').map(normalize_case).collect()
}

/// The members that are wanted, and the name of one that is not.
#[derive(Debug, Default, PartialEq)]
pub struct SelectedFields<'a> {
    /// By normalized key, with at most one repeat of each.
    found: Vec<(String, String, &'a str)>,
    other: Option<String>,
}

/// It is repeated, or in another case: Go's decoder, for one, ignores case and takes the last.
pub struct AmbiguousKey;

impl<'a> SelectedFields<'a> {
    /// `keys` are normalized.
    pub fn read<A: MapAccess<'a>>(mut map: A, keys: &Set<String>) -> Result<Self, A::Error> {
        let mut wanted = Self::default();
        while let Some(key) = map.next_key::<String>()? {
            let normalized = normalized_key(&key);
            if !keys.contains(&normalized) {
                // As a raw value it would be scanned twice.
                map.next_value::<IgnoredAny>()?;
                wanted.other.get_or_insert(key);
                continue;
            }
            let value: &RawValue = map.next_value()?;
            if wanted.found.iter().filter(|(own, ..)| *own == normalized).count() < 2 {
                wanted.found.push((normalized, key, value.get()));
            }
        }
        Ok(wanted)
    }

    /// `None` if the text is no object.
    pub fn parse(text: &'a str, key: &str) -> Option<Self> {
        serde_json::Deserializer::from_str(text).deserialize_map(Keys(Set::from_iter([normalized_key(key)]))).ok()
    }

    pub fn get(&self, key: &str) -> Result<Option<&'a str>, AmbiguousKey> {
        let normalized = normalized_key(key);
        let mut found = self.found.iter().filter(|(own, ..)| *own == normalized);
        match (found.next(), found.next()) {
            (None, _) => Ok(None),
            (Some((_, written, value)), None) if written == key => Ok(Some(value)),
            _ => Err(AmbiguousKey),
        }
    }

    /// Of all that were wanted, and of one more if there is one.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.found.iter().map(|(_, written, _)| written.as_str()).chain(self.other.as_deref())
    }
}

struct Keys(Set<String>);

impl<'de> Visitor<'de> for Keys {
    type Value = SelectedFields<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<SelectedFields<'de>, A::Error> {
        SelectedFields::read(map, &self.0)
    }
}
