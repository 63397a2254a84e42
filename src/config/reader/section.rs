//! Reads a section, which is an object with fixed keys.
//!
//! Each key is declared once, in `section!`, and that declaration drives both the reading and the JSON Schema.

use serde_json::{Map, Value, json};

use super::field::{ConfigReader, Field};
use super::value_type::{Definitions, ValueType, define};
use crate::base::json::Json;

const REQUIRED: &str = "required";

/// Describes an object with fixed keys. `section!` implements this, and every section is also a `ValueType`.
pub trait Section: Clone {
    /// The schema's `definitions` have the section under this name.
    const NAME: &'static str;

    fn keys() -> Vec<&'static str>;

    /// Reads every key, and goes on after an error so that all errors are found.
    ///
    /// A key that is absent takes its value from `inherited`, or else its default.
    fn read_keys(object: &Field<'_>, inherited: Option<&Self>) -> Option<Self>;

    /// Describes each key for the JSON Schema.
    fn describe(definitions: &mut Definitions) -> Vec<KeySchema>;

    /// Returns the section with every key at its default, or `None` if some key is required.
    fn defaults() -> Option<Self> {
        let reader = ConfigReader::new(&|_| None);
        Self::read_keys(&reader.root(&Json::Null), None)
    }
}

/// Describes one key of a section for the JSON Schema.
pub struct KeySchema {
    pub name: &'static str,
    pub description: &'static str,
    /// This is what follows `=` in the key's declaration: `required`, a default as JSON text, or nothing.
    pub presence: &'static str,
    pub schema: Value,
}

/// Declares a struct with a field for each key, and implements `Section` for it.
///
/// A key's doc comment is its description in the JSON Schema, so editing it changes `docs/config.schema.json`.
///
/// | Declaration | If the key is absent | The field is |
/// |---|---|---|
/// | `key: Type` | The field is `None` | An `Option` of the value |
/// | `key: Type = required` | That is an error | The value |
/// | `key: Type = <JSON>` | The JSON is read in its place | The value |
macro_rules! section {
    (
        $(#[$doc:meta])*
        struct $name:ident as $definition:literal {
            $($(#[doc = $description:literal])+ $key:ident: $type:ty $(= $presence:tt)?,)*
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone)]
        #[allow(dead_code, reason = "a key that is read `Later` has nothing in its field")]
        pub struct $name {
            $(pub $key: section!(@field_type $type $(= $presence)?),)*
        }

        impl $crate::config::reader::section::Section for $name {
            const NAME: &'static str = $definition;

            fn keys() -> Vec<&'static str> {
                [$(stringify!($key)),*].to_vec()
            }

            fn read_keys(object: &$crate::config::reader::field::Field<'_>, inherited: Option<&Self>) -> Option<Self> {
                $(let $key = section!(@read object, inherited.map(|all| &all.$key), $key: $type $(= $presence)?);)*
                Some(Self { $($key: $key?,)* })
            }

            fn describe(
                definitions: &mut $crate::config::reader::value_type::Definitions,
            ) -> Vec<$crate::config::reader::section::KeySchema> {
                vec![$($crate::config::reader::section::KeySchema {
                    name: stringify!($key),
                    description: concat!($($description),+),
                    presence: stringify!($($presence)?),
                    schema: <$type as $crate::config::reader::value_type::ValueType>::schema(definitions),
                },)*]
            }
        }
    };

    (@field_type $type:ty) => { Option<<$type as $crate::config::reader::value_type::ValueType>::Value> };
    (@field_type $type:ty = $presence:tt) => { <$type as $crate::config::reader::value_type::ValueType>::Value };

    (@read $object:ident, $inherited:expr, $key:ident: $type:ty) => {{
        let inherited = $inherited.and_then(Option::as_ref);
        Some($crate::config::reader::section::read_key::<$type>($object, stringify!($key), inherited, ""))
    }};
    (@read $object:ident, $inherited:expr, $key:ident: $type:ty = $presence:tt) => {
        $crate::config::reader::section::read_key::<$type>($object, stringify!($key), $inherited, stringify!($presence))
    };
}
pub(crate) use section;

/// Reads one key of a section. If it is absent or wrong, the inherited value or the default takes its place.
///
/// This is never inlined, since it is called for every key and the copies would swell the wasm module.
#[inline(never)]
pub fn read_key<T: ValueType>(
    object: &Field<'_>,
    key: &str,
    inherited: Option<&T::Value>,
    presence: &str,
) -> Option<T::Value> {
    if let Some(field) = object.get(key) {
        if let Some(value) = T::read(&field) {
            return Some(value);
        }
    } else if presence == REQUIRED {
        return object.at(key).refuse("is required");
    }

    if let Some(value) = inherited {
        return Some(value.clone());
    }
    T::read(&object.with_value(&default_value(presence)?))
}

/// Returns the default that a key's declaration gives, if it gives one.
fn default_value(presence: &str) -> Option<Json> {
    if presence.is_empty() || presence == REQUIRED {
        return None;
    }
    Json::parse(presence.as_bytes()).ok()
}

impl<S: Section> ValueType for S {
    type Value = S;

    fn read(field: &Field<'_>) -> Option<S> {
        S::read_keys(field.object(&S::keys())?, None)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        let keys = S::describe(definitions);
        define(definitions, S::NAME, object_schema(keys))
    }
}

/// Reads one object that has the keys of two sections.
///
/// `Own` gives the object its name in the schema. `Common` has the keys that other objects have too.
#[derive(Clone)]
pub struct Joined<Own, Common>(pub Own, pub Common);

impl<Own: Section, Common: Section> Section for Joined<Own, Common> {
    const NAME: &'static str = Own::NAME;

    fn keys() -> Vec<&'static str> {
        [Own::keys(), Common::keys()].concat()
    }

    fn read_keys(object: &Field<'_>, inherited: Option<&Self>) -> Option<Self> {
        let common_keys = Common::read_keys(object, inherited.map(|joined| &joined.1));
        let own_keys = Own::read_keys(object, inherited.map(|joined| &joined.0));
        Some(Self(own_keys?, common_keys?))
    }

    fn describe(definitions: &mut Definitions) -> Vec<KeySchema> {
        let mut keys = Own::describe(definitions);
        keys.extend(Common::describe(definitions));
        keys
    }
}

/// Returns the schema of an object that has these keys and no others.
pub fn object_schema(keys: Vec<KeySchema>) -> Value {
    let mut required = Vec::new();
    let mut properties = Map::new();
    for key in keys {
        if key.presence == REQUIRED {
            required.push(key.name);
        }
        properties.insert(key.name.to_owned(), property_schema(key));
    }
    json!({ "type": "object", "required": required, "additionalProperties": false, "properties": properties })
}

/// Returns the schema of a key's value, with the key's description and default added.
fn property_schema(key: KeySchema) -> Value {
    let mut property = Map::new();
    property.insert("description".to_owned(), key.description.trim().into());
    if let Value::Object(members) = key.schema {
        property.extend(members);
    }
    if let Some(default) = default_value(key.presence) {
        property.insert("default".to_owned(), json!(default));
    }
    Value::Object(property)
}
