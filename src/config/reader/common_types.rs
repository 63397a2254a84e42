//! The kinds of value that several sections have.

use std::time::Duration;

use super::value_type::{List, NonEmpty, value_type};
use crate::base::json::Json;
use crate::base::pattern::PathPattern;
use crate::base::web_url::WebUrl;
use crate::issuer::claims::ClaimName;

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
