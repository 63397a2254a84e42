//! Defines the value types that several sections use.

use std::time::Duration;

use super::value_type::value_type;
use super::wrappers::{ListOf, NonEmpty};
use crate::base::json::Json;
use crate::base::pattern::PathPattern;
use crate::base::web_url::WebUrl;
use crate::issuer::claims::ClaimName;
use crate::issuer::client::AuthMethod;

/// The schema matches a number in quotes with this regular expression.
const NUMBER_AS_TEXT: &str = r"^[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?$";

value_type! {
    /// Reads text that is not empty.
    Text -> String,
    named "text" { "type": ["string", "integer"], "minLength": 1 },
    |field| field.text()
}

value_type! {
    /// Reads `true` or `false`.
    Flag -> bool,
    named "flag" { "enum": [true, false, "true", "false"] },
    |field| field.flag()
}

value_type! {
    /// Reads a host with an optional port.
    HostName -> Vec<u8>, like Text, |field| field.host()
}

value_type! {
    /// Reads the name of a claim, or a JSON pointer to one.
    ClaimKey -> ClaimName, like Text, |field| Some(ClaimName::new(&field.text()?))
}

value_type! {
    /// Reads a value that a claim or an argument is compared with.
    ClaimScalar -> Json,
    named "claim_value" { "type": ["string", "number", "boolean"] },
    |field| field.claim_value()
}

value_type! {
    /// Reads a list of scopes, which may be empty.
    ScopeList -> Vec<String>, like ListOf<Text>, |field| field.scopes()
}

value_type! {
    /// Reads a list of at least one scope.
    NonEmptyScopes -> Vec<String>, like NonEmpty<Text>, |field| field.non_empty()?.scopes()
}

value_type! {
    /// Reads a whole number that fits in 32 bits.
    WholeNumber -> u64,
    named "whole_number" {
        "anyOf": [{ "type": "integer", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }]
    },
    |field| field.whole_number(0..=u32::MAX.into())
}

value_type! {
    /// Reads a whole number of seconds.
    WholeSeconds -> u64, like WholeNumber, |field| field.whole_seconds()
}

value_type! {
    /// Reads a number of seconds that may have a fraction, and may be 0.
    Seconds -> Duration,
    named "seconds" { "anyOf": [{ "type": "number", "minimum": 0 }, { "type": "string", "pattern": NUMBER_AS_TEXT }] },
    |field| field.seconds()
}

value_type! {
    /// Reads a number of seconds that is more than 0.
    PositiveSeconds -> Duration, like Seconds, |field| field.positive_seconds()
}

value_type! {
    /// Reads an http or https URL.
    HttpUrl -> WebUrl,
    named "url" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#]+$" },
    |field| field.url()
}

value_type! {
    /// Reads the URL that identifies a resource or an issuer. It has no query.
    IdentifierUrl -> WebUrl,
    named "identifier" { "type": "string", "pattern": r"^[hH][tT][tT][pP][sS]?://[^\s#?]+$" },
    |field| field.identifier()
}

value_type! {
    /// Reads an absolute path without a `*`.
    AbsolutePath -> String,
    named "path" { "type": "string", "pattern": r"^/[^\s#?*]*$" },
    |field| field.path()
}

value_type! {
    /// Reads an absolute path in which `*` is a wildcard.
    PathWithStars -> PathPattern,
    named "path_pattern" { "type": "string", "pattern": r"^/[^\s#?]*$" },
    |field| field.path_pattern()
}

value_type! {
    /// Reads how the filter sends its client secret to an issuer.
    AuthMethodName -> AuthMethod,
    one of ["client_secret_basic" => AuthMethod::ClientSecretBasic, "client_secret_post" => AuthMethod::ClientSecretPost]
}
