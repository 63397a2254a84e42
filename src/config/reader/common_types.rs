//! The kinds of value that several sections have.

use std::marker::PhantomData;
use std::time::Duration;

use super::field::Field;
use super::section::section;
use super::value_type::{Definitions, List, MapOf, NonEmpty, ValueType, value_type};
use crate::base::json::Json;
use crate::base::pattern::PathPattern;
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::config::guards::syntax;
use crate::issuer::claims::{ClaimName, ClaimRule};

const NUMBER_AS_TEXT: &str = r"^[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$";

value_type!(Text -> String, named "text" { "type": ["string", "integer"], "minLength": 1 }, |field| field.text());
value_type!(Flag -> bool, named "flag" { "enum": [true, false, "true", "false"] }, |field| field.flag());
value_type!(Host -> Vec<u8>, like Text, |field| field.host());
value_type!(Claim -> ClaimName, like Text, |field| field.text().map(|name| ClaimName::new(&name)));
value_type!(Scopes -> Vec<String>, like List<Text>, |field| field.scopes());
value_type!(SomeScopes -> Vec<String>, like NonEmpty<Text>, |field| field.non_empty()?.scopes());

value_type! {
    WholeNumber -> u64,
    named "whole_number" { "anyOf": [{ "type": "integer", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }] },
    |field| field.whole_number(0..=u32::MAX.into())
}

value_type!(WholeSeconds -> u64, like WholeNumber, |field| field.whole_seconds());

value_type! {
    Seconds -> Duration,
    named "seconds" { "anyOf": [{ "type": "number", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }] },
    |field| field.seconds()
}

value_type!(PositiveSeconds -> Duration, like Seconds, |field| field.positive_seconds());

value_type! {
    Url -> WebUrl,
    named "url" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#]+$" },
    |field| field.url()
}

value_type! {
    Identifier -> WebUrl,
    named "identifier" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#?]+$" },
    |field| field.identifier()
}

value_type!(Path -> String, named "path" { "type": "string", "pattern": r"^/[^\s#?*]*$" }, |field| field.path());

value_type! {
    PathWithStars -> PathPattern,
    named "path_pattern" { "type": "string", "pattern": r"^/[^\s#?]*$" },
    |field| field.path_pattern()
}

value_type! {
    Scalar -> Json,
    named "claim_value" { "type": ["string", "number", "boolean"] },
    |field| field.claim_value()
}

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

section! {
    struct Variable as "variable" {
        /// A variable of the VM's environment.
        env: Text = required,
    }
}

value_type!(SecretText -> Secret, like Text | Variable, secret);

value_type! {
    /// A secret that seals values which clients hold, and against which they can test guesses.
    LongSecret -> Secret,
    like SecretText,
    |field| match secret(field)? {
        long if long.expose().len() >= 32 => Some(long),
        _ => field.refuse("must have 32 bytes or more: make one with `openssl rand -base64 32`"),
    }
}

fn secret(field: &Field<'_>) -> Option<Secret> {
    if field.value.members().is_none() {
        return match field.text()? {
            text if syntax::is_unexpanded(&text) || syntax::is_reference(&text) => field.refuse(
                "is a placeholder or a reference that nothing replaces, and would itself be the secret. Write {env: NAME}",
            ),
            text => Some(Secret::new(text)),
        };
    }
    let name = Variable::read(field)?.env;
    let value = field.variable(&name).filter(|value| !value.is_empty());
    value.map(Secret::new).or_else(|| {
        field.refuse(format!(
            "the variable {} is not set in the VM's environment, or is empty. If the VM's config has it: Envoy \
             before 1.39 reuses a VM with another environment, unless vm_config.configuration or vm_id differs",
            Json::Text(name)
        ))
    })
}
