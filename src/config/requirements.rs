//! Reads what a rule, or one alternative in an `any_of`, requires of a request.

use super::arguments::ArgumentsSection;
use super::claims::RequiredClaims;
use super::rate_limit::RateLimits;
use super::reader::{Field, NonEmpty, NonEmptyScopes, ScopeList, ValueType, WholeSeconds, section, value_type};
use crate::base::scopes::distinct;
use crate::policy::Requirement;
use crate::policy::rules::arguments::Presence;

section! {
    /// Holds the keys that both a rule and an alternative may have.
    struct RequirementKeys as "alternative" {
        /// All of these, on top of the resource's.
        scopes: ScopeList,
        /// Each claim, by name or JSON pointer, must have one of its values, or meet one_of, all_of and none_of.
        claims: RequiredClaims,
        /// The login must have been of one of these classes.
        acr: NonEmptyScopes,
        /// The login must be no older than this.
        max_auth_age_seconds: WholeSeconds,
        /// For a tool or a prompt: what each argument, by name or JSON pointer, must be.
        arguments: ArgumentsSection,
        /// How often it may be met: one limit, or a list.
        rate_limit: RateLimits,
    }
}

value_type! {
    /// Reads a rule's `any_of`.
    AnyOf -> Vec<Requirement>, like NonEmpty<RequirementKeys>, read_alternatives
}

value_type! {
    /// Reads a resource's own `any_of`, which can have no conditions on arguments.
    ResourceAlternatives -> Vec<Requirement>, like AnyOf, read_resource_alternatives
}

fn read_alternatives(field: &Field<'_>) -> Option<Vec<Requirement>> {
    let count = field.value.one_or_many().len();
    let mut alternatives = Vec::new();
    for (index, item) in field.non_empty()?.list()?.enumerate() {
        let Some(keys) = RequirementKeys::read(&item) else { continue };
        let alternative = keys.compile(Vec::new());
        // The last one may be a rate limit alone, for everyone who meets no other.
        let is_rate_for_the_rest = index + 1 == count && alternative.has_rate_limit();
        if alternative.is_empty() && !is_rate_for_the_rest {
            item.complain("asks for nothing, so the other alternatives would never count. A limit alone goes last");
        }
        alternatives.push(alternative);
    }
    Some(alternatives)
}

fn read_resource_alternatives(field: &Field<'_>) -> Option<Vec<Requirement>> {
    for alternative in field.list()? {
        refuse_arguments(&alternative);
    }
    AnyOf::read(field)
}

/// Refuses `arguments` in a requirement and its alternatives, where they are not about a call of a tool or a prompt.
pub fn refuse_arguments(field: &Field<'_>) {
    let refuse_in = |requirement: &Field<'_>| {
        if let Some(arguments) = requirement.get("arguments") {
            arguments.complain("only a rule under `tools` or `prompts` can have conditions on arguments");
        }
    };

    refuse_in(field);
    for alternative in field.items_at("any_of") {
        refuse_in(&alternative);
    }
}

impl RequirementKeys {
    /// Compiles the keys into a requirement that has these alternatives.
    pub fn compile(self, any_of: Vec<Requirement>) -> Requirement {
        let mut requirement = Requirement {
            scopes: self.scopes.unwrap_or_default(),
            claims: self.claims.unwrap_or_default(),
            acr: self.acr.unwrap_or_default(),
            max_auth_age_seconds: self.max_auth_age_seconds,
            arguments: self.arguments.unwrap_or_default(),
            rate_limits: self.rate_limit.unwrap_or_default(),
            any_of,
        };
        fill_in_allowed_keys(&mut requirement);
        requirement
    }
}

/// Lists the arguments that are allowed beside `"*": {absent: true}`.
///
/// That entry forbids each argument that is named neither by the rule nor by the alternative that holds.
fn fill_in_allowed_keys(rule: &mut Requirement) {
    let rule_keys = named_keys([&*rule]);
    let rule_forbids_others = rule.arguments.only_keys.is_some();
    if rule_forbids_others {
        rule.arguments.only_keys = Some(named_keys(rule.with_alternatives()));
    }

    for alternative in &mut rule.any_of {
        if rule_forbids_others || alternative.arguments.only_keys.is_some() {
            let mut further_keys = named_keys([&*alternative]);
            further_keys.retain(|key| !rule_keys.contains(key));
            alternative.arguments.only_keys = Some([rule_keys.clone(), further_keys].concat());
        }
    }
}

/// Returns the top-level keys of the arguments that the requirements name and do not forbid, without repeats.
fn named_keys<'a>(requirements: impl IntoIterator<Item = &'a Requirement>) -> Vec<String> {
    let mut keys = Vec::new();
    for requirement in requirements {
        for argument in &requirement.arguments.named {
            if argument.presence != Presence::Absent
                && let Some(key) = argument.name.steps().first()
            {
                keys.push(key.as_str());
            }
        }
    }
    distinct(keys).into_iter().map(str::to_owned).collect()
}
