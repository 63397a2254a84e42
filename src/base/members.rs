//! Picks some members out of a JSON object without building a tree. Their values stay JSON text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::hash::Set;
use super::path::normalize_case;

/// Returns the content of a JSON string, or `None` for any other value. It allocates only if there is an escape.
pub fn unquote(raw: &str) -> Option<Cow<'_, str>> {
    let inner = raw.strip_prefix('"')?.strip_suffix('"')?;
    if !inner.contains('\\') {
        return Some(Cow::Borrowed(inner));
    }
    serde_json::from_str(raw).ok().map(Cow::Owned)
}

/// Returns one form for all the spellings that some decoder takes for the same key. Some decoders ignore case, and one
/// in C ends the key at a NUL.
pub fn normalized_key(key: &str) -> String {
    key.chars().take_while(|&character| character != '\0').map(normalize_case).collect()
}

/// This holds the members of an object that the caller asked for, and the key of one that it did not ask for.
#[derive(Debug, Default, PartialEq)]
pub struct SelectedFields<'a> {
    /// A key is kept at most twice, which is enough to tell that it is ambiguous.
    selected: Vec<SelectedField<'a>>,
    first_other_key: Option<String>,
}

/// This is one member that the caller asked for.
#[derive(Debug, PartialEq)]
struct SelectedField<'a> {
    normalized_key: String,
    /// This is the key as the object spells it.
    key: String,
    raw_value: &'a str,
}

/// A key is repeated or in another case, so decoders disagree on its value. Go's decoder, for one, ignores case and
/// takes the last.
pub struct AmbiguousKey;

impl<'a> SelectedFields<'a> {
    /// Reads an object, and keeps the members whose normalized key is in `keys`.
    pub fn read<A: MapAccess<'a>>(mut map: A, keys: &Set<String>) -> Result<Self, A::Error> {
        let mut fields = Self::default();
        while let Some(key) = map.next_key::<String>()? {
            let normalized_key = normalized_key(&key);
            if !keys.contains(&normalized_key) {
                // The value is skipped as `IgnoredAny`, because a `RawValue` would be scanned twice.
                map.next_value::<IgnoredAny>()?;
                if fields.first_other_key.is_none() {
                    fields.first_other_key = Some(key);
                }
                continue;
            }

            let value: &RawValue = map.next_value()?;
            let times_kept = fields.selected.iter().filter(|field| field.normalized_key == normalized_key).count();
            if times_kept < 2 {
                fields.selected.push(SelectedField { normalized_key, key, raw_value: value.get() });
            }
        }
        Ok(fields)
    }

    /// Selects one key from the text of an object. Returns `None` if the text is not an object.
    pub fn parse(text: &'a str, key: &str) -> Option<Self> {
        let selector = FieldSelector(Set::from_iter([normalized_key(key)]));
        serde_json::Deserializer::from_str(text).deserialize_map(selector).ok()
    }

    /// Returns the JSON text of a selected member. It must appear once, and be spelled exactly as `key`.
    pub fn get(&self, key: &str) -> Result<Option<&'a str>, AmbiguousKey> {
        let normalized = normalized_key(key);
        let mut matching = self.selected.iter().filter(|field| field.normalized_key == normalized);
        let Some(field) = matching.next() else { return Ok(None) };
        let is_repeated = matching.next().is_some();
        if is_repeated || field.key != key {
            return Err(AmbiguousKey);
        }
        Ok(Some(field.raw_value))
    }

    /// Returns the keys of the selected members, and then that of the first other member if there is one.
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.selected.iter().map(|field| field.key.as_str()).chain(self.first_other_key.as_deref())
    }
}

/// This visitor selects the members that have these normalized keys.
struct FieldSelector(Set<String>);

impl<'de> Visitor<'de> for FieldSelector {
    type Value = SelectedFields<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<SelectedFields<'de>, A::Error> {
        SelectedFields::read(map, &self.0)
    }
}
