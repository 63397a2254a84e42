//! Comments in JSON, which has none. YAML's reader would make one a part of the next key or value.

use super::text::position_after;
use crate::finding::Finding;

pub const CAUSE: &str = "comment, which JSON does not allow: remove it, or write YAML, whose comments start with #";

/// Looks only as far as the text is made of JSON's tokens, since `//` and `/*` are ordinary in YAML's plain values.
pub fn refuse(text: &str) -> Result<(), Finding> {
    let mut rest = text.trim_start();
    if !rest.starts_with(['{', '[', '/']) {
        return Ok(());
    }
    while let Some(after) = after_token(rest) {
        rest = after;
    }
    let Some(opening) = opening(rest) else { return Ok(()) };
    let at = position_after(text.strip_suffix(rest).unwrap_or_default());
    Err(Finding::error("", format!("line {} has a {opening} {CAUSE}", at.line)).at(at))
}

fn opening(text: &str) -> Option<&'static str> {
    // A path pattern such as `/*` or `/*.png` opens nothing.
    let is_prose = |rest: &&str| rest.starts_with(|next: char| next.is_whitespace() || next.is_alphanumeric());
    let block = text.strip_prefix("/*").map(|rest| rest.trim_start_matches('*')).filter(is_prose);
    text.starts_with("//").then_some("//").or(block.filter(|rest| rest.contains("*/")).map(|_| "/* */"))
}

fn after_token(text: &str) -> Option<&str> {
    let Some(string) = text.strip_prefix('"') else {
        let word = ["true", "false", "null"].iter().find_map(|word| text.strip_prefix(word));
        return word.or_else(|| text.strip_prefix(|next: char| "{}[]:, \t\r\n0123456789+-.eE".contains(next)));
    };
    let mut characters = string.chars();
    loop {
        match characters.next()? {
            '"' => return Some(characters.as_str()),
            '\\' => characters.next()?,
            other => other,
        };
    }
}
