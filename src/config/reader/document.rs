//! The two encodings in which a host hands over the configuration.

use prost::Message;
use prost_types::value::Kind;

use crate::base::json::{Json, without_byte_order_mark};

pub fn decode(bytes: &[u8]) -> Result<Json, String> {
    let text = without_byte_order_mark(bytes);
    if text.trim_ascii().is_empty() {
        return Err("the configuration is empty: it needs at least `resources`".into());
    }
    // A Struct starts with a line feed and a length, which may be the code of `{`. Only trying tells them apart.
    Json::parse(text).or_else(|reason| {
        let binary = prost_types::Struct::decode(bytes).ok().filter(|_| bytes.starts_with(b"\n"));
        let binary = binary.filter(|decoded| !decoded.fields.is_empty()).map(from_struct);
        binary.ok_or_else(|| match line_of_comment(text) {
            Some(line) => format!("the configuration has a comment on line {line}, and JSON has no comments"),
            None => format!("the configuration is neither JSON nor a google.protobuf.Struct: {reason}"),
        })
    })
}

/// If that is where the text stops being JSON.
fn line_of_comment(text: &[u8]) -> Option<usize> {
    let error = serde_json::from_slice::<Json>(text).err()?;
    let line = text.split(|&byte| byte == b'\n').nth(error.line().checked_sub(1)?)?;
    matches!(line.get(error.column().checked_sub(1)?..)?, [b'#', ..] | [b'/', b'/' | b'*', ..]).then_some(error.line())
}

fn from_struct(object: prost_types::Struct) -> Json {
    Json::Object(object.fields.into_iter().map(|(key, value)| (key, from_value(value))).collect())
}

fn from_value(value: prost_types::Value) -> Json {
    match value.kind {
        None | Some(Kind::NullValue(_)) => Json::Null,
        Some(Kind::BoolValue(flag)) => Json::Bool(flag),
        Some(Kind::NumberValue(number)) => Json::number(number),
        Some(Kind::StringValue(text)) => Json::Text(text),
        Some(Kind::ListValue(list)) => Json::List(list.values.into_iter().map(from_value).collect()),
        Some(Kind::StructValue(object)) => from_struct(object),
    }
}
