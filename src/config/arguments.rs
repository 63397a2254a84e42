//! Reads a rule's `arguments`, which maps the name of each argument to its conditions.

use super::conditions::{ArgumentConstraints, ArgumentEntry};
use super::guards::argument_names::advice_for_argument_name;
use super::reader::{Field, MapOf, ValueType, value_type};
use crate::base::json::Json;
use crate::issuer::claims::ClaimName;
use crate::policy::rules::arguments::{Argument, ArgumentConditions, EVERY_ITEM, Presence};

value_type! {
    /// Reads `arguments`.
    ArgumentsSection -> ArgumentConditions, like MapOf<ArgumentEntry>, read_arguments
}

fn read_arguments(field: &Field<'_>) -> Option<ArgumentConditions> {
    let mut arguments = ArgumentConditions::default();
    for (name, constraints) in MapOf::<ArgumentEntry>::read(field)? {
        if name == "*" {
            apply_to_others(&field.at("*"), &constraints, &mut arguments);
            continue;
        }
        let ArgumentConstraints { presence, conditions, max_items } = constraints;
        check_name(&field.at(&name), &name, presence);
        arguments.named.push(Argument { name: ClaimName::new(&name), written: name, presence, conditions, max_items });
    }

    check_nesting(field, &arguments.named);
    Some(arguments)
}

/// Applies the entry `"*"`, which forbids or allows the arguments that are not named.
fn apply_to_others(field: &Field<'_>, constraints: &ArgumentConstraints, arguments: &mut ArgumentConditions) {
    arguments.covers_others = true;
    let has_conditions = !constraints.conditions.is_empty() || constraints.max_items.is_some();
    match constraints.presence {
        // `requirements.rs` fills in the allowed keys, since the rule's alternatives add to them.
        Presence::Absent => arguments.only_keys = Some(Vec::new()),
        Presence::Optional if !has_conditions => {}
        _ => field.complain(
            "takes only {absent: true}, which forbids the arguments that are not named, or {optional: true}, which \
             allows them",
        ),
    }
}

/// Reports a name that no call will have, so that the argument is always missing.
///
/// If the argument is required, that refuses every call and is a warning. Otherwise it refuses none, and is an error.
fn check_name(field: &Field<'_>, name: &str, presence: Presence) {
    let Some(advice) = advice_for_argument_name(name) else { return };
    if presence == Presence::Required {
        field.warn(&advice);
    } else {
        field.complain(advice);
    }
}

/// Refuses a required argument that is nested in another whose conditions leave no room for it.
fn check_nesting(field: &Field<'_>, arguments: &[Argument]) {
    for inner in arguments {
        if inner.presence == Presence::Required
            && let Some(outer) = arguments.iter().find(|outer| rules_out(outer, inner))
        {
            let cause = format!("can never hold beside what is asked of {}", Json::from(outer.written.as_str()));
            field.at(&inner.written).complain(cause);
        }
    }
}

/// Returns whether `inner` cannot be there: it is in an `outer` that must be absent, or be no object.
fn rules_out(outer: &Argument, inner: &Argument) -> bool {
    let Some(steps_inside) = inner.name.steps().strip_prefix(outer.name.steps()) else { return false };
    let is_in_items = steps_inside.first().is_some_and(|step| step == EVERY_ITEM);
    let is_in_object = steps_inside.iter().any(|step| step != EVERY_ITEM);
    outer.presence == Presence::Absent
        || (is_in_object && !outer.conditions.is_empty())
        || (is_in_object && !is_in_items && outer.max_items.is_some())
}
