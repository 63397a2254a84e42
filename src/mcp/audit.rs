//! Describes one JSON-RPC message for the audit record.

use std::borrow::Cow;
use std::rc::Rc;

use super::message::Message;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::members::unquote;
use crate::base::text::first_characters;
use crate::issuer::claims::ClaimName;
use crate::policy::rules::arguments::{ArgumentLookup, CallArguments, names_every_item};
use crate::policy::rules::mcp_rules::Primitive;
use crate::policy::{Audit, Rule};

/// Each name and value in the record is cut to this many characters.
const MAX_CHARACTERS: usize = 1024;

/// A `*` records this many arguments, or items of a list. `MORE` stands for the rest.
const MAX_VALUES: usize = 64;
const MORE: &str = "...";

/// One item of an audit record's `messages`. What the message lacks is `Json::Null`.
pub struct AuditedMessage {
    pub method: Json,
    pub id: Json,
    /// The first tool, prompt or URI that the message names.
    pub name: Json,
    /// The first MCP rule that refuses the caller, or else the last that matched.
    pub rule: Option<Rc<Rule>>,
    /// Why this message would have been refused by itself. Only a message of a batch has this.
    pub cause_alone: Option<Cause>,
    /// The values of the arguments that the config asks to have recorded.
    pub arguments: Json,
}

impl AuditedMessage {
    /// Records what the message itself says. `rule` and `cause_alone` are left for the authorizer to fill in.
    pub(super) fn of(message: &Message<'_>, settings: &Audit) -> Self {
        Self {
            method: message.method_name.as_deref().map_or(Json::Null, shortened_string),
            id: message.id.map_or(Json::Null, value),
            name: message.primitives.iter().find_map(name_of).map_or(Json::Null, shortened_string),
            rule: None,
            cause_alone: None,
            arguments: recorded_arguments(message, settings),
        }
    }
}

fn name_of<'a>(primitive: &'a Primitive<'_>) -> Option<&'a str> {
    match primitive {
        Primitive::Tool(name)
        | Primitive::Prompt(name)
        | Primitive::Uri(name)
        | Primitive::Subscription(name)
        | Primitive::Completions(name, _) => Some(name),
        Primitive::Unknown | Primitive::Missing(_) => None,
    }
}

fn recorded_arguments(message: &Message<'_>, settings: &Audit) -> Json {
    let mut members = Vec::new();
    let Some(arguments) = &message.arguments else { return Json::Object(members) };

    for (key, name) in &settings.arguments {
        if let Some(recorded) = recorded_argument(arguments, name) {
            members.push((key.clone(), recorded));
        }
    }
    if settings.records_all_arguments {
        add_other_arguments(arguments, &mut members);
    }
    Json::Object(members)
}

/// Gives an argument's value, or the list of them for a pointer with a `*`. It gives `None` if there is none.
fn recorded_argument(arguments: &CallArguments<'_>, name: &ClaimName) -> Option<Json> {
    let mut values = Vec::new();
    let found = arguments.find(name, &mut |lookup| match lookup.value() {
        _ if values.len() > MAX_VALUES => {}
        _ if values.len() == MAX_VALUES => values.push(MORE.into()),
        Some(raw) => values.push(value(raw)),
        None if matches!(lookup, ArgumentLookup::Hidden) => values.push(ambiguous()),
        None => {}
    });
    match found {
        Err(_) => Some(ambiguous()),
        Ok(()) if names_every_item(name) && !values.is_empty() => Some(Json::List(values)),
        Ok(()) => values.pop(),
    }
}

/// Adds each top-level argument that is not there yet. Those that a rule names come first, so that no others crowd
/// them out.
#[inline(never)]
fn add_other_arguments(arguments: &CallArguments<'_>, recorded: &mut Vec<(String, Json)>) {
    let Ok(Some(object)) = arguments.members() else { return recorded.push((MORE.into(), ambiguous())) };
    let named = recorded.len();
    for member in object.members().take(MAX_VALUES) {
        let key = shortened(&member.key()).into_owned();
        match recorded.iter_mut().enumerate().find(|(_, (known, _))| *known == key) {
            Some((position, _)) if position < named => {}
            Some((_, (_, earlier))) => *earlier = ambiguous(),
            None => recorded.push((key, value(member.raw_value))),
        }
    }
    if object.has_more || object.members().nth(MAX_VALUES).is_some() {
        recorded.retain(|(key, _)| key != MORE);
        recorded.push((MORE.into(), Json::Bool(true)));
    }
}

/// Stands for a value that the filter cannot tell, where the server may find one.
fn ambiguous() -> Json {
    Json::object([("ambiguous", Json::Bool(true))])
}

/// Cuts a text that is too long for the record, and ends it with `...`.
pub fn shortened(text: &str) -> Cow<'_, str> {
    let start = first_characters(text, MAX_CHARACTERS);
    if start.len() == text.len() { Cow::Borrowed(text) } else { Cow::Owned([start, "..."].concat()) }
}

#[inline(never)]
fn shortened_string(text: &str) -> Json {
    Json::Text(shortened(text).into_owned())
}

/// Turns JSON text into a value for the record. One that is too long, or has a number that could be rounded, is
/// recorded as a string of its text.
#[inline(never)]
pub fn value(raw: &str) -> Json {
    if let Some(text) = unquote(raw) {
        return shortened_string(&text);
    }
    if let Ok(small_integer) = raw.parse::<u32>() {
        return Json::Number(small_integer.into());
    }
    if raw.len() <= MAX_CHARACTERS
        && let Ok(json) = Json::parse(raw.as_bytes())
        && keeps_its_numbers(&json, raw)
    {
        return json;
    }
    shortened_string(raw)
}

/// Tells whether parsing `raw` into `json` has surely changed no number: it has none, or it prints as it was sent.
fn keeps_its_numbers(json: &Json, raw: &str) -> bool {
    if !has_number(json) {
        return true;
    }
    let printed = json.to_string();
    printed == raw || without_whitespace(&printed) == without_whitespace(raw)
}

fn without_whitespace(text: &str) -> String {
    text.split_ascii_whitespace().collect()
}

fn has_number(json: &Json) -> bool {
    match json {
        Json::Number(_) => true,
        Json::List(items) => items.iter().any(has_number),
        Json::Object(members) => members.iter().any(|(_, member)| has_number(member)),
        _ => false,
    }
}
