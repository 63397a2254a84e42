//! Recognizes the pattern syntax of other routers and languages, which the filter would take letter for letter.
//!
//! Each `advice_for_...` function returns what to tell the author of such a text, or `None` if the text is fine.

use super::placeholders::{is_unexpanded, is_variable, is_variable_name};
use super::report::report;
use crate::config::reader::Field;
use crate::policy::rules::claim_text::{ClaimText, OPENING};

const PLACEHOLDER: &str = "has another router's placeholder, which matches only itself. Write * in its place, \
    bearing in mind that it matches slashes too";
const REGULAR_EXPRESSION: &str = "reads as a regular expression, but only * is special. Write * for any run of \
    characters, and a rule for each alternative";
pub const SEVERAL: &str = "names several things, and matches none of them. Write one entry for each";
const NEGATION: &str = "starts with !, which negates nothing. List what is allowed";
const NEGATED_CLAIM: &str = "starts with !, which negates nothing. Write {none_of: [VALUE]}";
const NEGATED_TEXT: &str = "starts with !, which negates nothing. Put it under `except`, beside `under`, `hosts`, \
    `domains` or `matches`";
const ANY_FOLDERS: &str = "has /**/, which needs a folder in that place. * matches slashes too: write one rule with \
    /*/ and one with /";

/// Returns the advice for a text, if it needs any.
pub type Adviser = fn(&str) -> Option<String>;

/// Reports the advice for a field's text: as an error if `fails_open`, and otherwise as a warning.
///
/// `{literal: TEXT}` is an object and not a text, so it is never reported.
pub fn check(field: &Field<'_>, adviser: Adviser, fails_open: bool) {
    if let Some(text) = field.value.as_text()
        && let Some(advice) = adviser(text)
    {
        report(field, fails_open, &with_escape(&advice));
    }
}

/// Reports the advice for a field's text as an error.
pub fn complain(field: &Field<'_>, adviser: Adviser) {
    check(field, adviser, true);
}

/// Reports the advice for a field's text as a warning.
pub fn warn(field: &Field<'_>, adviser: Adviser) {
    check(field, adviser, false);
}

/// Adds how to write a text that is meant as it stands.
pub fn with_escape(advice: &str) -> String {
    format!("{advice}. If it is meant as it stands, write {{literal: TEXT}}")
}

/// Checks a path. Its braces are checked elsewhere, once the resource's variables are known.
pub fn advice_for_path(path: &str) -> Option<String> {
    if path.contains(",/") {
        return Some(SEVERAL.into());
    }
    if path.contains(['[', '\\']) {
        return Some(REGULAR_EXPRESSION.into());
    }
    advice_for_segments(path)
}

/// Checks the URI of any rule. Braces pass, since a rule that restricts nothing may list a URI template by its text.
pub fn advice_for_uri(uri: &str) -> Option<String> {
    let uri = ClaimText::parse(uri)?.with_each_claim_as("x");
    if uri.starts_with('!') {
        return Some(NEGATION.into());
    }

    let before_star = uri.split('*').next().unwrap_or_default();
    let is_only_a_path = !before_star.contains(':') && (before_star.contains('/') || before_star == uri);
    if is_only_a_path {
        return Some(
            "has no scheme, and a rule matches the whole URI. Start it as the server does, such as with file://".into(),
        );
    }
    if uri.split(',').skip(1).any(|after_comma| after_comma.contains("://")) {
        return Some(SEVERAL.into());
    }

    // A bracket right after the scheme starts an IPv6 address.
    let has_character_class = uri.replace("://[", "").contains('[');
    if has_character_class || contains_any(&uri, &["\\.", "\\d", "\\w"]) {
        return Some(REGULAR_EXPRESSION.into());
    }
    advice_for_segments(&uri)
}

/// Checks the URI of a rule that restricts access.
pub fn advice_for_guarded_uri(uri: &str) -> Option<String> {
    let has_braces = ClaimText::parse(uri)?.with_each_claim_as("x").contains('{');
    if has_braces && advice_for_claim_reference(uri).is_none() {
        return Some(PLACEHOLDER.into());
    }
    advice_for_uri(uri).or_else(|| advice_for_trailing_slash(uri))
}

