//! Names the cause of a YAML syntax error where the parser's own message would not reveal it.

use granit_parser::Marker;

/// Each entry has the text at which the parser stops, and what that text is.
const CAUSES: [(&str, &str); 4] = [
    ("```", "a Markdown fence: remove it"),
    ("//", "a // comment, which JSON does not allow: YAML's start with #"),
    ("/*", "a /* */ comment, which JSON does not allow: YAML's start with #"),
    ("*", "an unquoted *, which starts an alias: quote a pattern"),
];
const NO_BREAK_SPACE: char = '\u{a0}';

/// Returns a clause to add to the message of the syntax error that the parser reports at `marker`.
pub fn for_error_at(marker: &Marker, text: &str) -> Option<String> {
    let text_at_error = text.get(marker.byte_offset()?..)?;
    for (start, cause) in CAUSES {
        if text_at_error.starts_with(start) {
            return Some(format!("line {} has {cause}", marker.line()));
        }
    }

    // A no-break space looks like a space, but to the parser it is a letter. The error may come some lines later.
    let index = text.lines().take(marker.line()).position(|line| line.contains(NO_BREAK_SPACE))?;
    Some(format!("line {} has a no-break space, as in text from a web page: retype it", index + 1))
}
