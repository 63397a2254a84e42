//! `revoked`.

use std::rc::Rc;

use chrono::DateTime;
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::guards::syntax;
use super::literals::ClaimValue;
use super::reader::common_types::Text;
use super::reader::field::{Field, suggest};
use super::reader::value_type::{Definitions, NonEmpty, ValueType};
use crate::base::json::Json;
use crate::issuer::revoked::{NAMED_KEYS, Revoked, RevokedCondition, RevokedEntry, as_text};
use crate::reply::identity::as_header_value;

/// The most values in one issuer's list. A longer list might not fit in the VM as it loads, or in shared data.
const MOST_VALUES: usize = 1_000_000;

pub struct Revocations;

impl ValueType for Revocations {
    type Value = Rc<Revoked>;

    fn read(field: &Field<'_>) -> Option<Rc<Revoked>> {
        let entries = field.each(entry)?;
        let conditions = entries.iter().flat_map(|entry| &entry.conditions);
        if conditions.map(|condition| condition.any_of.len()).sum::<usize>() > MOST_VALUES {
            return field.refuse(format!(
                "has more than {MOST_VALUES} values: remove those whose tokens have expired, or revoke by `before`"
            ));
        }
        Some(Rc::new(Revoked::new(&entries)))
    }

    fn schema(definitions: &mut Definitions) -> Value {
        let mut properties = Definitions::new();
        for key in NAMED_KEYS {
            properties.insert(key.into(), NonEmpty::<Text>::schema(definitions));
        }
        properties.insert("before".into(), json!({ "type": ["string", "number"] }));
        let entry = json!({
            "type": "object",
            "minProperties": 1,
            "additionalProperties": false,
            "properties": properties,
            "patternProperties": { "^/": NonEmpty::<ClaimValue>::schema(definitions) },
        });
        json!({ "anyOf": [{ "type": "array", "items": entry }, entry] })
    }
}

fn entry(field: &Field<'_>) -> Option<RevokedEntry> {
    let members = field.entries()?;
    if members.is_empty() {
        return field.refuse("must name a claim, or have `before`: an empty entry would revoke every token");
    }
    let mut entry = RevokedEntry { conditions: Vec::with_capacity(members.len()), before: None };
    for (key, field) in members {
        if key == "before" {
            entry.before = time(&field);
            continue;
        }
        let is_pointer = key.starts_with('/');
        if !is_pointer && !NAMED_KEYS.contains(&key) {
            field.complain(unknown_key(key));
            continue;
        }
        let values = field.each_of_some(|field| spellings(field, is_pointer)).unwrap_or_default();
        entry.conditions.push(RevokedCondition { key: key.into(), any_of: values.concat() });
    }
    Some(entry)
}

/// A token must match every key of an entry, so one that is a typo or a remark would make it revoke nothing.
fn unknown_key(key: &str) -> String {
    let meant = match key {
        "subject" | "user" | "username" => "did you mean `sub`?".into(),
        "azp" | "appid" | "cid" => "did you mean `client_id`?".into(),
        _ => suggest(key, &[NAMED_KEYS.as_slice(), &["before"]].concat()),
    };
    if matches!(key, "reason" | "note" | "comment" | "why" | "description" | "ticket" | "by" | "date") {
        return "unknown key: write a remark as a comment".into();
    }
    // Dots stand for nesting, except in a claim that is named by a URL.
    let escaped = key.replace('~', "~0").replace('/', "~1");
    let pointer = Json::Text(["/", &if key.contains(':') { escaped } else { escaped.replace('.', "/") }].concat());
    format!("unknown key: write a remark as a comment, and another claim as a JSON pointer, {pointer}; {meant}")
}

/// The values that one written value stands for: itself, and what it decodes to if it is copied from a header.
fn spellings(field: &Field<'_>, is_pointer: bool) -> Option<Vec<String>> {
    let text = match field.value {
        Json::Text(text) => text,
        Json::Number(number) if number.is_f64() && !is_pointer => {
            return field.refuse("is not a whole number that can be read exactly: put it in quotes");
        }
        Json::Number(_) => return Some(vec![as_text(field.value)]),
        Json::Bool(_) if is_pointer => return Some(vec![as_text(field.value)]),
        _ if is_pointer => return field.mistyped("text, a number, true or false"),
        _ => return field.mistyped("text or a whole number"),
    };
    if let Some(cause) = why_no_token_has(text) {
        return field.refuse(cause);
    }
    let mut spellings = vec![text.clone()];
    spellings.extend(decoded(text));
    Some(spellings)
}

fn why_no_token_has(text: &str) -> Option<&'static str> {
    if text.is_empty() {
        Some("must not be empty")
    } else if text.contains('*') {
        Some("is no pattern: list each value, or use `before` alone for all tokens. Write a literal * as %2A")
    } else if text.starts_with('!') {
        Some("is no negation: list the values to revoke. Write a literal ! as %21")
    } else if text.contains("${") || syntax::is_unexpanded(text) {
        Some("is not filled from the environment: write the value itself. Write a literal $ as %24")
    } else if text.contains(',') && !text.contains('=') {
        Some("is one value, and no list: write [a, b]. Write a literal comma as %2C")
    } else if text.starts_with('@') && text.contains('.') && !text.contains(':') {
        Some("is no domain's every address: list each value. Write a literal @ at the start as %40")
    } else if text.trim_ascii() != text {
        Some("starts or ends with a space or a line break: remove that. Write a literal space as %20")
    } else {
        None
    }
}

/// The value that the identity headers encode as this text. No other encoding counts: `a%2Fb` and `a/b` are two users.
fn decoded(text: &str) -> Option<String> {
    /// These may be encoded too: each can be a mistake as it is, and a list's items have their commas encoded.
    const ESCAPES: [(&str, &str); 5] = [("%2A", "*"), ("%21", "!"), ("%24", "$"), ("%2C", ","), ("%40", "@")];
    if !text.contains('%') {
        return None;
    }
    let mut as_in_header = text.to_ascii_uppercase();
    for (escape, character) in ESCAPES {
        as_in_header = as_in_header.replace(escape, character);
    }
    let value = percent_decode_str(text).decode_utf8().ok()?;
    as_header_value(value.clone()).eq_ignore_ascii_case(&as_in_header).then(|| value.into_owned())
}

fn time(field: &Field<'_>) -> Option<f64> {
    /// A smaller number is a date such as 20261201, which would revoke nothing.
    const YEAR_2001: f64 = 1e9;
    /// A larger number is in milliseconds, and would revoke every token for ever.
    const YEAR_5000: f64 = 1e11;
    let text = as_text(field.value);
    match text.parse().ok().or_else(|| rfc_3339(&text)) {
        Some(seconds) if (YEAR_2001..YEAR_5000).contains(&seconds) => Some(seconds),
        _ => field.refuse(
            "must be a time such as \"2026-12-01T00:00:00Z\", or seconds since 1970 such as 1796083200, in this century",
        ),
    }
}

/// Returns the seconds since 1970.
fn rfc_3339(text: &str) -> Option<f64> {
    let time = DateTime::parse_from_rfc3339(text).ok()?;
    Some(time.timestamp() as f64 + f64::from(time.timestamp_subsec_nanos()) / 1e9)
}
