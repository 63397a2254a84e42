//! Picks a few known keys out of JSON in one pass, and builds nothing of the rest.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::base::cause::Cause;
use crate::base::hash::Set;
use crate::base::members::{SelectedFields, unquote};
use crate::base::path::normalize_case;
use crate::policy::rules::arguments::CallArguments;

/// The keys wanted of an object. A key with an empty shape is kept as raw text.
pub(super) struct Shape(pub &'static [(&'static str, Shape)]);

pub(super) const RAW: Shape = Shape(&[]);

/// For an object whose wanted keys only the config knows.
pub(super) const ARGUMENTS: Shape = Shape(&[("", RAW)]);

pub(super) enum Picked<'a> {
    Absent,
    /// It counts as absent, but not for telling whether a key is repeated.
    Null,
    Raw(&'a RawValue),
    Object(&'static Shape, Vec<Picked<'a>>),
    /// Only at the top, and cut off one past the limit.
    Batch(Vec<Picked<'a>>),
    Arguments(SelectedFields<'a>),
    NotAnObject,
    /// Repeated, or in another case: Go's decoder, for one, ignores case and takes the last.
    Ambiguous,
}

impl<'a> Picked<'a> {
    pub fn parse(
        text: &'a str,
        shape: &'static Shape,
        most_messages: usize,
        argument_keys: Option<&Set<String>>,
    ) -> Option<Self> {
        let mut deserializer = serde_json::Deserializer::from_str(text);
        let picked = Picker { shape, batch: Some(most_messages), argument_keys }.deserialize(&mut deserializer).ok()?;
        deserializer.end().ok().map(|()| picked)
    }

    /// Absent if this is no object.
    pub fn member(&self, name: &str) -> Result<&Self, Cause> {
        let Self::Object(shape, members) = self else { return Ok(&Self::Absent) };
        match shape.0.iter().zip(members).find(|((key, _), _)| *key == name) {
            Some((_, Self::Ambiguous)) => Err(Cause::AmbiguousKey),
            Some((_, member)) => Ok(member),
            None => Err(Cause::Internal),
        }
    }

    /// Takes them out of a message.
    pub fn take_arguments(&mut self) -> CallArguments<'a> {
        match self
            .member_mut("params")
            .and_then(|params| params.member_mut("arguments"))
            .map(|found| std::mem::replace(found, Self::Absent))
        {
            Some(Self::Arguments(members)) => CallArguments::Object(members),
            None | Some(Self::Absent | Self::Null) => CallArguments::Object(SelectedFields::default()),
            Some(Self::Ambiguous) => CallArguments::Ambiguous,
            Some(_) => CallArguments::NotAnObject,
        }
    }

    fn member_mut(&mut self, name: &str) -> Option<&mut Self> {
        let Self::Object(shape, members) = self else { return None };
        shape.0.iter().zip(members).find(|((key, _), _)| *key == name).map(|(_, member)| member)
    }

    pub fn raw(&self) -> Option<&'a str> {
        if let Self::Raw(raw) = self { Some(raw.get()).filter(|raw| *raw != "null") } else { None }
    }

    /// `None` if absent; anything else but a string is an error.
    pub fn text(&self) -> Result<Option<Cow<'a, str>>, Cause> {
        self.raw().map(|raw| unquote(raw).ok_or(Cause::InvalidMessage)).transpose()
    }
}

struct Picker<'a> {
    argument_keys: Option<&'a Set<String>>,
    shape: &'static Shape,
    batch: Option<usize>,
}

impl Picker<'_> {
    fn is_for_arguments(&self) -> bool {
        matches!(self.shape.0, [("", _)])
    }
}

impl<'de> DeserializeSeed<'de> for Picker<'_> {
    type Value = Picked<'de>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Picked<'de>, D::Error> {
        if self.shape.0.is_empty() {
            return serde::Deserialize::deserialize(deserializer).map(Picked::Raw);
        }
        // A raw value is scanned twice, and the arguments are most of a large body.
        if self.is_for_arguments() && self.argument_keys.is_none() {
            return deserializer.deserialize_ignored_any(IgnoredAny).map(|_| Picked::NotAnObject);
        }
        deserializer.deserialize_any(self)
    }
}

macro_rules! not_an_object {
    ($($method:ident($value:ty)),*) => {$(
        fn $method<E>(self, _: $value) -> Result<Picked<'de>, E> {
            Ok(Picked::NotAnObject)
        }
    )*};
}

impl<'de> Visitor<'de> for Picker<'_> {
    type Value = Picked<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    not_an_object!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn visit_unit<E>(self) -> Result<Picked<'de>, E> {
        Ok(Picked::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Picked<'de>, A::Error> {
        let mut messages = Vec::new();
        while self.batch.is_some_and(|most| messages.len() <= most) {
            match list.next_element_seed(Picker { batch: None, ..self })? {
                Some(message) => messages.push(message),
                None => return Ok(Picked::Batch(messages)),
            }
        }
        while list.next_element::<IgnoredAny>()?.is_some() {}
        Ok(if self.batch.is_some() { Picked::Batch(messages) } else { Picked::NotAnObject })
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Picked<'de>, A::Error> {
        if let Some(keys) = self.argument_keys.filter(|_| self.is_for_arguments()) {
            return SelectedFields::read(map, keys).map(Picked::Arguments);
        }
        let mut members: Vec<_> = self.shape.0.iter().map(|_| Picked::Absent).collect();
        while let Some(key) = map.next_key_seed(KeyMatcher(self.shape))? {
            match key.and_then(|key| Some((members.get_mut(key.place)?, key))) {
                Some((member @ Picked::Absent, key)) if key.exact => {
                    *member = map.next_value_seed(Picker { shape: key.shape, batch: None, ..self })?;
                }
                other => {
                    map.next_value::<IgnoredAny>()?;
                    other.into_iter().for_each(|(member, _)| *member = Picked::Ambiguous);
                }
            }
        }
        Ok(Picked::Object(self.shape, members))
    }
}

struct KeyMatcher(&'static Shape);

struct WantedKey {
    place: usize,
    shape: &'static Shape,
    exact: bool,
}

impl<'de> DeserializeSeed<'de> for KeyMatcher {
    type Value = Option<WantedKey>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl Visitor<'_> for KeyMatcher {
    type Value = Option<WantedKey>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> Result<Self::Value, E> {
        // A reader in C ends a key at a NUL.
        let normalized = || key.chars().take_while(|&character| character != '\0').map(normalize_case);
        let found =
            self.0.0.iter().enumerate().find(|(_, (name, _))| name.chars().map(normalize_case).eq(normalized()));
        Ok(found.map(|(place, (name, shape))| WantedKey { place, shape, exact: *name == key }))
    }
}
