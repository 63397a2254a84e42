//! Checks the braces in a resource's keys: a variable may stand only in certain keys, and other braces are often typos.

use std::rc::Rc;

use super::variables::{find, unknown_variable_error};
use crate::base::json::Json;
use crate::base::variables::{Variable, names_in, replace_names};
use crate::base::web_url::WebUrl;
use crate::config::guards::syntax;
use crate::config::reader::Field;
use crate::policy::rules::claim_text::OPENING;

pub const LITERAL_BRACES: &str = "has braces that name no variable, and match only themselves. Write * in their place, \
    bearing in mind that it matches slashes too";

/// Says what a text of the config is, which decides what braces may do in it.
#[derive(Clone, Copy, PartialEq)]
enum TextRole {
    /// The text is the URL of the resource or of an issuer.
    Url,
    Host,
    /// The text is a path that decides which resource a request belongs to, so a variable must be a whole segment.
    Prefix,
    McpEndpoint,
    PublicRoute,
    /// The text is the path of a route that is not public.
    GuardingRoute,
    /// The text is an audience, a claim's value, metadata or the upstream's URL, in which a variable may stand anywhere.
    FreeText,
    /// The text is a value under `none_of`, which would keep nobody out if a brace were left in it.
    UnwantedValue,
    /// The text takes no variable.
    Other,
}

/// Returns whether any text or key in the value has a brace.
pub fn has_braces(value: &Json) -> bool {
    match value {
        Json::Text(text) => text.contains('{'),
        Json::List(items) => items.iter().any(has_braces),
        Json::Object(members) => members.iter().any(|(key, member)| key.contains('{') || has_braces(member)),
        _ => false,
    }
}

/// Checks where the variables stand in a resource's identifier.
pub fn check_identifier(field: &Field<'_>, identifier: &WebUrl) {
    check_host(field, identifier.host());
    check_whole_segments(field, identifier.path());
}

/// Checks every brace under one key of a resource, or of `defaults`, against that resource's variables.
pub fn check_key<'a>(key: &'a str, field: &Field<'a>, variables: &[Rc<Variable>]) {
    walk(field, &mut vec![key], false, variables);
}

/// Checks a value and all that is inside it.
///
/// `keys` leads from the resource to the value. `is_public` says that the nearest object around it has `public: true`.
fn walk<'a>(field: &Field<'a>, keys: &mut Vec<&'a str>, is_public: bool, variables: &[Rc<Variable>]) {
    match field.value {
        Json::Text(text) if text.contains('{') => {
            if let [parents @ .., "literal"] = keys.as_slice() {
                check_variables(field, text, role_of(parents, is_public), variables);
            } else {
                let role = role_of(keys, is_public);
                check_variables(field, text, role, variables);
                check_literal_braces(field, text, role, variables);
            }
        }
        Json::List(_) => {
            for item in field.items() {
                walk(&item, keys, is_public, variables);
            }
        }
        Json::Object(_) => {
            let is_public = matches!(field.value.get("public"), Some(Json::Bool(true)))
                || field.value.text_at("public") == Some("true");
            for (key, member) in field.entries().unwrap_or_default() {
                check_variables(&member, key, TextRole::Other, variables);
                keys.push(key);
                walk(&member, keys, is_public, variables);
                keys.pop();
            }
        }
        _ => {}
    }
}

fn role_of(keys: &[&str], is_public: bool) -> TextRole {
    match keys {
        ["resource" | "authorization_servers" | "authorization_server"] => TextRole::Url,
        ["hosts"] => TextRole::Host,
        ["paths"] | ["serve_introspection", "path"] => TextRole::Prefix,
        ["mcp", "paths"] => TextRole::McpEndpoint,
        ["routes", "path"] if is_public => TextRole::PublicRoute,
        ["routes", "path"] => TextRole::GuardingRoute,
        ["audiences"] | ["metadata", ..] | ["upstream", "url"] => TextRole::FreeText,
        [parents @ .., "claims", _, "none_of"] if !parents.contains(&"arguments") => TextRole::UnwantedValue,
        [parents @ .., "claims", _] | [parents @ .., "claims", _, "one_of" | "all_of"]
            if !parents.contains(&"arguments") =>
        {
            TextRole::FreeText
        }
        _ => TextRole::Other,
    }
}

