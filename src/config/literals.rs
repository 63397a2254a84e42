//! Reads the values that the filter compares letter for letter, and reports those that look like patterns.

use std::marker::PhantomData;

use serde_json::{Value, json};

use super::guards::syntax;
use super::reader::{AbsolutePath, ClaimScalar, Definitions, Field, Text, ValueType, section, value_type};
use crate::base::json::Json;
use crate::policy::rules::claim_text::ClaimText;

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
    ExactText -> String, like OrLiteral<Text>, |field| read_exact::<Text>(field, syntax::advice_for_negation)
}

value_type! {
    /// Reads a value in an entry of `revoked`.
    ExactValue -> Json, like OrLiteral<ClaimScalar>, |field| read_exact::<ClaimScalar>(field, syntax::advice_for_negation)
}

value_type! {
    /// Reads an allowed value of an argument.
    ArgumentValue -> Json, like OrLiteral<ClaimScalar>, |field| read_exact::<ClaimScalar>(field, syntax::advice_for_argument_value)
}

value_type! {
    /// Reads an allowed value of a claim.
    ClaimValue -> Json, like OrLiteral<ClaimScalar>, |field| read_exact::<ClaimScalar>(field, syntax::advice_for_claim_value)
}

value_type! {
    /// Reads a path that decides which guards a request meets.
    GuardedPath -> String, like OrLiteral<AbsolutePath>, read_guarded_path
}

fn read_exact<T: ValueType>(field: &Field<'_>, adviser: syntax::Adviser) -> Option<T::Value> {
    syntax::complain(field, adviser);
    syntax::warn(field, syntax::advice_for_star);
    OrLiteral::<T>::read(field)
}

fn read_guarded_path(field: &Field<'_>) -> Option<String> {
    let path = OrLiteral::<AbsolutePath>::read(field)?;
    syntax::complain(field, syntax::advice_for_path);
    Some(path)
}

/// Parses a text in which `{claim:NAME}` may stand, and records any error at the field.
pub fn parse_claim_text(field: &Field<'_>, text: &str) -> Option<ClaimText> {
    ClaimText::parse(text).or_else(|| field.refuse("has a {claim: without a name or a closing brace"))
}
