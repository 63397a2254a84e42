//! An object with fixed keys. Each key is declared once, and that drives both the reader and the schema.

use serde_json::{Value, json};

use super::field::{Field, Reader};
use super::value_type::{Definitions, ValueType, define};
use crate::base::json::Json;

pub trait Section: Clone {
    /// Among the schema's definitions.
    const NAME: &'static str;

    fn keys() -> Vec<&'static str>;

    /// Reads on past a mistake, to note them all. A key that is absent comes from `inherited`, or else from its default.
    fn read_keys(object: &Field<'_>, inherited: Option<&Self>) -> Option<Self>;
    fn describe(definitions: &mut Definitions) -> Vec<Key>;

    /// `None` if a key is required.
    fn defaults() -> Option<Self> {
        Self::read_keys(&Reader::new(&|_| None).root(&Json::Null), None)
    }
}

pub struct Key {
    pub name: &'static str,
    pub description: &'static str,
    /// `required`, a default as JSON text, or nothing.
    pub presence: &'static str,
    pub schema: Value,
}

/// Declares a struct with a field for each key, whose doc comment is the key's description in the schema.
///
/// `key: ValueType` may be absent, and is an `Option`. `key: ValueType = required` and `key: ValueType = <JSON>` are plain values.
/// With `impl Name` in place of `struct Name`, it fills a struct that exists.
macro_rules! section {
    ($(#[$doc:meta])* struct $name:ident as $definition:literal { $($(#[doc = $text:literal])+ $key:ident: $kind:ty $(= $presence:tt)?,)* }) => {
        $(#[$doc])*
        #[derive(Clone)]
        #[allow(dead_code, reason = "a key that is read `Later` has nothing in its field")]
        pub struct $name {
            $(pub $key: section!(@type $kind $(= $presence)?),)*
        }

        section!(impl $name as $definition { $($(#[doc = $text])+ $key: $kind $(= $presence)?,)* });
    };
    (impl $name:ident as $definition:literal { $($(#[doc = $text:literal])+ $key:ident: $kind:ty $(= $presence:tt)?,)* }) => {
        impl $crate::config::reader::section::Section for $name {
            const NAME: &'static str = $definition;

            fn keys() -> Vec<&'static str> {
                [$(stringify!($key)),*].to_vec()
            }

            fn read_keys(object: &$crate::config::reader::field::Field<'_>, inherited: Option<&Self>) -> Option<Self> {
                $(let $key = section!(@read object, inherited.map(|all| &all.$key), $key: $kind $(= $presence)?);)*
                Some(Self { $($key: $key?,)* })
            }

            fn describe(definitions: &mut $crate::config::reader::value_type::Definitions) -> Vec<$crate::config::reader::section::Key> {
                vec![$($crate::config::reader::section::Key {
                    name: stringify!($key),
                    description: concat!($($text),+),
                    presence: stringify!($($presence)?),
                    schema: <$kind as $crate::config::reader::value_type::ValueType>::schema(definitions),
                },)*]
            }
        }
    };
    (@type $kind:ty) => { Option<<$kind as $crate::config::reader::value_type::ValueType>::Value> };
    (@type $kind:ty = $presence:tt) => { <$kind as $crate::config::reader::value_type::ValueType>::Value };
    (@read $object:ident, $inherited:expr, $key:ident: $kind:ty) => {
        Some($crate::config::reader::section::read_key::<$kind>($object, stringify!($key), $inherited.and_then(Option::as_ref), ""))
    };
    (@read $object:ident, $inherited:expr, $key:ident: $kind:ty = $presence:tt) => {
        $crate::config::reader::section::read_key::<$kind>($object, stringify!($key), $inherited, stringify!($presence))
    };
}
pub(crate) use section;

const REQUIRED: &str = "required";

/// Not inlined: it stands at every key, and would swell the module.
#[inline(never)]
pub fn read_key<K: ValueType>(
    object: &Field<'_>,
    key: &str,
    inherited: Option<&K::Value>,
    presence: &str,
) -> Option<K::Value> {
    let written = object.get(key);
    if written.is_none() && presence == REQUIRED {
        return object.at(key).refuse("is required");
    }
    let default = || K::read(&object.with_value(&default_of(presence)?));
    written.and_then(|field| K::read(&field)).or_else(|| inherited.cloned()).or_else(default)
}

fn default_of(presence: &str) -> Option<Json> {
    Json::parse(Some(presence).filter(|text| !["", REQUIRED].contains(text))?.as_bytes()).ok()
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

/// One object with the keys of two sections: its own, by which it is named, and some that other objects have too.
#[derive(Clone)]
pub struct Joined<Own, Common>(pub Own, pub Common);

impl<Own: Section, Common: Section> Section for Joined<Own, Common> {
    const NAME: &'static str = Own::NAME;

    fn keys() -> Vec<&'static str> {
        [Own::keys(), Common::keys()].concat()
    }

    fn read_keys(object: &Field<'_>, inherited: Option<&Self>) -> Option<Self> {
        let common = Common::read_keys(object, inherited.map(|both| &both.1));
        Some(Self(Own::read_keys(object, inherited.map(|both| &both.0))?, common?))
    }

    fn describe(definitions: &mut Definitions) -> Vec<Key> {
        Own::describe(definitions).into_iter().chain(Common::describe(definitions)).collect()
    }
}

pub fn object_schema(keys: Vec<Key>) -> Value {
    let required: Vec<_> = keys.iter().filter(|key| key.presence == REQUIRED).map(|key| key.name).collect();
    let property = |Key { name, description, presence, schema }| {
        let mut members = Definitions::from_iter([("description".to_owned(), description.trim().into())]);
        members.extend(schema.as_object().cloned().unwrap_or_default());
        members.extend(default_of(presence).map(|default| ("default".to_owned(), json!(default))));
        (name, Value::Object(members))
    };
    let properties: Value = keys.into_iter().map(property).collect();
    json!({ "type": "object", "required": required, "additionalProperties": false, "properties": properties })
}
