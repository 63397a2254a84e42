//! Lays JSON out in YAML's block style, so that Envoy, kubectl and a YAML 1.2 reader all take it the same way.
//!
//! The JSON encoder writes whatever is not a plain word. A YAML library would decide by one reader's rules what may go
//! unquoted, and would leave characters in keys that act on a terminal.

use serde_json::Value;

use crate::terminal::{acts_on_display, escape_in_strings};

/// A list that is longer than this on one line gets a line for each item.
const MAX_INLINE_LIST_BYTES: usize = 72;
/// A longer key is marked with `?`. YAML 1.2 section 7.4.2 allows 1024 characters without that mark, and escaping can
/// turn one character into six.
const MAX_IMPLICIT_KEY_BYTES: usize = 160;
/// Some readers take these words for a boolean or for null, unless they are quoted.
const RESERVED_WORDS: [&str; 9] = ["y", "n", "yes", "no", "on", "off", "true", "false", "null"];
const INDENT: &str = "  ";

/// Returns a YAML stream with one document for each value.
pub fn documents(documents: &[Value]) -> String {
    let texts: Vec<String> = documents.iter().map(|document| block(document).join("\n") + "\n").collect();
    escape_in_strings(&texts.join("---\n"))
}

/// Returns the lines of a value, with no margin.
fn block(value: &Value) -> Vec<String> {
    if let Some(line) = inline(value) {
        return vec![line];
    }
    match value {
        Value::Object(members) => members.iter().flat_map(|(key, value)| member(key, value)).collect(),
        Value::Array(items) => items.iter().flat_map(list_item).collect(),
        // A scalar is always inline.
        _ => Vec::new(),
    }
}

/// Returns the lines of one item of a list.
fn list_item(item: &Value) -> Vec<String> {
    let mut lines = Vec::new();
    for line in block(item) {
        let margin = if lines.is_empty() { "- " } else { INDENT };
        lines.push(format!("{margin}{line}"));
    }
    lines
}

/// Returns the lines of one member of an object.
fn member(key: &str, value: &Value) -> Vec<String> {
    let mut lines = Vec::new();

    let key = quote_if_needed(key);
    let head = if key.len() > MAX_IMPLICIT_KEY_BYTES {
        lines.push(format!("? {key}"));
        ":".to_owned()
    } else {
        format!("{key}:")
    };

    if let Some(text) = literal_block_text(value) {
        lines.push(format!("{head} |"));
        lines.extend(text.lines().map(indent));
    } else if let Some(line) = inline(value) {
        lines.push(format!("{head} {line}"));
    } else {
        lines.push(head);
        lines.extend(block(value).iter().map(|line| indent(line)));
    }
    lines
}

fn indent(line: &str) -> String {
    format!("{INDENT}{line}")
}

/// Returns a string that is the text of a JSON object, which reads best as a literal block (`|`). Since it starts and
/// ends with a brace, the block needs no indicators for its margin and its final line breaks.
fn literal_block_text(value: &Value) -> Option<&str> {
    let text = value.as_str()?;
    let is_json_object = text.starts_with("{\n") && text.ends_with("\n}\n");
    // A literal block has no escapes.
    let needs_escape = text.chars().any(|character| character != '\n' && acts_on_display(character));
    if is_json_object && !needs_escape { Some(text) } else { None }
}

/// Returns the value's text if it fits on its key's line.
fn inline(value: &Value) -> Option<String> {
    match value {
        Value::Null | Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        Value::String(text) => Some(quote_if_needed(text)),
        Value::Array(items) => inline_list(items),
        Value::Object(members) if members.is_empty() => Some("{}".into()),
        Value::Object(_) => None,
    }
}

/// Returns a short list of scalars as one line.
fn inline_list(items: &[Value]) -> Option<String> {
    if items.iter().any(|item| item.is_array() || item.is_object()) {
        return None;
    }
    let items: Vec<String> = items.iter().map(Value::to_string).collect();
    let line = format!("[{}]", items.join(", "));
    if line.len() <= MAX_INLINE_LIST_BYTES { Some(line) } else { None }
}

/// Quotes a string as JSON does. Only a word, a path or a URL goes without quotes.
fn quote_if_needed(text: &str) -> String {
    let is_plain = text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/')
        && text.chars().all(|character| character.is_ascii_alphanumeric() || "_-./:|".contains(character))
        && !text.ends_with(':')
        && !RESERVED_WORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_plain { text.to_owned() } else { Value::from(text).to_string() }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn words_paths_and_urls_are_not_quoted() {
        for text in ["word", "/a/b.wasm", "https://example.com:8443/mcp", "outbound|80||host", "nothing"] {
            assert_eq!(quote_if_needed(text), text);
        }
    }

    #[test]
    fn text_that_a_reader_could_take_for_something_else_is_quoted() {
        for text in ["", "No", "ON", "y", "null", "~", "0123", "1e3", "5s", "key:", "a b", "a#b", "*", "@type", "-a"] {
            assert_eq!(quote_if_needed(text), format!("\"{text}\""));
        }
        assert_eq!(quote_if_needed("a\"\n"), r#""a\"\n""#);
    }

    #[test]
    fn objects_and_lists_nest_by_two_spaces() {
        let value = json!({ "a": [{ "b": 1, "c": { "d": null } }, [true]], "e": {}, "f": [], "on": ["x", 2] });
        let lines = ["a:", "  - b: 1", "    c:", "      d: null", "  - [true]", "e: {}", "f: []", r#""on": ["x", 2]"#];
        assert_eq!(block(&value), lines);
    }

    #[test]
    fn documents_are_separated_by_three_hyphens() {
        assert_eq!(documents(&[json!({ "a": 1 }), json!({ "b": 2 })]), "a: 1\n---\nb: 2\n");
    }

    #[test]
    fn a_list_wider_than_72_bytes_gets_a_line_for_each_item() {
        let fits = "a".repeat(68);
        assert_eq!(block(&json!([fits])), [format!("[\"{fits}\"]")]);
        let too_long = "a".repeat(69);
        assert_eq!(block(&json!([too_long])), [format!("- {too_long}")]);
    }

    #[test]
    fn a_key_longer_than_160_bytes_is_marked() {
        let fits = "k".repeat(160);
        assert_eq!(member(&fits, &json!(1)), [format!("{fits}: 1")]);
        let too_long = "k".repeat(161);
        assert_eq!(member(&too_long, &json!(1)), [format!("? {too_long}"), ": 1".into()]);
    }

    #[test]
    fn json_text_is_a_literal_block_unless_it_needs_an_escape() {
        assert_eq!(documents(&[json!({ "value": "{\n  \"a\": 1\n}\n" })]), "value: |\n  {\n    \"a\": 1\n  }\n");
        assert_eq!(documents(&[json!({ "value": "{\n\u{7f}\n}\n" })]), "value: \"{\\n\\u007f\\n}\\n\"\n");
    }

    #[test]
    fn a_key_cannot_act_on_a_terminal() {
        assert_eq!(documents(&[json!({ "a\u{202e}": 1 })]), "\"a\\u202e\": 1\n");
    }
}
