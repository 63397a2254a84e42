//! Reads `claims`, which says for each claim what values a token must have, or must not have.

use super::guards::syntax;
use super::literals::{ClaimValue, OrLiteral};
use super::reader::{ClaimScalar, Field, Flag, MapOf, NonEmpty, ValueType, section, value_type};
use crate::base::json::Json;
use crate::base::variables::Values;
use crate::issuer::claim_rule::{ClaimRule, may_have_value};
use crate::issuer::claims::ClaimName;

section! {
    /// Holds the keys of one entry of `claims`.
    struct ClaimKeys as "claim" {
        /// It has one of these. A value or a list by itself means the same.
        one_of: NonEmpty<ClaimValue>,
        /// It has each of these.
        all_of: NonEmpty<ClaimValue>,
        /// It is there, and has none of these in any letter case or notation.
        none_of: NonEmpty<UnwantedValue>,
        /// A token without the claim passes, unless its issuer has withheld that.
        optional: Flag = false,
    }
}

value_type! {
    /// Reads `claims`.
    RequiredClaims -> Vec<ClaimRule>, like MapOf<ClaimEntry>, read_claims
}

value_type! {
    /// Reads one entry of `claims`: an object of conditions, or the allowed values by themselves.
    ClaimEntry -> ClaimKeys, like ClaimKeys | NonEmpty<ClaimValue>, read_entry
}

value_type! {
    /// Reads an entry of `none_of`.
    UnwantedValue -> Json, like OrLiteral<ClaimScalar>, read_unwanted_value
}

fn read_claims(field: &Field<'_>) -> Option<Vec<ClaimRule>> {
    let mut rules = Vec::new();
    for (name, entry) in field.entries()? {
        let Some(keys) = read_entry(&entry) else { continue };
        let rule = ClaimRule {
            place: entry.place.clone(),
            name: ClaimName::new(name),
            one_of: keys.one_of.unwrap_or_default(),
            all_of: keys.all_of.unwrap_or_default(),
            none_of: keys.none_of.unwrap_or_default(),
            is_optional: keys.optional,
        };
        if is_contradictory(&rule) {
            entry.complain("can never hold: `none_of` refuses what the others require");
        }
        if rule.is_optional && rule.name.steps().iter().any(|step| step == "*") {
            entry.complain("is no pattern, so this claim would always be missing: name each claim");
        }
        if rule.is_optional && name.contains('.') && !name.contains(['/', ':']) {
            entry.complain(format!(
                "names one claim, and nothing inside another. For a nested claim write /{}. For one claim with this \
                 very name, write /{name}",
                name.replace('.', "/")
            ));
        }
        rules.push(rule);
    }
    Some(rules)
}

fn read_entry(field: &Field<'_>) -> Option<ClaimKeys> {
    if !field.is_object() || field.has("literal") {
        let one_of = NonEmpty::<ClaimValue>::read(field)?;
        return Some(ClaimKeys { one_of: Some(one_of), all_of: None, none_of: None, optional: false });
    }
    if !["one_of", "all_of", "none_of"].iter().any(|key| field.has(key)) {
        return field
            .refuse("needs `one_of`, `all_of` or `none_of`. Name a nested claim by a JSON pointer, such as /a/b");
    }
    ClaimKeys::read(field)
}

/// Reads a value that keeps users out. One that no token can have would keep nobody out, so that is an error.
fn read_unwanted_value(field: &Field<'_>) -> Option<Json> {
    syntax::complain(field, syntax::advice_for_unwanted_value);
    let value = OrLiteral::<ClaimScalar>::read(field)?;
    if value.as_text().is_some_and(|text| text.trim().is_empty()) {
        return field.refuse("must not be empty");
    }
    Some(value)
}

/// Tells whether a rule requires values that its own `none_of` refuses.
fn is_contradictory(rule: &ClaimRule) -> bool {
    let is_refused = |value| rule.none_of.iter().any(|unwanted| may_have_value(value, unwanted, &Values::default()));
    let has_no_choice_left = !rule.one_of.is_empty() && rule.one_of.iter().all(is_refused);
    has_no_choice_left || rule.all_of.iter().any(is_refused)
}
