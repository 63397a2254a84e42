//! Picks a few known keys out of a JSON text in one pass, and builds nothing for the rest.
//!
//! A `tools/call` can be hundreds of kilobytes long, of which the rules need little more than the method and the
//! tool's name. So `serde_json` only checks the syntax, and calls a `Picker` for each value that a `JsonSelector` asks
//! for. The picker reads that value into a `Picked`, and makes a new picker for each selected key inside it.
//!
//! A derived `Deserialize` would not do, since it would overlook `Name` beside `name`, which some servers take for the
//! same key.

use std::fmt;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::picked::{JsonSelector, Picked, SelectedKeys};
use crate::base::hash::Set;
use crate::base::members::SelectedFields;
use crate::base::path::normalize_case;

/// Applies `selector` to the text, or to each item if the text is an array. Returns `None` if it is not valid JSON.
pub(super) fn pick<'a>(
    text: &'a str,
    selector: &'static JsonSelector,
    max_batch_messages: usize,
    argument_keys: Option<&Set<String>>,
) -> Option<Picked<'a>> {
    let mut deserializer = serde_json::Deserializer::from_str(text);
    let picker = Picker { selector, argument_keys, max_batch_messages: Some(max_batch_messages) };
    let picked = picker.deserialize(&mut deserializer).ok()?;

    // Only whitespace may follow the value.
    deserializer.end().ok()?;
    Some(picked)
}

/// Reads one JSON value as its selector says.
struct Picker<'a> {
    selector: &'static JsonSelector,
    /// The keys that `JsonSelector::Arguments` keeps. This is `None` if nothing in the config looks at arguments.
    argument_keys: Option<&'a Set<String>>,
    /// Only the picker of the outermost value has this limit, since only there is an array a batch.
    max_batch_messages: Option<usize>,
}

impl Picker<'_> {
    /// Makes the picker for a value inside this one.
    fn nested(&self, selector: &'static JsonSelector) -> Self {
        Self { selector, argument_keys: self.argument_keys, max_batch_messages: None }
    }

    /// Reads an object's selected keys, and skips the values of all others.
    fn pick_members<'de, A: MapAccess<'de>>(&self, keys: SelectedKeys, mut object: A) -> Result<Picked<'de>, A::Error> {
        let mut members: Vec<_> = keys.iter().map(|_| Picked::Absent).collect();

        while let Some(matched) = object.next_key_seed(KeyMatcher { keys })? {
            if let Some(key) = matched
                && let Some(member) = members.get_mut(key.index)
            {
                let is_first = matches!(member, Picked::Absent);
                if is_first && key.is_exact {
                    *member = object.next_value_seed(self.nested(key.selector))?;
                    continue;
                }
                *member = Picked::Ambiguous;
            }
            object.next_value::<IgnoredAny>()?;
        }
        Ok(Picked::Object { keys, members })
    }
}

/// Serde calls this before a value, and the selector chooses how the value is read.
impl<'de> DeserializeSeed<'de> for Picker<'_> {
    type Value = Picked<'de>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Picked<'de>, D::Error> {
        match self.selector {
            JsonSelector::Raw => <&RawValue>::deserialize(deserializer).map(Picked::Raw),
            // Nothing will look at the arguments, which are most of a large body. Skipping is the fastest way past
            // them, as a raw value would be scanned twice.
            JsonSelector::Arguments if self.argument_keys.is_none() => {
                deserializer.deserialize_ignored_any(IgnoredAny)?;
                Ok(Picked::NotAnObject)
            }
            JsonSelector::Object(_) | JsonSelector::Arguments => deserializer.deserialize_any(self),
        }
    }
}

/// Where an object is expected, serde calls the method for the type that it finds.
impl<'de> Visitor<'de> for Picker<'_> {
    type Value = Picked<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Picked<'de>, A::Error> {
        match (self.selector, self.argument_keys) {
            (JsonSelector::Object(keys), _) => self.pick_members(keys, object),
            (JsonSelector::Arguments, Some(keys)) => SelectedFields::read(object, keys).map(Picked::Arguments),
            // `deserialize` has handled the other cases without a visitor.
            _ => Err(serde::de::Error::custom("no keys are selected")),
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut array: A) -> Result<Picked<'de>, A::Error> {
        let Some(max_messages) = self.max_batch_messages else {
            skip_remaining_items(array)?;
            return Ok(Picked::NotAnObject);
        };

        // One message past the limit is kept, to show that the batch is too long.
        let mut messages = Vec::new();
        while messages.len() <= max_messages {
            match array.next_element_seed(self.nested(self.selector))? {
                Some(message) => messages.push(message),
                None => return Ok(Picked::Batch(messages)),
            }
        }
        skip_remaining_items(array)?;
        Ok(Picked::Batch(messages))
    }

    fn visit_unit<E>(self) -> Result<Picked<'de>, E> {
        Ok(Picked::Null)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Picked<'de>, E> {
        Ok(Picked::NotAnObject)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Picked<'de>, E> {
        Ok(Picked::NotAnObject)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Picked<'de>, E> {
        Ok(Picked::NotAnObject)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Picked<'de>, E> {
        Ok(Picked::NotAnObject)
    }

    fn visit_str<E>(self, _: &str) -> Result<Picked<'de>, E> {
        Ok(Picked::NotAnObject)
    }
}

fn skip_remaining_items<'de, A: SeqAccess<'de>>(mut array: A) -> Result<(), A::Error> {
    while array.next_element::<IgnoredAny>()?.is_some() {}
    Ok(())
}

/// Reads one key of an object without copying it, and looks it up among the selected keys.
struct KeyMatcher {
    keys: SelectedKeys,
}

/// A key of the JSON that some server could take for a selected key.
struct MatchedKey {
    /// The index of that key among the selected ones.
    index: usize,
    selector: &'static JsonSelector,
    /// The key is spelled exactly like the selected one. Any other spelling makes the member ambiguous.
    is_exact: bool,
}

impl<'de> DeserializeSeed<'de> for KeyMatcher {
    type Value = Option<MatchedKey>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for KeyMatcher {
    type Value = Option<MatchedKey>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<Self::Value, E> {
        for (index, (selected, selector)) in self.keys.iter().enumerate() {
            if could_be_taken_for(key, selected) {
                return Ok(Some(MatchedKey { index, selector, is_exact: key == *selected }));
            }
        }
        Ok(None)
    }
}

/// Tells whether some server would read `key` as `selected`. Some ignore case, and one in C ends a key at a NUL.
fn could_be_taken_for(key: &str, selected: &str) -> bool {
    let before_nul = key.chars().take_while(|&character| character != '\0');
    selected.chars().map(normalize_case).eq(before_nul.map(normalize_case))
}
