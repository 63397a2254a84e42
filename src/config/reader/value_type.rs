//! A kind of value: how it is read, and its JSON Schema. The module's build drops the schemas, which only the tool uses.

use std::marker::PhantomData;
use std::rc::Rc;

use serde_json::{Value, json};

use super::field::Field;
use crate::base::json::Json;

/// The schema's `definitions`.
pub type Definitions = serde_json::Map<String, Value>;

pub trait ValueType {
    type Value: Clone;

    /// `None` counts as absent. If that is a mistake, the field has been told.
    fn read(field: &Field<'_>) -> Option<Self::Value>;
    fn schema(definitions: &mut Definitions) -> Value;
}

/// Declares a kind: with a schema of its own, with that of other kinds, or as a choice of words.
macro_rules! value_type {
    ($(#[$doc:meta])* $name:ident -> $value:ty, named $definition:literal $schema:tt, $read:expr) => {
        value_type!(@ $(#[$doc])* $name, $value, $read, |definitions| {
            $crate::config::reader::value_type::define(definitions, $definition, serde_json::json!($schema))
        });
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, like $like:ty, $read:expr) => {
        value_type!(@ $(#[$doc])* $name, $value, $read, <$like as $crate::config::reader::value_type::ValueType>::schema);
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, one of [$($word:literal => $choice:expr),* $(,)?]) => {
        value_type!(@ $(#[$doc])* $name, $value, |field| field.choice(&[$(($word, $choice)),*]), |_| {
            serde_json::json!({ "enum": [$($word),*] })
        });
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, like $one:ty | $other:ty, $read:expr) => {
        value_type!(@ $(#[$doc])* $name, $value, $read, |definitions| {
            serde_json::json!({ "anyOf": [<$one as $crate::config::reader::value_type::ValueType>::schema(definitions), <$other as $crate::config::reader::value_type::ValueType>::schema(definitions)] })
        });
    };
    (@ $(#[$doc:meta])* $name:ident, $value:ty, $read:expr, $schema:expr) => {
        $(#[$doc])*
        pub struct $name;

        impl $crate::config::reader::value_type::ValueType for $name {
            type Value = $value;

            fn read(field: &$crate::config::reader::field::Field<'_>) -> Option<$value> {
                let read: fn(&$crate::config::reader::field::Field<'_>) -> Option<$value> = $read;
                read(field)
            }

            fn schema(definitions: &mut $crate::config::reader::value_type::Definitions) -> serde_json::Value {
                let schema: fn(&mut $crate::config::reader::value_type::Definitions) -> serde_json::Value = $schema;
                schema(definitions)
            }
        }
    };
}
pub(crate) use value_type;

/// Returns a reference to it.
pub fn define(definitions: &mut Definitions, name: &str, schema: Value) -> Value {
    definitions.insert(name.to_owned(), schema);
    json!({ "$ref": format!("#/definitions/{name}") })
}

macro_rules! wrapper {
    ($(#[$doc:meta])* $name:ident -> $value:ty, |$field:pat_param| $read:expr, |$inner:ident| $schema:expr) => {
        $(#[$doc])*
        pub struct $name<K>(PhantomData<K>);

        impl<K: ValueType> ValueType for $name<K> {
            type Value = $value;

            fn read($field: &Field<'_>) -> Option<$value> {
                $read
            }

            fn schema(definitions: &mut Definitions) -> Value {
                let $inner = K::schema(definitions);
                $schema
            }
        }
    };
}

wrapper! {
    /// One item may stand for a list of one.
    List -> Vec<K::Value>,
    |field| field.each(K::read),
    |item| json!({ "anyOf": [{ "type": "array", "items": item }, item] })
}

wrapper! {
    NonEmpty -> Vec<K::Value>,
    |field| field.each_of_some(K::read),
    |item| json!({ "anyOf": [{ "type": "array", "items": item, "minItems": 1 }, item] })
}

wrapper! {
    /// An object whose keys the operator chooses.
    MapOf -> Vec<(String, K::Value)>,
    |field| Some(field.entries()?.iter().filter_map(|(key, value)| Some(((*key).to_owned(), K::read(value)?))).collect()),
    |value| json!({ "type": "object", "additionalProperties": value })
}

wrapper! {
    /// For a key whose absence lets nothing through, so that an emptied YAML section is no mistake.
    Nullable -> K::Value,
    |field| K::read(Some(field).filter(|field| *field.value != Json::Null)?),
    |value| json!({ "anyOf": [value, { "type": "null" }] })
}

wrapper! {
    /// For what many resources may inherit.
    Shared -> Rc<K::Value>,
    |field| K::read(field).map(Rc::new),
    |value| value
}

wrapper! {
    /// For a key that is read by hand, once what it depends on is known.
    Later -> (),
    |_| Some(()),
    |value| value
}

/// A null replaces a default, and does not inherit it.
pub struct NullIsEmpty<K>(PhantomData<K>);

impl<K: ValueType<Value: Default>> ValueType for NullIsEmpty<K> {
    type Value = K::Value;

    fn read(field: &Field<'_>) -> Option<K::Value> {
        if *field.value == Json::Null { Some(Default::default()) } else { K::read(field) }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        Nullable::<K>::schema(definitions)
    }
}
