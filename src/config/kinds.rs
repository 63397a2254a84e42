//! The kinds of value that several sections have.

use std::time::Duration;

use super::field::Field;
use super::kind::{Kind, List, MapOf, NonEmpty, kind};
use super::section::section;
use crate::base::json::Json;
use crate::base::pattern::PathPattern;
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::issuer::claims::{ClaimName, ClaimRule};

const NUMBER_AS_TEXT: &str = r"^[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$";

kind!(Text -> String, named "text" { "type": ["string", "integer"], "minLength": 1 }, |field| field.text());
kind!(Literal -> String, like Text, |field| field.literal());
kind!(Flag -> bool, named "flag" { "enum": [true, false, "true", "false"] }, |field| field.flag());
kind!(Host -> Vec<u8>, like Text, |field| field.host());
kind!(Claim -> ClaimName, like Text, |field| field.text().map(|name| ClaimName::new(&name)));
kind!(Scopes -> Vec<String>, like List<Text>, |field| field.scopes());
kind!(SomeScopes -> Vec<String>, like NonEmpty<Text>, |field| field.non_empty()?.scopes());

kind! {
    WholeNumber -> u64,
    named "whole_number" { "anyOf": [{ "type": "integer", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }] },
    |field| field.whole_number(0..=u32::MAX.into())
}

kind!(WholeSeconds -> u64, like WholeNumber, |field| field.whole_seconds());

kind! {
    Seconds -> Duration,
    named "seconds" { "anyOf": [{ "type": "number", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }] },
    |field| field.seconds()
}

kind!(PositiveSeconds -> Duration, like Seconds, |field| field.positive_seconds());

kind! {
    Url -> WebUrl,
    named "url" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#]+$" },
    |field| field.url()
}

kind! {
    Identifier -> WebUrl,
    named "identifier" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#?]+$" },
    |field| field.identifier()
}

kind!(Path -> String, named "path" { "type": "string", "pattern": r"^/[^\s#?*]*$" }, |field| field.path());

kind! {
    PathWithStars -> PathPattern,
    named "path_pattern" { "type": "string", "pattern": r"^/[^\s#?]*$" },
    |field| field.path_pattern()
}

kind! {
    ClaimValue -> Json,
    named "claim_value" { "type": ["string", "number", "boolean"] },
    |field| field.claim_value()
}

kind!(Claims -> Vec<ClaimRule>, like MapOf<NonEmpty<ClaimValue>>, |field| {
    let rule = |(name, any_of): (String, _)| ClaimRule { name: ClaimName::new(&name), any_of };
    Some(MapOf::<NonEmpty<ClaimValue>>::read(field)?.into_iter().map(rule).collect())
});

section! {
    struct Variable as "variable" {
        /// A variable of the VM's environment.
        env: Text = required,
    }
}

kind!(SecretText -> Secret, like Text | Variable, secret);

kind! {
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
        return field.text().map(Secret::new);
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
