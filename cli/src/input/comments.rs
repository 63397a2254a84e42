//! Refuses `//` and `/* */` comments in JSON.
//!
//! JSON has no comments, so a file with one is read as YAML. The YAML parser knows neither kind, and would silently
//! make the comment part of the next key or value.

use serde::de::IgnoredAny;

use super::text::position_after;
use super::yaml;
use crate::finding::Finding;

/// Ends every message about such a comment.
pub const ADVICE: &str = "comment, which JSON does not allow: remove it, or write YAML, whose comments start with #";

/// Returns an error if the text starts as JSON and has a comment at the point where it stops being JSON. Anything after
/// that point is left alone, since `//` and `/*` are ordinary in YAML's unquoted values.
pub fn refuse(text: &str) -> Result<(), Finding> {
    if !text.trim_start().starts_with(['{', '[', '/']) {
        return Ok(());
    }
    refuse_from(text, 0)?;

    // The JSON parser also stops at a trailing comma or a second document, both of which YAML allows. The YAML parser
    // reports a comment beyond those as unquoted text.
    match yaml::offset_of_first_unquoted_text(text) {
        Some(offset) => refuse_from(text, offset),
        None => Ok(()),
    }
}

/// Reads JSON from a byte offset, and returns an error if what stops the parser is a comment.
fn refuse_from(text: &str, start: usize) -> Result<(), Finding> {
    let Some(error_offset) = text.get(start..).and_then(offset_of_json_error) else { return Ok(()) };
    let Some((before, rest)) = text.split_at_checked(start + error_offset) else { return Ok(()) };
    let Some(delimiters) = comment_delimiters(rest) else { return Ok(()) };

    let position = position_after(before);
    Err(Finding::error("", format!("line {} has a {delimiters} {ADVICE}", position.line)).at(position))
}

/// Returns the offset of the byte at which the JSON parser gives up, or `None` if the text is valid JSON.
fn offset_of_json_error(text: &str) -> Option<usize> {
    let error = serde_json::from_str::<IgnoredAny>(text).err()?;
    let earlier_lines = text.split_inclusive('\n').take(error.line().checked_sub(1)?);
    let line_start: usize = earlier_lines.map(str::len).sum();
    Some(line_start + error.column().checked_sub(1)?)
}

/// Returns the delimiters of the comment with which the text starts, if it starts with one.
fn comment_delimiters(text: &str) -> Option<&'static str> {
    if text.starts_with("//") {
        return Some("//");
    }

    // A path pattern such as `/*` or `/*.png` is no comment, so a block comment must start with prose and be closed.
    let content = text.strip_prefix("/*")?.trim_start_matches('*');
    let starts_with_prose = content.starts_with(|first: char| first.is_whitespace() || first.is_alphanumeric());
    if starts_with_prose && content.contains("*/") { Some("/* */") } else { None }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comment_is_refused_at_its_position() {
        for (text, line, column) in [
            ("// note\n{}", 1, 1),
            ("{} // note", 1, 4),
            ("{\r\n  \"é\": 1, //\"b\": 2\r\n}", 2, 11),
            ("{\"a\": true/* note */}", 1, 11),
            ("[/** note */ 1]", 1, 2),
        ] {
            let position = refuse(text).unwrap_err().position.unwrap();
            assert_eq!((position.line, position.column), (line, column), "{text}");
        }
    }

    #[test]
    fn a_comment_is_refused_beyond_what_only_yaml_allows() {
        for text in [
            "{\"é\": [1,], \"b\": [//c\n]}",
            "{\"a\": [1,], \"b\": 2 // note\n}",
            "{\"a\": [1,], \"b\": [/* c, d */]}",
            "{\"a\": 01, \"b\": [//c\n]}",
            "{}\n---\n{//a: 1\n}",
        ] {
            assert!(refuse(text).is_err(), "{text}");
        }
    }

    #[test]
    fn what_only_looks_like_a_comment_is_let_through() {
        for text in [
            r#"{"a": "b \" // c /* d */",}"#,
            r#"{"paths": [/*, /a/*/b]}"#,
            r#"{"paths": [/*.png, /a/*/b]}"#,
            r#"{"paths": [ /* ]}"#,
            "{paths: [//a]}",
            "\"path\": //a",
        ] {
            assert!(refuse(text).is_ok(), "{text}");
        }
    }
}
