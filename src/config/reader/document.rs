//! Decodes the config from the two encodings in which a proxy hands it over: JSON text, or a binary protobuf `Struct`.

use prost::Message;
use prost_types::value::Kind;

use crate::base::json::{Json, without_byte_order_mark};

/// Decodes either encoding. The error is a whole sentence for the operator.
pub fn decode(bytes: &[u8]) -> Result<Json, String> {
    let text = without_byte_order_mark(bytes);
    if text.trim_ascii().is_empty() {
        return Err("the configuration is empty: it needs at least `resources`".into());
    }

    // A Struct starts with a line feed and a length, which may be the code of `{`. Only trying tells the two apart.
    let json_error = match Json::parse(text) {
        Ok(document) => return Ok(document),
        Err(reason) => reason,
    };
    if let Some(document) = decode_struct(bytes) {
        return Ok(document);
    }

    match line_of_comment(text) {
        Some(line) => Err(format!("the configuration has a comment on line {line}, and JSON has no comments")),
        None => Err(format!("the configuration is neither JSON nor a google.protobuf.Struct: {json_error}")),
    }
}

/// Decodes a `Struct` that has at least one field.
fn decode_struct(bytes: &[u8]) -> Option<Json> {
    if !bytes.starts_with(b"\n") {
        return None;
    }
    let object = prost_types::Struct::decode(bytes).ok()?;
    if object.fields.is_empty() {
        return None;
    }
    Some(from_struct(object))
}

/// Returns the line number at which the text stops being JSON, if a comment starts at that point.
fn line_of_comment(text: &[u8]) -> Option<usize> {
    let error = serde_json::from_slice::<Json>(text).err()?;
    let line = text.split(|&byte| byte == b'\n').nth(error.line().checked_sub(1)?)?;
    let rest = line.get(error.column().checked_sub(1)?..)?;

    let is_comment = rest.starts_with(b"#") || rest.starts_with(b"//") || rest.starts_with(b"/*");
    if is_comment { Some(error.line()) } else { None }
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
