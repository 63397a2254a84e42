//! Formats output, so that text from files and servers cannot act on the terminal.

/// Returns the text as one line, with every character escaped that would act on the display.
pub fn printable(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for character in text.chars() {
        if acts_on_display(character) {
            line.extend(character.escape_default());
        } else {
            line.push(character);
        }
    }
    line
}

/// Tells whether a character is a control character, reorders or hides text, or is one of the noncharacters that YAML
/// forbids.
pub fn acts_on_display(character: char) -> bool {
    let reorders = matches!(character, '\u{61c}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let is_invisible = matches!(character, '\u{200b}'..='\u{200f}' | '\u{2060}'..='\u{2065}' | '\u{feff}');
    let is_noncharacter = matches!(character, '\u{fffe}' | '\u{ffff}');
    character.is_control() || reorders || is_invisible || is_noncharacter
}

/// Joins lines for a person to read, and makes each of them printable.
pub fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| printable(&line) + "\n").collect()
}

/// Returns a number with its noun, such as `1 error` or `2 errors`.
pub fn counted(number: usize, noun: &str) -> String {
    let plural_ending = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{plural_ending}")
}

/// Formats a value as indented JSON that is safe to print.
pub fn json(value: &serde_json::Value) -> String {
    escape_in_strings(&format!("{value:#}\n"))
}

/// Makes JSON or YAML safe to print without changing its meaning. Apart from line feeds, characters that act on the
/// display must occur only between double quotes, where a `\u` escape means the same.
pub fn escape_in_strings(encoded: &str) -> String {
    escape_where(encoded, |character| character != '\n' && acts_on_display(character))
}

/// Replaces the chosen characters with JSON's `\u` escapes. They must be at most U+FFFF, to fit in one escape.
pub fn escape_where(encoded: &str, needs_escape: impl Fn(char) -> bool) -> String {
    let mut escaped = String::with_capacity(encoded.len());
    for character in encoded.chars() {
        if needs_escape(character) {
            escaped.push_str(&format!("\\u{:04x}", u32::from(character)));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_acts_on_the_display_is_spelt_out() {
        assert_eq!(printable("\u{1b}[2J\n\u{9b}\u{202e}\u{200b}"), r"\u{1b}[2J\n\u{9b}\u{202e}\u{200b}");
    }

    #[test]
    fn other_text_is_left_alone() {
        assert_eq!(printable(r#"é 😀 "a" \b"#), r#"é 😀 "a" \b"#);
    }

    #[test]
    fn a_line_cannot_forge_another() {
        assert_eq!(lines(["a\nok".to_owned(), "b".to_owned()]), "a\\nok\nb\n");
    }

    #[test]
    fn json_is_escaped_and_keeps_its_meaning() {
        let value = serde_json::json!(["\u{7f}\u{202e}é"]);
        let printed = json(&value);
        assert_eq!(printed, "[\n  \"\\u007f\\u202eé\"\n]\n");
        assert_eq!(serde_json::from_str::<serde_json::Value>(&printed).unwrap(), value);
    }

    #[test]
    fn only_one_is_singular() {
        assert_eq!([counted(0, "rule"), counted(1, "rule"), counted(2, "rule")], ["0 rules", "1 rule", "2 rules"]);
    }
}
