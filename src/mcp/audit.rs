//! What the audit record says of one message.

use std::borrow::Cow;
use std::rc::Rc;

use super::message::Message;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::members::unquote;
use crate::policy::rules::arguments::ArgumentLookup;
use crate::policy::rules::mcp_rules::Primitive;
use crate::policy::{Audit, Rule};

/// In characters, of each name and value.
const LONGEST: usize = 1024;

pub struct AuditedMessage {
    pub method: Json,
    pub id: Json,
    pub name: Json,
    pub rule: Option<Rc<Rule>>,
    /// In a batch, why this message would have been refused by itself.
    pub own_cause: Option<Cause>,
    pub arguments: Json,
}

pub fn shortened(text: &str) -> Cow<'_, str> {
    let end = (text.len() > LONGEST).then(|| text.char_indices().nth(LONGEST)).flatten();
    end.and_then(|(end, _)| text.get(..end)).map_or(text.into(), |start| [start, "..."].concat().into())
}

fn cut(text: &str) -> Json {
    Json::Text(shortened(text).into_owned())
}

/// From JSON text. What is too long, or has a number that could be rounded, becomes a string of its text.
pub fn value(raw: &str) -> Json {
    let unspaced = |text: &str| text.split_ascii_whitespace().collect::<String>();
    let is_written_so = |text: String| text == raw || unspaced(&text) == unspaced(raw);
    let is_exact = |json: &Json| !has_number(json) || is_written_so(json.to_string());
    let whole = || Json::parse(Some(raw).filter(|raw| raw.len() <= LONGEST)?.as_bytes()).ok().filter(is_exact);
    unquote(raw).map(|text| cut(&text)).or_else(whole).unwrap_or_else(|| cut(raw))
}

fn has_number(json: &Json) -> bool {
    match json {
        Json::List(items) => items.iter().any(has_number),
        Json::Object(members) => members.iter().any(|(_, member)| has_number(member)),
        other => matches!(other, Json::Number(_)),
    }
}

pub(super) fn message(
    message: &Message<'_>,
    settings: &Audit,
    rule: Option<Rc<Rule>>,
    own_cause: Option<Cause>,
) -> AuditedMessage {
    let name = message.primitives.iter().find_map(|primitive| match primitive {
        Primitive::Tool(name)
        | Primitive::Prompt(name)
        | Primitive::Uri(name)
        | Primitive::Subscription(name)
        | Primitive::Completions(name, _) => Some(cut(name)),
        Primitive::Unknown | Primitive::Missing(_) => None,
    });
    let arguments =
        settings.arguments.iter().filter_map(|(written, name)| match message.arguments.as_ref()?.find(name) {
            Ok(ArgumentLookup::Value(raw)) => Some((written.as_str(), value(raw))),
            Ok(ArgumentLookup::Missing) => None,
            // The server may find a value there all the same.
            Ok(ArgumentLookup::Hidden) | Err(_) => {
                Some((written.as_str(), Json::object([("ambiguous", Json::Bool(true))])))
            }
        });
    AuditedMessage {
        method: message.method_name.as_deref().map_or(Json::Null, cut),
        id: message.id.map_or(Json::Null, value),
        name: name.unwrap_or(Json::Null),
        rule,
        own_cause,
        arguments: Json::object(arguments),
    }
}
