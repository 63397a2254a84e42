//! Reads the values that are compared letter for letter.

use std::marker::PhantomData;

use super::guards::syntax;
use super::reader::common_types::{Path, Scalar, Text};
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{Definitions, MapOf, NonEmpty, ValueType, value_type};
use crate::base::json::Json;
use crate::issuer::claims::{ClaimName, ClaimRule};

section! {
    struct LiteralKey as "literal" {
        /// Text that is meant as it stands, though it looks like another language's pattern.
        literal: Text = required,
    }
}

/// A value, or `{literal: TEXT}` for one that would otherwise be taken for a mistake.
pub struct OrLiteral<K>(PhantomData<K>);

impl<K: ValueType> ValueType for OrLiteral<K> {
    type Value = K::Value;

    fn read(field: &Field<'_>) -> Option<K::Value> {
        match field.get("literal") {
            Some(literal) => LiteralKey::read(field).and_then(|_| K::read(&literal)),
            None => K::read(field),
        }
    }

    fn schema(definitions: &mut Definitions) -> serde_json::Value {
        serde_json::json!({ "anyOf": [K::schema(definitions), LiteralKey::schema(definitions)] })
    }
}

value_type! {
    /// An entry of a list of allowed texts, which is compared letter for letter.
    Literal -> String,
    like OrLiteral<Text>,
    exact::<Text>
}

value_type!(ClaimValue -> Json, like OrLiteral<Scalar>, exact::<Scalar>);

fn exact<K: ValueType>(field: &Field<'_>) -> Option<K::Value> {
    syntax::check(field, syntax::in_allowed_value, true);
    syntax::check(field, syntax::star_in_value, false);
    OrLiteral::<K>::read(field)
}

value_type! {
    /// A path that decides which guards a request meets.
    GuardedPath -> String,
    like OrLiteral<Path>,
    |field| OrLiteral::<Path>::read(field).inspect(|_| syntax::check(field, syntax::in_path, true))
}

value_type!(Claims -> Vec<ClaimRule>, like MapOf<NonEmpty<ClaimValue>>, |field| {
    let rule = |(name, any_of): (String, _)| ClaimRule { name: ClaimName::new(&name), any_of };
    Some(MapOf::<NonEmpty<ClaimValue>>::read(field)?.into_iter().map(rule).collect())
});
