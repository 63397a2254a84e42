//! Formats a rule of the config on one line, as its author might have written it in YAML.

use oauth_resource_filter::base::json::Json;

/// Formats a rule, or any value in one.
pub fn of(value: &Json) -> String {
    match value {
        Json::Object(members) => {
            let members: Vec<String> =
                members.iter().map(|(key, value)| format!("{}: {}", quote_if_needed(key), of(value))).collect();
            format!("{{{}}}", members.join(", "))
        }
        Json::List(items) => {
            let items: Vec<String> = items.iter().map(of).collect();
            format!("[{}]", items.join(", "))
        }
        Json::Text(text) => quote_if_needed(text),
        Json::Null | Json::Bool(_) | Json::Number(_) => value.to_string(),
    }
}

/// Leaves a simple word or path as it is, and quotes any other text.
fn quote_if_needed(text: &str) -> String {
    let starts_simply = text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/');
    let is_simple = text.chars().all(|character| character.is_ascii_alphanumeric() || "_-./:".contains(character));
    if starts_simply && is_simple { text.to_owned() } else { Json::from(text).to_string() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_simple_words_and_paths_go_without_quotes() {
        let rule = br#"{"name": "get_*", "scopes": ["mcp:read", "1", ""], "a b": {"/role": 1}, "public": true}"#;
        let expected = r#"{name: "get_*", scopes: [mcp:read, "1", ""], "a b": {/role: 1}, public: true}"#;
        assert_eq!(of(&Json::parse(rule).unwrap()), expected);
    }
}
