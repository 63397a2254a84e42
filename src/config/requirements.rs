//! What a rule, or one of its alternatives, asks.

use super::arguments::ArgumentRules;
use super::literals::Claims;
use super::reader::common_types::{Scopes, SomeScopes, WholeSeconds};
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{NonEmpty, value_type};
use crate::base::scopes::distinct;
use crate::policy::Requirement;
use crate::policy::rules::arguments::Presence;

section! {
    struct RequirementKeys as "alternative" {
        /// All of these, on top of the resource's.
        scopes: Scopes,
        /// Each claim, by name or JSON pointer, must have one of its values.
        claims: Claims,
        /// The login must have been of one of these classes.
        acr: SomeScopes,
        /// The login must be no older than this.
        max_auth_age_seconds: WholeSeconds,
        /// For a tool or a prompt: what each argument, by name or JSON pointer, must be.
        arguments: ArgumentRules,
    }
}

value_type!(Alternative -> Requirement, like RequirementKeys, |field| {
    let alternative = RequirementKeys::read(field)?.requirement(Vec::new());
    let says_nothing = alternative.is_empty();
    (!says_nothing).then_some(alternative).or_else(|| field.refuse("asks for nothing, so the other alternatives would never count"))
});

pub type AnyOf = NonEmpty<Alternative>;

impl RequirementKeys {
    pub fn requirement(self, any_of: Vec<Requirement>) -> Requirement {
        let mut requirement = Requirement {
            scopes: self.scopes.unwrap_or_default(),
            claims: self.claims.unwrap_or_default(),
            acr: self.acr.unwrap_or_default(),
            max_auth_age_seconds: self.max_auth_age_seconds,
            arguments: self.arguments.unwrap_or_default(),
            any_of,
        };
        // `"*"` forbids what neither the rule nor the alternative that holds names.
        let (own, all) = (allowed_keys([&requirement]), allowed_keys(requirement.with_alternatives()));
        let is_closed = requirement.arguments.only_keys.is_some();
        for alternative in &mut requirement.any_of {
            if is_closed || alternative.arguments.only_keys.is_some() {
                let mut keys = allowed_keys([&*alternative]);
                keys.retain(|key| !own.contains(key));
                alternative.arguments.only_keys = Some([own.clone(), keys].concat());
            }
        }
        if is_closed {
            requirement.arguments.only_keys = Some(all);
        }
        requirement
    }
}

fn allowed_keys<'a>(requirements: impl IntoIterator<Item = &'a Requirement>) -> Vec<String> {
    let named = requirements
        .into_iter()
        .flat_map(|one| &one.arguments.named)
        .filter(|argument| argument.presence != Presence::Absent);
    distinct(named.filter_map(|argument| Some(argument.name.steps().first()?.as_str())))
        .into_iter()
        .map(str::to_owned)
        .collect()
}

/// For a place that has no call to look at.
pub fn refuse_arguments(field: &Field<'_>) {
    for found in [field.clone()].iter().chain(&field.items_at("any_of")).filter_map(|one| one.get("arguments")) {
        found.complain("only a rule under `tools` or `prompts` can have conditions on arguments");
    }
}