/// Refuses a `{name}` that cannot stand in a text with this role.
fn check_variables(field: &Field<'_>, text: &str, role: TextRole, variables: &[Rc<Variable>]) {
    let known_name = names_in(text).find(|name| find(variables, name).is_some());
    match role {
        TextRole::Other => {
            if let Some(name) = known_name {
                field.complain(format!(
                    "{{{name}}} cannot stand here: only in paths, hosts, audiences, issuers, the values of claims, and metadata"
                ));
            }
        }
        TextRole::Url | TextRole::Host => {
            if let Some(name) = first_unknown_name(text, variables) {
                field.complain(unknown_variable_error(name, variables));
            } else if role == TextRole::Host {
                let without_port = text.split(':').next().unwrap_or_default();
                check_host(field, without_port);
            }
        }
        TextRole::Prefix if known_name.is_some() => check_whole_segments(field, text),
        _ => {}
    }
}

/// Reports the braces that are left once the variables have their values.
fn check_literal_braces(field: &Field<'_>, text: &str, role: TextRole, variables: &[Rc<Variable>]) {
    let without_variables = replace_names(text, &|name| find(variables, name).map(|_| ""));
    if !without_variables.contains('{') {
        return;
    }

    // In a template, an unknown name may be a misspelt variable.
    let hint = match first_unknown_name(text, variables) {
        Some(name) if !variables.is_empty() => format!(" ({})", unknown_variable_error(name, variables)),
        _ => String::new(),
    };
    match role {
        TextRole::GuardingRoute if text.contains(OPENING) => field.complain(
            "a route can have no {claim:NAME}. Leave that check to the server, which gets the user in x-auth-subject",
        ),
        TextRole::GuardingRoute => field.complain(syntax::with_escape(&format!("{LITERAL_BRACES}{hint}"))),
        TextRole::PublicRoute => field.warn(&syntax::with_escape(&format!("{LITERAL_BRACES}{hint}"))),
        TextRole::Prefix | TextRole::McpEndpoint => field.complain(syntax::with_escape(&format!(
            "has braces that name no variable, and match only themselves{hint}. Put the variable in `resource` too"
        ))),
        TextRole::UnwantedValue if !text.contains(OPENING) => {
            field.complain(syntax::with_escape(&format!("has braces that name no variable{hint}")));
        }
        TextRole::FreeText if !hint.is_empty() => field.warn(&format!("its braces are literal{hint}")),
        _ => {}
    }
}

fn first_unknown_name<'a>(text: &'a str, variables: &[Rc<Variable>]) -> Option<&'a str> {
    names_in(text).find(|name| find(variables, name).is_none())
}

fn check_host(field: &Field<'_>, host: &str) {
    let is_in_last_two_labels = host.trim_end_matches('.').rsplit('.').take(2).any(|label| label.contains('{'));
    if is_in_last_two_labels || host.split('.').any(is_partly_a_variable) {
        field.complain("a variable in a host must be a whole label, before the last two");
    }
}

fn check_whole_segments(field: &Field<'_>, path: &str) {
    if path.split('/').any(is_partly_a_variable) {
        field.complain("a variable must be a whole segment");
    }
}

/// Returns whether a path segment or a host label has a brace, and yet is not exactly one `{name}`.
fn is_partly_a_variable(part: &str) -> bool {
    let is_one_variable = names_in(part).next().is_some_and(|name| name.len() + "{}".len() == part.len());
    part.contains('{') && !is_one_variable
}
