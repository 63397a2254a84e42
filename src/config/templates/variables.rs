//! `variables`, and the places where a template's names may stand.

use std::rc::Rc;

use crate::base::json::Json;
use crate::base::variables::{Variable, VariableKind, is_slug, names_in, replace_names};
use crate::base::web_url::WebUrl;
use crate::config::guards::syntax;
use crate::config::reader::common_types::Text;
use crate::config::reader::field::{Field, suggest};
use crate::config::reader::value_type::{NonEmpty, value_type};
use crate::policy::rules::claim_text::OPENING;

pub const LITERAL_BRACES: &str = "has braces that name no variable, and match only themselves. Write * in their place, bearing in mind that it matches slashes too";

value_type!(IsUuid -> bool, one of ["slug" => false, "uuid" => true]);

value_type!(KindOfVariable -> VariableKind, like IsUuid | NonEmpty<Text>, |field| {
    let slug = |item: &Field<'_>| {
        let cause = "must be 1 to 63 of a-z, 0-9, - and _";
        Some(item.text()?).filter(|text| is_slug(text.as_bytes())).or_else(|| item.refuse(cause))
    };
    match field.value {
        Json::List(_) => Some(VariableKind::OneOf(field.each_of_some(slug)?.into_iter().collect())),
        _ => IsUuid::read(field).map(|is_uuid| if is_uuid { VariableKind::Uuid } else { VariableKind::Slug }),
    }
});

pub type Variables = Vec<Rc<Variable>>;

pub fn find<'a>(variables: &'a [Rc<Variable>], name: &str) -> Option<&'a Rc<Variable>> {
    variables.iter().find(|variable| variable.name.eq_ignore_ascii_case(name))
}

/// Those that the identifier names. `kinds` may be inherited, and then has others too.
pub fn declared(resource: &Field<'_>, identifier: &WebUrl, kinds: &[(String, VariableKind)]) -> Variables {
    let mut variables = Variables::new();
    for name in names_in(identifier.as_str()) {
        let kind = kinds.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, kind)| kind.clone());
        if find(&variables, name).is_none() {
            variables.push(Rc::new(Variable { name: name.to_owned(), kind: kind.unwrap_or(VariableKind::Slug) }));
        }
    }
    for (name, field) in
        resource.get("variables").and_then(|own| own.value.members().and_then(|_| own.entries())).unwrap_or_default()
    {
        if find(&variables, name).is_none() {
            field.complain(unknown(name, &variables));
        }
    }
    variables
}

pub fn unknown(name: &str, variables: &[Rc<Variable>]) -> String {
    let names: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
    let hint = if names.is_empty() { String::new() } else { format!("; {}", suggest(name, &names)) };
    format!("the resource's identifier has no variable {}{hint}", Json::from(name))
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Url,
    Host,
    /// It decides whose a request is, so a variable is a whole segment.
    Prefix,
    Path,
    Route {
        guards: bool,
    },
    Text,
    Elsewhere,
}

/// Looks at every brace in one key of a resource, or of `defaults`.
pub fn check_key<'a>(key: &'a str, field: &Field<'a>, variables: &[Rc<Variable>]) {
    walk(field, &mut vec![key], false, variables);
}

fn walk<'a>(field: &Field<'a>, keys: &mut Vec<&'a str>, is_public: bool, variables: &[Rc<Variable>]) {
    match field.value {
        Json::Text(text) if text.contains('{') => match keys.split_last() {
            Some((&"literal", parents)) => check_text(field, text, place_of(parents, is_public), variables),
            _ => {
                check_text(field, text, place_of(keys, is_public), variables);
                check_literal_braces(field, text, place_of(keys, is_public), variables);
            }
        },
        Json::List(_) => field.list().into_iter().flatten().for_each(|item| walk(&item, keys, is_public, variables)),
        Json::Object(_) => {
            let is_public = matches!(field.value.get("public"), Some(Json::Bool(true)))
                || field.value.text_at("public") == Some("true");
            for (key, member) in field.entries().unwrap_or_default() {
                check_text(&member, key, Place::Elsewhere, variables);
                keys.push(key);
                walk(&member, keys, is_public, variables);
                keys.pop();
            }
        }
        _ => {}
    }
}

