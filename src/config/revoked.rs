//! Reads an issuer's `revoked`, and refuses an entry that would revoke nothing or everything by accident.

use std::rc::Rc;

use chrono::DateTime;
use percent_encoding::percent_decode_str;
use serde_json::{Map, Value, json};

use super::guards::{placeholders, syntax};
use super::literals::ExactValue;
use super::reader::{Definitions, Field, NonEmpty, Text, ValueType, suggest};
use crate::base::json::Json;
use crate::issuer::revoked::{NAMED_KEYS, Revoked, RevokedCondition, RevokedEntry, as_text};
use crate::reply::identity::as_header_value;

/// Bounds the values in one issuer's list. A longer list might not fit in the VM as it loads, or in shared data.
const MAX_VALUES: usize = 1_000_000;

/// This is a time in 2001. A smaller number is a date such as 20261201, which would revoke nothing.
const MIN_UNIX_SECONDS: f64 = 1e9;

/// This is a time after the year 5000. A larger number is in milliseconds, and would revoke every token for ever.
const MAX_UNIX_SECONDS: f64 = 1e11;

/// A value may have these escapes, beside those of the identity headers. Each of the characters can be refused when it
/// is written plainly, and the items of a list in a header have their commas encoded.
const EXTRA_ESCAPES: [(&str, &str); 5] = [("%2A", "*"), ("%21", "!"), ("%24", "$"), ("%2C", ","), ("%40", "@")];

/// Reads `revoked`. It is not a `section!`, since any JSON pointer may be a key of an entry.
pub struct RevokedSection;

impl ValueType for RevokedSection {
    type Value = Rc<Revoked>;

    fn read(field: &Field<'_>) -> Option<Rc<Revoked>> {
        let entries = field.read_items(read_entry)?;
        let conditions = entries.iter().flat_map(|entry| &entry.conditions);
        let value_count: usize = conditions.map(|condition| condition.any_of.len()).sum();
        if value_count > MAX_VALUES {
            return field.refuse(format!(
                "has more than {MAX_VALUES} values: remove those whose tokens have expired, or revoke by `before`"
            ));
        }
        Some(Rc::new(Revoked::new(&entries)))
    }

    fn schema(definitions: &mut Definitions) -> Value {
        let mut properties = Map::new();
        for key in NAMED_KEYS {
            properties.insert(key.into(), NonEmpty::<Text>::schema(definitions));
        }
        properties.insert("before".into(), json!({ "type": ["string", "number"] }));

        let entry = json!({
            "type": "object",
            "minProperties": 1,
            "additionalProperties": false,
            "properties": properties,
            "patternProperties": { "^/": NonEmpty::<ExactValue>::schema(definitions) },
        });
        json!({ "anyOf": [{ "type": "array", "items": entry }, entry] })
    }
}

fn read_entry(field: &Field<'_>) -> Option<RevokedEntry> {
    let members = field.entries()?;
    if members.is_empty() {
        return field.refuse("must name a claim, or have `before`: an empty entry would revoke every token");
    }

    let mut entry = RevokedEntry { conditions: Vec::with_capacity(members.len()), before: None };
    for (key, member) in members {
        let is_pointer = key.starts_with('/');
        if key == "before" {
            entry.before = read_time(&member);
        } else if is_pointer || NAMED_KEYS.contains(&key) {
            let any_of = read_values(&member, is_pointer).unwrap_or_default();
            entry.conditions.push(RevokedCondition { key: key.into(), any_of });
        } else {
            member.complain(unknown_key_error(key));
        }
    }
    Some(entry)
}

/// Returns the error for an unknown key. A token must match every key of an entry, so with a typo or a remark among
/// them the entry would revoke nothing.
fn unknown_key_error(key: &str) -> String {
    if matches!(key, "reason" | "note" | "comment" | "why" | "description" | "ticket" | "by" | "date") {
        return "unknown key: write a remark as a comment".into();
    }

    let hint = match key {
        "subject" | "user" | "username" => "did you mean `sub`?".into(),
        "azp" | "appid" | "cid" => "did you mean `client_id`?".into(),
        _ => suggest(key, &[NAMED_KEYS.as_slice(), &["before"]].concat()),
    };

    // Dots stand for nesting, except in a claim that is named by a URL.
    let mut steps = key.replace('~', "~0").replace('/', "~1");
    if !key.contains(':') {
        steps = steps.replace('.', "/");
    }
    let pointer = Json::Text(format!("/{steps}"));
    format!("unknown key: write a remark as a comment, and another claim as a JSON pointer, {pointer}; {hint}")
}

/// Reads the values of one key of an entry, each in all of its spellings.
fn read_values(field: &Field<'_>, is_pointer: bool) -> Option<Vec<String>> {
    Some(field.non_empty()?.read_items(|item| read_spellings(item, is_pointer))?.concat())
}

/// Reads one value. It stands for itself, and also for what it decodes to if it was copied from an identity header.
fn read_spellings(field: &Field<'_>, is_pointer: bool) -> Option<Vec<String>> {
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

    match decode_header_value(text) {
        Some(decoded) => Some(vec![text.clone(), decoded]),
        None => Some(vec![text.clone()]),
    }
}

/// Returns the error for a text that was hardly meant as a claim's exact value.
fn why_no_token_has(text: &str) -> Option<&'static str> {
    if text.is_empty() {
        Some("must not be empty")
    } else if text.contains('*') {
        Some("is no pattern: list each value, or use `before` alone for all tokens. Write a literal * as %2A")
    } else if text.starts_with('!') {
        Some("is no negation: list the values to revoke. Write a literal ! as %21")
    } else if text.contains("${") || placeholders::is_unexpanded(text) {
        Some("is not filled from the environment: write the value itself. Write a literal $ as %24")
    } else if text.contains(',') && !text.contains('=') {
        Some("is one value, and no list: write [a, b]. Write a literal comma as %2C")
    } else if text.starts_with('@') && text.contains('.') && !text.contains(':') {
        Some("is no domain's every address: list each value. Write a literal @ at the start as %40")
    } else if text.trim_ascii() != text {
        Some("starts or ends with a space or a line break: remove that. Write a literal space as %20")
    } else {
        syntax::advice_for_pasted_text(text)
    }
}

/// Returns the value that the identity headers encode as this text.
///
/// No other percent-encoding counts, since `a%2Fb` and `a/b` are two users.
fn decode_header_value(text: &str) -> Option<String> {
    if !text.contains('%') {
        return None;
    }
    let value = percent_decode_str(text).decode_utf8().ok()?;

    let mut as_in_header = text.to_ascii_uppercase();
    for (escape, character) in EXTRA_ESCAPES {
        as_in_header = as_in_header.replace(escape, character);
    }
    if !as_header_value(value.clone()).eq_ignore_ascii_case(&as_in_header) {
        return None;
    }
    Some(value.into_owned())
}

/// Reads `before`, as seconds since 1970.
fn read_time(field: &Field<'_>) -> Option<f64> {
    let text = as_text(field.value);
    match text.parse().ok().or_else(|| parse_rfc_3339(&text)) {
        Some(seconds) if (MIN_UNIX_SECONDS..MAX_UNIX_SECONDS).contains(&seconds) => Some(seconds),
        _ => field.refuse(
            "must be a time such as \"2026-12-01T00:00:00Z\", or seconds since 1970 such as 1796083200, in this century",
        ),
    }
}

fn parse_rfc_3339(text: &str) -> Option<f64> {
    let time = DateTime::parse_from_rfc3339(text).ok()?;
    Some(time.timestamp() as f64 + f64::from(time.timestamp_subsec_nanos()) / 1e9)
}