/// Checks the end of a guard's path or URI. In nginx and in `.gitignore`, a final slash takes in all that is below it.
pub fn advice_for_trailing_slash(pattern: &str) -> Option<String> {
    if !pattern.ends_with('/') {
        return None;
    }
    Some("ends with a slash, and matches nothing below that. Add * for all below it, or drop the slash".into())
}

/// Checks a text in which `{claim:NAME}` may stand.
pub fn advice_for_claim_reference(text: &str) -> Option<String> {
    for after_brace in text.split('{').skip(1) {
        if let Some((name, _)) = after_brace.split_once('}')
            && is_foreign_claim_reference(name)
        {
            return Some("has braces that match only themselves. For the caller's own, write {claim:sub}".into());
        }
    }

    for after_opening in text.split(OPENING).skip(1) {
        if let Some((_, after_claim)) = after_opening.split_once('}')
            && after_claim.starts_with('*')
        {
            let advice =
                "has a * right after a claim, so the user alice would get what belongs to alice2. Put a / between them";
            return Some(advice.into());
        }
    }
    None
}

/// Returns whether the text between two braces refers to a claim in some other product's way.
fn is_foreign_claim_reference(name: &str) -> bool {
    name == "sub" || ["claims.", "claim.", "jwt.", "token."].iter().any(|prefix| name.starts_with(prefix))
}

/// Checks a pattern of `matches`, whose `*` reaches across the parts of a URL or an e-mail address.
pub fn advice_for_text_pattern(pattern: &str) -> Option<String> {
    if let Some((_, after_scheme)) = pattern.split_once("://") {
        let host = after_scheme.split('/').next().unwrap_or_default();
        if host.contains('*') && host != "*" {
            return Some("has a * in a URL's host, which admits any other host too. Write `hosts`".into());
        }
    }
    if pattern.strip_prefix("*@").is_some_and(|domain| domain.contains('.')) {
        return Some("admits a list of addresses that ends so. Write `domains`".into());
    }
    advice_for_negated_text(pattern).or_else(|| advice_for_claim_reference(pattern))
}

/// Checks the name of a tool or a prompt. Many names have dots in them, so `admin.*` is an ordinary pattern.
pub fn advice_for_name(name: &str) -> Option<String> {
    let is_between_slashes = name.len() > 2 && name.starts_with('/') && name.ends_with('/');
    let is_regular_expression = name.contains(['^', '|', '[', '(', '?', '\\'])
        || name.starts_with(".*")
        || name.ends_with('$')
        || contains_any(name, &["_.*", "-.*", "/.*", ".+"])
        || is_between_slashes;

    let advice = if let Some(advice) = advice_for_pasted_text(name) {
        advice
    } else if name.starts_with('!') {
        NEGATION
    } else if name.starts_with("mcp__") {
        "is a client's name for it. Write the server's own, which follows the last __"
    } else if name.contains(',') {
        SEVERAL
    } else if name.contains(['{', '<']) || name.ends_with('%') || is_variable(name) {
        PLACEHOLDER
    } else if is_regular_expression {
        REGULAR_EXPRESSION
    } else {
        return None;
    };
    Some(advice.into())
}

/// Checks a name for what comes along when text is pasted from a document or from code, and is easy to overlook.
pub fn advice_for_pasted_text(text: &str) -> Option<&'static str> {
    if text.contains(" // ") {
        return Some("has a // comment, which YAML takes for part of the value. Start a comment with #");
    }
    if text.starts_with(['\u{2018}', '\u{201c}', '\u{201e}']) {
        return Some("starts with a curly quote, which is part of the value. Use straight quotes");
    }
    if text.contains(['\u{200b}', '\u{2060}', '\u{feff}']) {
        return Some("has an invisible character, such as a zero-width space. Type it again");
    }
    None
}

/// Checks an entry of a list of allowed values for a leading `!`.
pub fn advice_for_negation(value: &str) -> Option<String> {
    if value.starts_with('!') { Some(NEGATION.into()) } else { None }
}

/// Checks an allowed value of a claim.
pub fn advice_for_claim_value(value: &str) -> Option<String> {
    if value.starts_with('!') { Some(NEGATED_CLAIM.into()) } else { None }
}

