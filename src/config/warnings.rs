//! What is legal, but does not guard what its author must have meant. The filter logs these, and `check` prints them.

use super::field::Field;
use crate::policy::Rule;

fn text<'a>(field: &Field<'a>) -> &'a str {
    field.value.as_text().unwrap_or_default()
}

/// For a value that is compared letter for letter.
pub(super) fn star(field: &Field<'_>) {
    if text(field).contains('*') {
        field.warn("is no pattern: its * is literal, and matches only a *. List each value");
    }
}

const NO_PLACEHOLDERS: &str = "has no placeholders: {name}, :name and <name> are literal, and match only themselves";

const NO_REGULAR_EXPRESSION: &str =
    "is no regular expression or template: only * is special, and all else in it is literal";

/// For a path. Its braces are looked at once the resource's variables are known.
pub(super) fn other_placeholders(field: &Field<'_>) {
    let path = text(field);
    if path.contains('{') {
        return;
    }
    if path.contains('<') || path.contains("/:") {
        field.warn(NO_PLACEHOLDERS);
    } else if path.contains(['[', '^', '|', '\\'])
        || path.ends_with('$')
        || ["/(", "(.", "/.+"].iter().any(|part| path.contains(part))
    {
        field.warn(NO_REGULAR_EXPRESSION);
    }
}

/// For a route's method, in upper case.
pub(super) fn any_method(field: &Field<'_>, name: &str) {
    if matches!(name, "ANY" | "ALL") {
        field.warn("matches only a method of that name; leave `methods` out to match all");
    }
}

/// For a path with braces that name no variable. `guards`: a route's rule also holds for what they stand for.
pub(super) fn literal_braces(field: &Field<'_>, guards: bool) {
    field.warn(match guards && !text(field).contains("${") {
        true => "has braces, which are literal. To be safe, the rule also holds for any one segment there. Write *",
        false => NO_PLACEHOLDERS,
    });
}

/// For the `name` or `uri` of a rule under `mcp`.
pub(super) fn rule_pattern(field: &Field<'_>, is_uri: bool, rule: &Rule) {
    let pattern = text(field);
    // A rule that asks for nothing may well list a template by its own text.
    let guards = !rule.is_public() && rule.requirement().is_none_or(|requirement| !requirement.is_empty());
    let has_other_syntax = match is_uri {
        true => guards && pattern.contains('{'),
        false => {
            pattern.contains(['^', '|', '[', '{', '?', '\\'])
                || ["_.*", "-.*", "/.*", ".+"].iter().any(|part| pattern.contains(part))
        }
    };
    if has_other_syntax || pattern.starts_with(".*") {
        field.warn(NO_REGULAR_EXPRESSION);
    }
}
