//! Builds the regular expressions that put an upstream's own path in place of the resource's.

use super::server::variable_name;

/// RE2 has the groups `\1` to `\9`, and the rest of the path takes one.
const MAX_VARIABLES: usize = 8;

/// One of Envoy's `regex_rewrite` settings.
pub struct PathRewrite {
    /// This is in RE2's syntax, and matches the whole path without its query.
    pub pattern: String,
    pub substitution: String,
}

/// Returns one rewrite for the resource's path itself, and one for what lies below it. Both paths may have a
/// template's `{name}` segments.
pub fn rewrites(resource_path: &str, upstream_path: &str) -> Result<[PathRewrite; 2], String> {
    let variables: Vec<&str> = resource_path.split('/').filter_map(variable_name).collect();
    if variables.len() > MAX_VARIABLES {
        return Err(format!("a path with more than {MAX_VARIABLES} variables cannot be replaced"));
    }
    let prefix = prefix_pattern(resource_path);
    let substitution = substitution(upstream_path, &variables)?;

    // The pattern takes no second slash after the prefix. At the root, some servers would read what follows one as a
    // host name, which is not how the filter read it.
    let rest_group = variables.len() + 1;
    let below = PathRewrite {
        pattern: format!(r"^{prefix}/([^/\\].*)?$"),
        substitution: format!("{}/\\{rest_group}", substitution.trim_end_matches('/')),
    };

    let optional_slash = if resource_path.ends_with('/') || resource_path.is_empty() { "/?" } else { "" };
    let exact = PathRewrite { pattern: format!("^{prefix}{optional_slash}$"), substitution };
    Ok([exact, below])
}

/// Returns a pattern for an identifier with any value in each `{name}`. It ignores case, as many servers do.
pub fn identifier_pattern(identifier: &str) -> String {
    let mut pattern = String::from("(?i)");
    // Braces come in pairs, so every second part is a variable's name.
    for (index, part) in identifier.split(['{', '}']).enumerate() {
        if index % 2 == 0 {
            pattern.push_str(&escape(part));
        } else {
            pattern.push_str("[^/]+");
        }
    }
    pattern
}

/// Returns a pattern for the resource's path without a final slash. It has a group for each variable.
fn prefix_pattern(resource_path: &str) -> String {
    let mut segments = Vec::new();
    for segment in resource_path.trim_end_matches('/').split('/') {
        if variable_name(segment).is_some() {
            segments.push("([^/]+)".to_owned());
        } else {
            segments.push(escape(segment));
        }
    }
    segments.join("/")
}

/// Returns the upstream's path with each variable replaced by a reference to its group.
fn substitution(upstream_path: &str, variables: &[&str]) -> Result<String, String> {
    let mut segments = Vec::new();
    for segment in upstream_path.split('/') {
        let Some(name) = variable_name(segment) else {
            segments.push(segment.to_owned());
            continue;
        };
        let Some(index) = variables.iter().position(|variable| *variable == name) else {
            return Err(format!("the resource's path has no variable {segment}"));
        };
        segments.push(format!("\\{}", index + 1));
    }
    Ok(segments.join("/"))
}

/// Returns a pattern that matches only this text.
fn escape(text: &str) -> String {
    let mut pattern = String::new();
    for character in text.chars() {
        let is_plain = character.is_ascii_alphanumeric() || character == '-' || character == '_';
        if !is_plain {
            pattern.push('\\');
        }
        pattern.push(character);
    }
    pattern
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns each rewrite as `PATTERN -> SUBSTITUTION`.
    fn described(resource_path: &str, upstream_path: &str) -> [String; 2] {
        let rewrites = rewrites(resource_path, upstream_path).unwrap();
        rewrites.map(|rewrite| format!("{} -> {}", rewrite.pattern, rewrite.substitution))
    }

    #[test]
    fn a_path_is_replaced_with_what_lies_below_it() {
        assert_eq!(
            described("/v1.0/my-mcp", "/mcp"),
            [r"^/v1\.0/my-mcp$ -> /mcp", r"^/v1\.0/my-mcp/([^/\\].*)?$ -> /mcp/\1"]
        );
    }

    #[test]
    fn the_root_gets_no_second_slash() {
        assert_eq!(described("/mcp/", "/"), [r"^/mcp/?$ -> /", r"^/mcp/([^/\\].*)?$ -> /\1"]);
        assert_eq!(described("", "/mcp"), [r"^/?$ -> /mcp", r"^/([^/\\].*)?$ -> /mcp/\1"]);
    }

    #[test]
    fn variables_are_carried_over_by_name() {
        assert_eq!(
            described("/{org}/{team}", "/{team}/of/{org}"),
            [r"^/([^/]+)/([^/]+)$ -> /\2/of/\1", r"^/([^/]+)/([^/]+)/([^/\\].*)?$ -> /\2/of/\1/\3"]
        );
    }

    #[test]
    fn an_unknown_variable_or_a_ninth_is_refused() {
        assert_eq!(rewrites("/{org}", "/{team}").err().unwrap(), "the resource's path has no variable {team}");
        assert!(rewrites(&"/{a}".repeat(8), "/").is_ok());
        assert!(rewrites(&"/{a}".repeat(9), "/").is_err());
    }
}
