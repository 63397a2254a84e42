//! Checks a call against a rule's `arguments`, and says what is wrong with it.

use serde_json::value::RawValue;

use super::blanks::Blanks;
use super::call::{ArgumentLookup, CallArguments};
use super::condition::Condition;
use super::readings::ReadingBudget;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::members::{Member, is_null_or_empty_list};
use crate::issuer::claims::ClaimName;

const EMPTY_TEXT: &str = "\"\"";

/// The compiled `arguments` of a rule or of one of its alternatives.
#[derive(Debug, Clone, Default)]
pub struct ArgumentConditions {
    pub named: Vec<Argument>,
    /// The only top-level keys that a call may have. This is set by `"*": {absent: true}`.
    pub only_keys: Option<Vec<String>>,
    /// Whether the config has a `"*"` entry, and so says what becomes of the arguments that it does not name.
    pub covers_others: bool,
}

/// What a rule asks of one argument.
#[derive(Debug, Clone)]
pub struct Argument {
    /// The argument's name as the config spells it.
    pub written: String,
    pub name: ClaimName,
    pub presence: Presence,
    /// All of these must hold for the value, or for each item if the value is a list.
    pub conditions: Vec<Condition>,
    pub max_items: Option<usize>,
}

/// Whether a call has to pass an argument.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Presence {
    Required,
    /// The argument may be missing, null, an empty list or empty text.
    Optional,
    /// The argument must be missing, null or an empty list.
    Absent,
}

/// This is what the conditions have made of one call.
#[derive(Debug, Clone, Default)]
pub struct ArgumentCheck {
    /// This describes the first thing that is wrong, in words from which a model can correct itself. It quotes no
    /// value of the call.
    pub failure: Option<String>,
    pub blanks: Blanks,
}

impl ArgumentConditions {
    pub fn is_empty(&self) -> bool {
        self.named.is_empty() && self.only_keys.is_none()
    }

    pub fn uses_claims(&self) -> bool {
        self.named.iter().flat_map(|argument| &argument.conditions).any(Condition::uses_claims)
    }

    pub fn check(
        &self,
        arguments: &CallArguments<'_>,
        claims: Option<&Json>,
        budget: &ReadingBudget,
    ) -> Result<ArgumentCheck, Cause> {
        let ArgumentCheck { mut failure, mut blanks } = ArgumentCheck::default();
        let holds = |condition: &Condition, value: &str| condition.holds(value, claims, budget);
        // The lookups go on after a failure, because an ambiguous key in any of them refuses the request.
        for argument in &self.named {
            arguments.find(&argument.name, &mut |lookup| {
                if failure.is_none() && !argument.allows(lookup, &holds, &mut blanks) {
                    failure = Some(argument.describe(claims));
                }
            })?;
        }
        if budget.is_exceeded() {
            return Err(Cause::ArgumentsTooLong);
        }

        if failure.is_none() {
            failure = self.only_keys_failure(arguments, &mut blanks)?;
        }
        Ok(ArgumentCheck { failure, blanks })
    }

    /// Describes what `only_keys` allows, if the call has a value under any other key or its arguments are no object.
    fn only_keys_failure(&self, arguments: &CallArguments<'_>, blanks: &mut Blanks) -> Result<Option<String>, Cause> {
        let Some(allowed_keys) = &self.only_keys else {
            return Ok(None);
        };
        let mut passes = |member: &Member<'_>| {
            let key = member.key();
            allowed_keys.iter().any(|allowed| *allowed == key)
                || (is_null_or_empty_list(member.raw_value) && blanks.leave_out(*member))
        };
        if arguments.members()?.is_some_and(|object| !object.has_more && object.members().all(&mut passes)) {
            return Ok(None);
        }

        if allowed_keys.is_empty() {
            return Ok(Some("No argument is allowed".into()));
        }
        Ok(Some(format!("The only arguments allowed are {}", allowed_keys.join(", "))))
    }
}

