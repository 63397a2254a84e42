//! Reads the entries of `cors_origins`.

use super::reader::{Field, Text, value_type};

value_type! {
    /// Reads an origin, or `*`.
    CorsOrigin -> String, like Text, read_origin
}

fn read_origin(field: &Field<'_>) -> Option<String> {
    let text = field.text()?;
    if text == "*" || is_origin_of_other_scheme(&text) {
        return Some(text);
    }
    field.origin()
}

/// Returns whether a text is an origin such as `vscode-webview://id`, which editors and browser extensions have.
fn is_origin_of_other_scheme(text: &str) -> bool {
    let Some((scheme, host)) = text.split_once("://") else { return false };
    !scheme.to_ascii_lowercase().starts_with("http") && is_plain(scheme) && is_plain(host)
}

fn is_plain(part: &str) -> bool {
    !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.:_".contains(&byte))
}
