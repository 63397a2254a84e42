//! Provides a JSON tree that keeps the order of keys and their repeats, so that its readers can refuse a repeat.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, Serializer};

use super::text::is_short_and_distinct;

/// Strips a UTF-8 byte-order mark. .NET writes one, and RFC 8259 section 8.1 lets a reader ignore it.
pub fn without_byte_order_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text)
}

/// This is any JSON value. An object is a list of members, in the order of the text.
#[derive(Debug, Clone, PartialEq)]
pub enum Json {
    Null,
    Bool(bool),
    Number(serde_json::Number),
    Text(String),
    List(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    #[inline(never)]
    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = str::from_utf8(bytes).map_err(|_| "it is not UTF-8")?;
        serde_json::from_str(text).map_err(|error| error.to_string())
    }

    /// Parses an object, and refuses one that gives a name two different values. Readers disagree on which of them
    /// counts (RFC 7519 section 4). Only the top level is checked.
    #[inline(never)]
    pub fn parse_object(bytes: &[u8]) -> Option<Self> {
        let parsed = Self::parse(bytes).ok()?;
        if has_conflicting_members(parsed.members()?) {
            return None;
        }
        Some(parsed)
    }

    pub fn object<'a>(members: impl IntoIterator<Item = (&'a str, Json)>) -> Self {
        Self::Object(members.into_iter().map(|(name, value)| (name.to_owned(), value)).collect())
    }

    /// Builds a list of strings.
    pub fn texts<'a>(texts: impl IntoIterator<Item = &'a str>) -> Self {
        Self::List(texts.into_iter().map(Self::from).collect())
    }

    /// Builds a number. A whole number becomes an integer, so that it is written as `60` and not as `60.0`.
    pub fn number(value: f64) -> Self {
        const EXACT_INTEGER_BOUND: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        if value.fract() == 0.0 && value.abs() < EXACT_INTEGER_BOUND {
            return Self::Number((value as i64).into());
        }
        serde_json::Number::from_f64(value).map_or(Self::Null, Self::Number)
    }

    /// Returns the value of an object's member. If the name is repeated, the last value counts.
    #[inline(never)]
    pub fn get(&self, name: &str) -> Option<&Json> {
        self.members()?.iter().rfind(|(key, _)| key == name).map(|(_, value)| value)
    }

    /// Returns a member unless it is null, which many libraries write for a member that they leave out.
    pub fn non_null(&self, name: &str) -> Option<&Json> {
        self.get(name).filter(|value| !matches!(value, Self::Null))
    }

    /// Returns a member if it is a string.
    pub fn text_at(&self, name: &str) -> Option<&str> {
        self.get(name)?.as_text()
    }

    /// Lists the strings in a member that holds one, or a list of them.
    pub fn texts_at(&self, name: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.get(name).map(Self::one_or_many).unwrap_or_default().iter().filter_map(Self::as_text)
    }

    pub fn members(&self) -> Option<&[(String, Json)]> {
        if let Self::Object(members) = self { Some(members) } else { None }
    }

    pub fn items(&self) -> Option<&[Json]> {
        if let Self::List(items) = self { Some(items) } else { None }
    }

    /// Returns a list's items, or any other value as a list of one.
    pub fn one_or_many(&self) -> &[Json] {
        self.items().unwrap_or(std::slice::from_ref(self))
    }

    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Returns a string that is not empty, or a number as text. Issuers write ids in both ways.
    #[inline(never)]
    pub fn as_identifier(&self) -> Option<Cow<'_, str>> {
        match self {
            Self::Text(text) if !text.is_empty() => Some(Cow::Borrowed(text)),
            Self::Number(number) => Some(Cow::Owned(number.to_string())),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Self::Number(number) = self { number.as_f64() } else { None }
    }

    /// Estimates the bytes that the value takes on the heap, with an allowance for the allocator's headers.
    pub fn weight(&self) -> usize {
        const PER_BLOCK: usize = 16;
        match self {
            Self::Null | Self::Bool(_) | Self::Number(_) => 0,
            Self::Text(text) => PER_BLOCK + text.capacity(),
            Self::List(items) => {
                PER_BLOCK + items.capacity() * size_of::<Json>() + items.iter().map(Self::weight).sum::<usize>()
            }
            Self::Object(members) => {
                let inner: usize = members.iter().map(|(name, value)| PER_BLOCK + name.len() + value.weight()).sum();
                PER_BLOCK + members.capacity() * size_of::<(String, Json)>() + inner
            }
        }
    }
}

/// Returns whether some name appears twice with different values.
fn has_conflicting_members(members: &[(String, Json)]) -> bool {
    if is_short_and_distinct(members, |(name, _)| name) {
        return false;
    }

    let mut names: Vec<&str> = members.iter().map(|(name, _)| name.as_str()).collect();
    names.sort_unstable();
    names.dedup();
    if names.len() == members.len() {
        return false;
    }

    // Each name's first value is kept at the index that the name has in `names`.
    let mut first_values: Vec<Option<&Json>> = vec![None; names.len()];
    for (name, value) in members {
        let index = names.binary_search(&name.as_str()).ok();
        let Some(first_value) = index.and_then(|index| first_values.get_mut(index)) else { return true };
        match first_value {
            None => *first_value = Some(value),
            Some(first) if *first != value => return true,
            Some(_) => {}
        }
    }
    false
}

impl From<&str> for Json {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl fmt::Display for Json {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&serde_json::to_string(self).unwrap_or_default())
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(value) => serializer.serialize_bool(*value),
            Self::Number(number) => number.serialize(serializer),
            Self::Text(text) => serializer.serialize_str(text),
            Self::List(items) => serializer.collect_seq(items),
            Self::Object(members) => serializer.collect_map(members.iter().map(|(name, value)| (name, value))),
        }
    }
}

impl<'de> Deserialize<'de> for Json {
    #[inline(never)]
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(TreeBuilder)
    }
}

/// This visitor builds a `Json` from what serde reads.
struct TreeBuilder;

impl<'de> Visitor<'de> for TreeBuilder {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Number(value.into()))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(Json::Number(value.into()))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(value.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Json, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            items.push(item);
        }
        Ok(Json::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Json, A::Error> {
        let mut members = Vec::new();
        while let Some(member) = map.next_entry()? {
            members.push(member);
        }
        Ok(Json::Object(members))
    }
}