/// This tells whether a condition holds for a value of this call.
type ConditionTest<'a> = &'a dyn Fn(&Condition, &str) -> bool;

impl Argument {
    fn allows(&self, lookup: ArgumentLookup<'_>, holds: ConditionTest<'_>, blanks: &mut Blanks) -> bool {
        let member = match lookup {
            ArgumentLookup::Hidden => return false,
            ArgumentLookup::Missing => return self.presence != Presence::Required,
            ArgumentLookup::NullParent(parent) => {
                return self.presence != Presence::Required && blanks.leave_out(parent);
            }
            ArgumentLookup::Item(item) => return self.allows_as_it_is(item, holds),
            ArgumentLookup::Member(member) => member,
        };

        let is_allowed = self.allows_as_it_is(member.raw_value, holds);
        match self.presence {
            Presence::Required => is_allowed && (member.raw_value != EMPTY_TEXT || blanks.require(member)),
            Presence::Optional => is_allowed || (member.raw_value == EMPTY_TEXT && blanks.leave_out(member)),
            Presence::Absent => is_null_or_empty_list(member.raw_value) && blanks.leave_out(member),
        }
    }

    /// Checks a value, given as JSON text, that the server is to see.
    fn allows_as_it_is(&self, value: &str, holds: ConditionTest<'_>) -> bool {
        if self.presence == Presence::Absent {
            return false;
        }
        if value == "null" {
            return self.presence == Presence::Optional;
        }
        if value.starts_with('[') {
            return self.allows_list(value, holds);
        }
        // With `max_items` alone, only a list passes. A server may parse a list out of text, which nothing would bound.
        if self.max_items.is_some() && self.conditions.is_empty() {
            return false;
        }
        self.allows_value(value, holds)
    }

    /// Checks a list, given as JSON text: first its length, and then each item.
    fn allows_list(&self, list: &str, holds: ConditionTest<'_>) -> bool {
        let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(list) else {
            return false;
        };
        if items.is_empty() {
            return self.presence == Presence::Optional;
        }

        let is_length_allowed = match self.max_items {
            Some(max_items) => items.len() <= max_items,
            None => items.iter().all(|item| self.suits_any_list(item.get())),
        };
        is_length_allowed && items.iter().all(|item| self.allows_value(item.get(), holds))
    }

    /// Tells whether the conditions are enough to judge this item in a list of any length.
    fn suits_any_list(&self, item: &str) -> bool {
        self.conditions.iter().all(|condition| condition.suits_any_list(item))
    }

    /// Checks a single value or one item of a list, given as JSON text.
    fn allows_value(&self, value: &str, holds: ConditionTest<'_>) -> bool {
        value != "null" && self.conditions.iter().all(|condition| holds(condition, value))
    }

    /// Says in a sentence what this argument must be.
    fn describe(&self, claims: Option<&Json>) -> String {
        let name = &self.written;
        let expected = self.describe_value(claims);
        match self.presence {
            Presence::Absent if self.name.steps().len() == 1 => format!("The argument {name} must be left out"),
            Presence::Absent => format!("The argument {name} must be left out, and what holds it must be an object"),
            _ if expected.is_empty() => format!("The argument {name} must be given, in an object"),
            Presence::Required => format!("The argument {name} must be {expected}"),
            Presence::Optional => format!("The argument {name} must be left out, or be {expected}"),
        }
    }

    /// Completes the sentence "It must be ...". The text is empty if any value will do.
    fn describe_value(&self, claims: Option<&Json>) -> String {
        let descriptions: Vec<_> = self.conditions.iter().map(|condition| condition.describe(claims)).collect();
        let expected = descriptions.join(", and ");
        match self.max_items {
            None => expected,
            Some(max_items) if expected.is_empty() => format!("a list of at most {max_items} items"),
            Some(max_items) => format!("{expected}, or a list of at most {max_items} of those"),
        }
    }
}