/// Checks an entry of `none_of`.
pub fn advice_for_unwanted_value(value: &str) -> Option<String> {
    let advice = if let Some(advice) = advice_for_pasted_text(value) {
        advice
    } else if value.starts_with('!') {
        "starts with !, and `none_of` negates it already"
    } else if value.contains('*') || value.starts_with('^') || value.ends_with('$') {
        "is no pattern, and would keep nobody out. List each value, or for addresses each domain"
    } else if (value.contains(',') && !value.contains('=')) || value.contains(" - ") {
        SEVERAL
    } else if value.contains(OPENING) || is_unexpanded(value) {
        "is a placeholder that nothing replaces, and would keep nobody out"
    } else {
        return None;
    };
    Some(advice.into())
}

/// Checks an allowed value of an argument.
pub fn advice_for_argument_value(value: &str) -> Option<String> {
    if value.contains(OPENING) {
        return Some("matches only itself. For the caller's own value, write {claim: NAME} with no quotes".into());
    }
    advice_for_negated_text(value)
}

/// Checks an entry of a condition on text for a leading `!`.
pub fn advice_for_negated_text(value: &str) -> Option<String> {
    if value.starts_with('!') { Some(NEGATED_TEXT.into()) } else { None }
}

/// Checks an entry of `except` that stands for paths or other texts. A dot before a `*` is ordinary there.
pub fn advice_for_exception(entry: &str) -> Option<String> {
    let advice = if let Some(advice) = advice_for_pasted_text(entry) {
        advice
    } else if entry.starts_with('!') {
        "starts with !, and `except` negates it already"
    } else if entry.contains(OPENING) {
        "would take out nothing for a token without that claim. Write * in its place"
    } else if entry.contains(',') || entry.contains(" - ") {
        SEVERAL
    } else if entry.contains(['^', '|', '[', '?']) || entry.ends_with('$') || entry.starts_with(".*\\") {
        REGULAR_EXPRESSION
    } else if entry.contains(['{', '<']) || entry.split(['/', '\\']).any(is_placeholder) {
        PLACEHOLDER
    } else if entry.contains("/**/") {
        ANY_FOLDERS
    } else {
        return None;
    };
    Some(advice.into())
}

/// Checks a value that is compared letter for letter for a `*`.
pub fn advice_for_star(value: &str) -> Option<String> {
    if !value.contains('*') {
        return None;
    }
    Some("is no pattern: its * matches only a *. List each value".into())
}

/// Makes the checks that paths and URIs share.
fn advice_for_segments(text: &str) -> Option<String> {
    if text.contains("/**/") {
        return Some(ANY_FOLDERS.into());
    }

    let last_segment = text.rsplit('/').next().unwrap_or_default();
    let has_named_wildcard = last_segment.strip_prefix('*').is_some_and(is_word);
    if text.contains('<') || text.split('/').skip(1).any(is_placeholder) || has_named_wildcard {
        return Some(PLACEHOLDER.into());
    }

    if text.contains(['^', '|']) || text.ends_with('$') || contains_any(text, &[".*", ".+", "/(", "(."]) {
        return Some(REGULAR_EXPRESSION.into());
    }
    None
}

/// Returns whether a path segment is another router's placeholder, such as `:id`.
///
/// OData and FHIR have real segments such as `$metadata`, so after `$` only an environment variable's form counts.
fn is_placeholder(segment: &str) -> bool {
    let starts_with_name = |text: &str| text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
    let has_named_part = [".:", "-:"].iter().any(|mark| segment.split(mark).skip(1).any(starts_with_name));

    matches!(segment, "+" | "..." | "%s" | "%d")
        || segment.strip_prefix(':').is_some_and(starts_with_name)
        || segment.strip_prefix('$').is_some_and(is_variable_name)
        || is_between_percent_signs(segment)
        || has_named_part
}

/// Returns whether a segment is `%NAME%`. No percent-encoding ends with a bare `%`.
fn is_between_percent_signs(segment: &str) -> bool {
    segment.starts_with('%') && is_variable(segment)
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}

fn contains_any(text: &str, parts: &[&str]) -> bool {
    parts.iter().any(|part| text.contains(part))
}