fn place_of(keys: &[&str], is_public: bool) -> Place {
    match keys {
        ["resource" | "authorization_servers" | "authorization_server"] => Place::Url,
        ["hosts"] => Place::Host,
        ["paths"] | ["serve_introspection", "path"] => Place::Prefix,
        ["mcp", "paths"] => Place::Path,
        ["routes", "path"] => Place::Route { guards: !is_public },
        ["audiences"] | ["metadata", ..] => Place::Text,
        [parents @ .., "claims", _] if !parents.contains(&"arguments") => Place::Text,
        _ => Place::Elsewhere,
    }
}

fn check_text(field: &Field<'_>, text: &str, place: Place, variables: &[Rc<Variable>]) {
    let (known, stranger) = (
        names_in(text).find(|name| find(variables, name).is_some()),
        names_in(text).find(|name| find(variables, name).is_none()),
    );
    match (place, known, stranger) {
        (Place::Elsewhere, Some(name), _) => field.complain(format!(
            "{{{name}}} cannot stand here: only in paths, hosts, audiences, issuers, the values of claims, and metadata"
        )),
        (Place::Url | Place::Host, _, Some(name)) => field.complain(unknown(name, variables)),
        (Place::Host, ..) => check_host(field, text.split(':').next().unwrap_or_default()),
        (Place::Prefix, Some(_), _) if !are_whole(text.split('/')) => {
            field.complain("a variable must be a whole segment")
        }
        _ => {}
    }
}

/// Reports the braces that are left once the variables have their values.
fn check_literal_braces(field: &Field<'_>, text: &str, place: Place, variables: &[Rc<Variable>]) {
    if !replace_names(text, &|name| find(variables, name).map(|_| "")).contains('{') {
        return;
    }
    let stranger = names_in(text).find(|name| !variables.is_empty() && find(variables, name).is_none());
    let hint = stranger.map(|name| format!(" ({})", unknown(name, variables))).unwrap_or_default();
    match place {
        Place::Route { guards: true } if text.contains(OPENING) => field.complain(
            "a route can have no {claim:NAME}. Leave that check to the server, which gets the user in x-auth-subject",
        ),
        Place::Route { guards: true } => field.complain(syntax::with_escape(&format!("{LITERAL_BRACES}{hint}"))),
        Place::Route { guards: false } => field.warn(&syntax::with_escape(&format!("{LITERAL_BRACES}{hint}"))),
        Place::Prefix | Place::Path => field.complain(syntax::with_escape(&format!(
            "has braces that name no variable, and match only themselves{hint}. Put the variable in `resource` too"
        ))),
        Place::Text if stranger.is_some() => field.warn(&format!("its braces are literal{hint}")),
        _ => {}
    }
}

fn are_whole<'a>(mut parts: impl Iterator<Item = &'a str>) -> bool {
    parts.all(|part| !part.contains('{') || names_in(part).next().is_some_and(|name| name.len() + 2 == part.len()))
}

fn check_host(field: &Field<'_>, host: &str) {
    if !are_whole(host.split('.')) || host.trim_end_matches('.').rsplit('.').take(2).any(|label| label.contains('{')) {
        field.complain("a variable in a host must be a whole label, before the last two");
    }
}

pub fn check_identifier(field: &Field<'_>, identifier: &WebUrl) {
    check_host(field, identifier.host());
    if !are_whole(identifier.path().split('/')) {
        field.complain("a variable must be a whole segment");
    }
}

pub fn has_braces(json: &Json) -> bool {
    match json {
        Json::Text(text) => text.contains('{'),
        Json::List(items) => items.iter().any(has_braces),
        Json::Object(members) => members.iter().any(|(key, value)| key.contains('{') || has_braces(value)),
        _ => false,
    }
}
