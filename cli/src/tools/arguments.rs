//! Finds the arguments that a rule names, and tells whether a tool's JSON Schema has them.

use std::collections::HashSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::distinct;
use oauth_resource_filter::config::child_place;
use oauth_resource_filter::policy::rules::arguments::EVERY_ITEM;
use serde_json::Value;

use crate::load::listed;

/// These keywords combine a list of schemas.
const COMBINATORS: [&str; 3] = ["allOf", "anyOf", "oneOf"];

/// Lists the arguments that a rule or one of its alternatives names, each with its place in the config.
pub fn named_by<'a>(rule: &'a Json, place: &str) -> Vec<(&'a str, String)> {
    let mut named = Vec::new();
    for (name, _) in rule.get("arguments").and_then(Json::members).unwrap_or_default() {
        // `"*"` stands for all other arguments, and is none itself.
        if name != "*" {
            named.push((name.as_str(), child_place(&child_place(place, "arguments"), name)));
        }
    }
    for (index, alternative) in listed(rule, "any_of").iter().enumerate() {
        named.extend(named_by(alternative, &format!("{place}.any_of[{index}]")));
    }
    named
}

/// Lists the top-level arguments that a schema declares.
pub fn declared(schema: &Value) -> Vec<&str> {
    let mut names = Vec::new();
    for variant in variants(schema, vec![schema]) {
        if let Some(Value::Object(properties)) = variant.get("properties") {
            names.extend(properties.keys().map(String::as_str));
        }
    }
    distinct(names)
}

/// Tells whether the schema lacks the argument `name`, which may be a JSON pointer (RFC 6901). An object that the
/// schema leaves open lacks nothing.
pub fn is_lacking(schema: &Value, name: &str) -> bool {
    let mut current = vec![schema];
    for (depth, segment) in path_segments(name).iter().enumerate() {
        let parents = variants(schema, current);
        current = parents.iter().filter_map(|parent| child_schema(parent, segment)).collect();

        if current.is_empty() {
            // At the top, a schema without properties is how a tool says that it takes no arguments.
            let is_nested = depth > 0;
            let is_open = parents.iter().any(|parent| is_map(parent) || (is_nested && is_undescribed(parent)));
            return !is_open;
        }
    }
    false
}

fn path_segments(name: &str) -> Vec<String> {
    match name.strip_prefix('/') {
        Some(pointer) => pointer.split('/').map(|segment| segment.replace("~1", "/").replace("~0", "~")).collect(),
        None => vec![name.to_owned()],
    }
}

/// Returns the schema of the property, or else of the array item, that a path segment names.
fn child_schema<'a>(schema: &'a Value, segment: &str) -> Option<&'a Value> {
    if let Some(property) = schema.get("properties").and_then(|properties| properties.get(segment)) {
        return Some(property);
    }
    if segment == EVERY_ITEM {
        return schema.get("items");
    }
    let index: usize = segment.parse().ok()?;
    let tuple_item = schema.get("prefixItems").and_then(|items| items.get(index));
    tuple_item.or(schema.get("items"))
}

/// Tells whether the caller chooses the object's keys. Beside declared properties, `additionalProperties` does not
/// count, because it then only makes the schema lenient.
fn is_map(schema: &Value) -> bool {
    let has_properties = schema.get("properties").and_then(Value::as_object).is_some_and(|members| !members.is_empty());
    let allows_others = schema.get("additionalProperties").is_some_and(|others| *others != Value::Bool(false));
    schema.get("patternProperties").is_some() || (allows_others && !has_properties)
}

/// Tells whether the value may be an object or an array of whose contents the schema says nothing.
fn is_undescribed(schema: &Value) -> bool {
    let is_scalar = schema.get("type").and_then(Value::as_str).is_some_and(|name| !matches!(name, "object" | "array"));
    let has = |keyword: &&str| schema.get(keyword).is_some();
    let is_described = ["properties", "items", "$ref"].iter().any(has) || COMBINATORS.iter().any(has);
    !is_scalar && !is_described
}

/// Returns the `pending` schemas and all that they combine or refer to within `root`. Each is visited once, because
/// references may form a cycle.
fn variants<'a>(root: &'a Value, mut pending: Vec<&'a Value>) -> Vec<&'a Value> {
    let mut variants = Vec::new();
    let mut seen = HashSet::new();
    while let Some(schema) = pending.pop() {
        let is_new = seen.insert(std::ptr::from_ref(schema));
        if !is_new {
            continue;
        }
        variants.push(schema);

        for keyword in COMBINATORS {
            if let Some(Value::Array(combined)) = schema.get(keyword) {
                pending.extend(combined);
            }
        }
        if let Some(referenced) = resolve_reference(root, schema) {
            pending.push(referenced);
        }
    }
    variants
}

/// Follows a schema's `$ref`, if it points into the same document.
fn resolve_reference<'a>(root: &'a Value, schema: &Value) -> Option<&'a Value> {
    let reference = schema.get("$ref")?.as_str()?;
    root.pointer(reference.strip_prefix('#')?)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_pointer_follows_references_alternatives_and_items() {
        let schema = json!({
            "properties": {
                "to": { "anyOf": [{ "$ref": "#/$defs/person" }, { "type": "null" }] },
                "rows": { "items": { "properties": { "a/b": { "type": "string" } } } },
                "labels": { "type": "object" },
                "circle": { "$ref": "#/properties/circle" },
            },
            "additionalProperties": true,
            "$defs": { "person": { "properties": { "mail": { "type": "string" } } } },
        });
        for name in ["to", "/to/mail", "/rows/0/a~1b", "/labels/any"] {
            assert!(!is_lacking(&schema, name), "{name}");
        }
        for name in ["To", "to/mail", "/to/email", "/to/mail/host", "/rows/a~1b", "/circle/x"] {
            assert!(is_lacking(&schema, name), "{name}");
        }
    }

    #[test]
    fn a_tool_without_properties_has_no_arguments_unless_it_says_so() {
        assert!(is_lacking(&json!({ "type": "object" }), "path"));
        assert!(!is_lacking(&json!({ "type": "object", "additionalProperties": true }), "path"));
    }

    #[test]
    fn alternatives_name_arguments_too_and_a_star_is_none() {
        let rule = br#"{"arguments": {"a": 1, "*": {"absent": true}}, "any_of": [{}, {"arguments": {"/b/c": 1}}]}"#;
        let rule = Json::parse(rule).unwrap();
        let expected = [("a", "r.arguments.a".to_owned()), ("/b/c", r#"r.any_of[1].arguments["/b/c"]"#.to_owned())];
        assert_eq!(named_by(&rule, "r"), expected);
    }
}
