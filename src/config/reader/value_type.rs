//! Defines the type of a config value: how it is read, and its JSON Schema.
//!
//! Only the command-line tool asks for schemas, so the linker leaves them out of the wasm module.

use serde_json::{Value, json};

use super::field::Field;

/// Holds the schema's `definitions`, by name.
pub type Definitions = serde_json::Map<String, Value>;

/// Says how one type of config value is read and described. It is implemented by marker types such as `Text`.
pub trait ValueType {
    /// Reading gives a value of this type.
    type Value: Clone;

    /// Reads the field. `None` counts as an absent key. If the value is wrong, the error has been recorded.
    fn read(field: &Field<'_>) -> Option<Self::Value>;

    /// Returns the JSON Schema, and adds what that refers to to `definitions`.
    fn schema(definitions: &mut Definitions) -> Value;
}

/// Declares a marker type that implements `ValueType`. `read` is a function from `&Field` to `Option<Value>`.
///
/// | Form | Its schema is |
/// |---|---|
/// | `Name -> Value, named "name" { ... }, read` | A new entry of `definitions` |
/// | `Name -> Value, like Other, read` | That of `Other` |
/// | `Name -> Value, like First \| Second, read` | That of any of them |
/// | `Name -> Value, one of ["word" => value, ...]` | A choice of these words |
macro_rules! value_type {
    ($(#[$doc:meta])* $name:ident -> $value:ty, named $definition:literal $schema:tt, $read:expr) => {
        value_type!(@declare $(#[$doc])* $name, $value, $read, |definitions| {
            $crate::config::reader::value_type::define(definitions, $definition, serde_json::json!($schema))
        });
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, like $other:ty, $read:expr) => {
        value_type!(@declare $(#[$doc])* $name, $value, $read, |definitions| {
            <$other as $crate::config::reader::value_type::ValueType>::schema(definitions)
        });
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, like $first:ty $(| $other:ty)+, $read:expr) => {
        value_type!(@declare $(#[$doc])* $name, $value, $read, |definitions| {
            let choices = [
                <$first as $crate::config::reader::value_type::ValueType>::schema(definitions),
                $(<$other as $crate::config::reader::value_type::ValueType>::schema(definitions)),+
            ];
            serde_json::json!({ "anyOf": choices })
        });
    };
    ($(#[$doc:meta])* $name:ident -> $value:ty, one of [$($word:literal => $choice:expr),* $(,)?]) => {
        value_type!(@declare $(#[$doc])* $name, $value, |field| field.choice(&[$(($word, $choice)),*]), |_| {
            serde_json::json!({ "enum": [$($word),*] })
        });
    };
    (@declare $(#[$doc:meta])* $name:ident, $value:ty, $read:expr, $schema:expr) => {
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

/// Adds a schema to `definitions`, and returns a `$ref` to it.
pub fn define(definitions: &mut Definitions, name: &str, schema: Value) -> Value {
    definitions.insert(name.to_owned(), schema);
    json!({ "$ref": format!("#/definitions/{name}") })
}
