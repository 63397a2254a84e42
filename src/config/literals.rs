//! Reads the values that the filter compares letter for letter, and reports those that look like patterns.

use std::marker::PhantomData;

use serde_json::{Value, json};

use super::guards::syntax;
use super::reader::{
    AbsolutePath, ClaimScalar, Definitions, Field, MapOf, NonEmpty, Text, ValueType, section, value_type,
};
use crate::base::json::Json;
use crate::issuer::claims::{ClaimName, ClaimRule};

section! {
    /// Holds the key of `{literal: TEXT}`.
    struct LiteralKey as "literal" {
        /// Text that is meant as it stands, though it looks like another language's pattern.
        literal: Text = required,
    }
}

/// Reads a value, or `{literal: TEXT}` for one that the guards would otherwise take for an error.
pub struct OrLiteral<T>(PhantomData<T>);

impl<T: ValueType> ValueType for OrLiteral<T> {
    type Value = T::Value;

    fn read(field: &Field<'_>) -> Option<T::Value> {
        let Some(literal) = field.get("literal") else {
            return T::read(field);
        };
        // Reading the section refuses any other key, and a literal that is not text.
        LiteralKey::read(field)?;
        T::read(&literal)
    }

    fn schema(definitions: &mut Definitions) -> Value {
        json!({ "anyOf": [T::schema(definitions), LiteralKey::schema(definitions)] })
    }
}

value_type! {
    /// Reads an entry of a list of allowed texts.
    ExactText -> String, like OrLiteral<Text>, read_exact::<Text>
}

value_type! {
    /// Reads an allowed value of a claim or an argument.
    ExactValue -> Json, like OrLiteral<ClaimScalar>, read_exact::<ClaimScalar>
}

value_type! {
    /// Reads a path that decides which guards a request meets.
    GuardedPath -> String, like OrLiteral<AbsolutePath>, read_guarded_path
}

value_type! {
    /// Reads `claims`, which gives the allowed values for each claim.
    RequiredClaims -> Vec<ClaimRule>, like MapOf<NonEmpty<ExactValue>>, read_claims
}

fn read_exact<T: ValueType>(field: &Field<'_>) -> Option<T::Value> {
    syntax::complain(field, syntax::advice_for_negation);
    syntax::warn(field, syntax::advice_for_star);
    OrLiteral::<T>::read(field)
}

fn read_guarded_path(field: &Field<'_>) -> Option<String> {
    let path = OrLiteral::<AbsolutePath>::read(field)?;
    syntax::complain(field, syntax::advice_for_path);
    Some(path)
}

fn read_claims(field: &Field<'_>) -> Option<Vec<ClaimRule>> {
    let entries = MapOf::<NonEmpty<ExactValue>>::read(field)?;
    Some(entries.into_iter().map(|(name, any_of)| ClaimRule { name: ClaimName::new(&name), any_of }).collect())
}
