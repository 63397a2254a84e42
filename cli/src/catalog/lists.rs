//! Cuts a server's lists down to what the tool reads of them.
//!
//! The SDK refuses a whole list if one item breaks MCP's schema, even in a member that does not matter here.

use serde_json::{Map, Value, json};

/// An item without its name or URI stays unreadable: no rule could be written for it.
pub fn reduce(answer: &mut Value) {
    reduce_items(answer, "/result/tools", tool);
    reduce_items(answer, "/result/prompts", prompt);
    reduce_items(answer, "/result/resources", |item| json!({ "uri": item.get("uri"), "name": "" }));
    reduce_items(
        answer,
        "/result/resourceTemplates",
        |item| json!({ "uriTemplate": item.get("uriTemplate"), "name": "" }),
    );
}

fn reduce_items(answer: &mut Value, list: &str, reduced: fn(&Value) -> Value) {
    for item in answer.pointer_mut(list).and_then(Value::as_array_mut).into_iter().flatten() {
        *item = reduced(item);
    }
}

fn tool(item: &Value) -> Value {
    let schema = match item.get("inputSchema") {
        Some(schema) if schema.is_object() => schema.clone(),
        // Nothing is known of its arguments, so a rule may name any.
        _ => json!({ "type": "object", "additionalProperties": true }),
    };
    let mut annotations = Map::new();
    for hint in ["readOnlyHint", "destructiveHint"] {
        if let Some(flag) = item.get("annotations").and_then(|hints| hints.get(hint)?.as_bool()) {
            annotations.insert(hint.into(), flag.into());
        }
    }
    json!({ "name": item.get("name"), "inputSchema": schema, "annotations": annotations })
}

fn prompt(item: &Value) -> Value {
    let arguments = item.get("arguments").and_then(Value::as_array).into_iter().flatten();
    let names = arguments.filter_map(|argument| argument.get("name")?.as_str());
    json!({ "name": item.get("name"), "arguments": Value::from_iter(names.map(|name| json!({ "name": name }))) })
}
