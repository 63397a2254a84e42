//! Cuts a server's lists down to what the tool reads of them.
//!
//! The SDK refuses a whole list if one item breaks MCP's schema, even in a member that does not matter here.

use serde_json::{Map, Value, json};

/// Reduces each item of any list in a JSON-RPC response. An item without its name or URI is not repaired, and the SDK
/// still refuses it, because no rule could be written for it.
pub fn reduce(response: &mut Value) {
    reduce_items(response, "/result/tools", reduce_tool);
    reduce_items(response, "/result/prompts", reduce_prompt);
    reduce_items(response, "/result/resources", reduce_resource);
    reduce_items(response, "/result/resourceTemplates", reduce_template);
}

fn reduce_items(response: &mut Value, pointer: &str, reduce_item: fn(&Value) -> Value) {
    let Some(Value::Array(items)) = response.pointer_mut(pointer) else { return };
    for item in items {
        *item = reduce_item(item);
    }
}

fn reduce_tool(tool: &Value) -> Value {
    let schema = match tool.get("inputSchema") {
        Some(schema) if schema.is_object() => schema.clone(),
        // Nothing is known of its arguments, so a rule may name any.
        _ => json!({ "type": "object", "additionalProperties": true }),
    };

    let mut annotations = Map::new();
    for hint in ["readOnlyHint", "destructiveHint"] {
        if let Some(flag) = tool.get("annotations").and_then(|hints| hints.get(hint)?.as_bool()) {
            annotations.insert(hint.into(), flag.into());
        }
    }
    json!({ "name": tool.get("name"), "inputSchema": schema, "annotations": annotations })
}

fn reduce_prompt(prompt: &Value) -> Value {
    let mut arguments = Vec::new();
    if let Some(Value::Array(declared)) = prompt.get("arguments") {
        for argument in declared {
            if let Some(Value::String(name)) = argument.get("name") {
                arguments.push(json!({ "name": name }));
            }
        }
    }
    json!({ "name": prompt.get("name"), "arguments": arguments })
}

fn reduce_resource(resource: &Value) -> Value {
    json!({ "uri": resource.get("uri"), "name": "" })
}

fn reduce_template(template: &Value) -> Value {
    json!({ "uriTemplate": template.get("uriTemplate"), "name": "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reduced(list: &str, item: Value) -> Value {
        let mut response = json!({ "result": { list: [item], "nextCursor": "next" } });
        reduce(&mut response);
        assert_eq!(response["result"]["nextCursor"], "next");
        response["result"][list][0].take()
    }

    #[test]
    fn a_tool_keeps_its_valid_hints_and_gets_an_open_schema_if_it_has_none() {
        let tool =
            json!({ "name": "a", "title": 1, "annotations": { "readOnlyHint": "yes", "destructiveHint": true } });
        let expected = json!({
            "name": "a",
            "inputSchema": { "type": "object", "additionalProperties": true },
            "annotations": { "destructiveHint": true },
        });
        assert_eq!(reduced("tools", tool), expected);
    }

    #[test]
    fn a_prompt_keeps_only_the_names_of_its_arguments() {
        let prompt = json!({ "name": "a", "arguments": [{ "name": "b", "required": "yes" }, { "name": 1 }, null] });
        assert_eq!(reduced("prompts", prompt), json!({ "name": "a", "arguments": [{ "name": "b" }] }));
    }

    #[test]
    fn a_resource_needs_no_name_but_gets_no_made_up_uri() {
        assert_eq!(reduced("resources", json!({ "uri": "a:b", "size": "big" })), json!({ "uri": "a:b", "name": "" }));
        assert_eq!(reduced("resources", json!({ "name": "a" }))["uri"], Value::Null);
    }
}
