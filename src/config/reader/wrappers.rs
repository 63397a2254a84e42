//! Defines the value types that are built from another, such as a list of it.

use std::marker::PhantomData;
use std::rc::Rc;

use serde_json::{Value, json};

use super::field::Field;
use super::value_type::{Definitions, ValueType};

/// Reads a list. A single item may stand for a list of one.
pub struct ListOf<T>(PhantomData<T>);

impl<T: ValueType> ValueType for ListOf<T> {
    type Value = Vec<T::Value>;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        field.read_items(T::read)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        let item = T::schema(definitions);
        json!({ "anyOf": [{ "type": "array", "items": item }, item] })
    }
}

/// Reads a list that has at least one item.
pub struct NonEmpty<T>(PhantomData<T>);

impl<T: ValueType> ValueType for NonEmpty<T> {
    type Value = Vec<T::Value>;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        field.non_empty()?.read_items(T::read)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        let item = T::schema(definitions);
        json!({ "anyOf": [{ "type": "array", "items": item, "minItems": 1 }, item] })
    }
}

/// Reads an object whose keys the operator chooses.
pub struct MapOf<T>(PhantomData<T>);

impl<T: ValueType> ValueType for MapOf<T> {
    type Value = Vec<(String, T::Value)>;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        let mut entries = Vec::new();
        for (key, member) in field.entries()? {
            if let Some(value) = T::read(&member) {
                entries.push((key.to_owned(), value));
            }
        }
        Some(entries)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "type": "object", "additionalProperties": T::schema(definitions) })
    }
}

/// Reads a null as an absent key, so that an emptied YAML section is no error.
///
/// It is only for a key whose absence lets no more requests through.
pub struct Nullable<T>(PhantomData<T>);

impl<T: ValueType> ValueType for Nullable<T> {
    type Value = T::Value;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        if field.is_null() { None } else { T::read(field) }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [T::schema(definitions), { "type": "null" }] })
    }
}

/// Reads a null as the empty value. The null so replaces what `defaults` has, instead of inheriting it.
pub struct NullIsEmpty<T>(PhantomData<T>);

impl<T: ValueType<Value: Default>> ValueType for NullIsEmpty<T> {
    type Value = T::Value;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        if field.is_null() { Some(Default::default()) } else { T::read(field) }
    }

    fn schema(definitions: &mut Definitions) -> Value {
        Nullable::<T>::schema(definitions)
    }
}

/// Puts the value in an `Rc`, so that the resources that inherit it share one copy.
pub struct InRc<T>(PhantomData<T>);

impl<T: ValueType> ValueType for InRc<T> {
    type Value = Rc<T::Value>;

    fn read(field: &Field<'_>) -> Option<Self::Value> {
        T::read(field).map(Rc::new)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        T::schema(definitions)
    }
}

/// Declares a key without reading it. Other code reads it later, once what it depends on is known.
pub struct Later<T>(PhantomData<T>);

impl<T: ValueType> ValueType for Later<T> {
    type Value = ();

    fn read(_: &Field<'_>) -> Option<()> {
        Some(())
    }

    fn schema(definitions: &mut Definitions) -> Value {
        T::schema(definitions)
    }
}
