//! Reads `variables`, and finds the variables that a resource's identifier declares.

use std::rc::Rc;

use crate::base::json::Json;
use crate::base::variables::{Variable, VariableKind, is_slug, names_in};
use crate::base::web_url::WebUrl;
use crate::config::reader::{Field, NonEmpty, Text, ValueType, suggest, value_type};

value_type! {
    /// Reads the values that one variable may have, as a word or as a list.
    VariableDeclaration -> VariableKind, like VariableKindName | NonEmpty<Text>, read_declaration
}

value_type! {
    /// Reads the word for a variable whose values are not listed.
    VariableKindName -> VariableKind, one of ["slug" => VariableKind::Slug, "uuid" => VariableKind::Uuid]
}

fn read_declaration(field: &Field<'_>) -> Option<VariableKind> {
    if !matches!(field.value, Json::List(_)) {
        return VariableKindName::read(field);
    }
    let values = field.non_empty()?.read_items(read_listed_value)?;
    Some(VariableKind::OneOf(values.into_iter().collect()))
}

fn read_listed_value(field: &Field<'_>) -> Option<String> {
    let value = field.text()?;
    if !is_slug(value.as_bytes()) {
        return field.refuse("must be 1 to 63 of a-z, 0-9, - and _");
    }
    Some(value)
}

/// Returns the variables that the identifier names, each with its kind from `declarations`.
///
/// Inherited declarations may have other names too. The resource's own `variables` may not.
pub fn of_identifier(
    resource: &Field<'_>,
    identifier: &WebUrl,
    declarations: &[(String, VariableKind)],
) -> Vec<Rc<Variable>> {
    let mut variables = Vec::new();
    for name in names_in(identifier.as_str()) {
        if find(&variables, name).is_some() {
            continue;
        }
        let kind = match declarations.iter().find(|(declared, _)| declared.eq_ignore_ascii_case(name)) {
            Some((_, kind)) => kind.clone(),
            None => VariableKind::Slug,
        };
        variables.push(Rc::new(Variable { name: name.to_owned(), kind }));
    }

    let section = resource.at("variables");
    if section.is_object() {
        for (name, field) in section.entries().unwrap_or_default() {
            if find(&variables, name).is_none() {
                field.complain(unknown_variable_error(name, &variables));
            }
        }
    }
    variables
}

/// Finds a variable by its name, in any case.
pub fn find<'a>(variables: &'a [Rc<Variable>], name: &str) -> Option<&'a Rc<Variable>> {
    variables.iter().find(|variable| variable.name.eq_ignore_ascii_case(name))
}

/// Returns whether `variables` lists every value that this variable may have.
pub fn has_listed_values(variable: &Variable) -> bool {
    matches!(variable.kind, VariableKind::OneOf(_))
}

/// Returns the error for a name that is none of the resource's variables.
pub fn unknown_variable_error(name: &str, variables: &[Rc<Variable>]) -> String {
    let names: Vec<&str> = variables.iter().map(|variable| variable.name.as_str()).collect();
    let hint = if names.is_empty() { String::new() } else { format!("; {}", suggest(name, &names)) };
    format!("the resource's identifier has no variable {}{hint}", Json::from(name))
}
