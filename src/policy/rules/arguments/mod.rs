//! `arguments`: what a call may pass to a tool or a prompt. Conditions only allow.

mod condition;
pub mod locations;

pub use condition::Condition;
use serde_json::value::RawValue;

use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::members::{AmbiguousKey, SelectedFields};
use crate::issuer::claims::ClaimName;

#[derive(Debug, Clone, Default)]
pub struct ArgumentConditions {
    pub named: Vec<Argument>,
    /// With `"*": {absent: true}`, the only keys that may be there.
    pub only_keys: Option<Vec<String>>,
    /// It has `"*"`, and so says what becomes of the arguments that it does not name.
    pub covers_others: bool,
}

#[derive(Debug, Clone)]
pub struct Argument {
    /// As the config has it.
    pub written: String,
    pub name: ClaimName,
    pub presence: Presence,
    pub conditions: Vec<Condition>,
    pub max_items: Option<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Presence {
    Required,
    Optional,
    Absent,
}

/// A call's `arguments`, of which only those that some rule or the audit names are kept.
#[derive(Debug, PartialEq)]
pub enum CallArguments<'a> {
    Object(SelectedFields<'a>),
    NotAnObject,
    Ambiguous,
}

pub enum ArgumentLookup<'a> {
    /// As JSON text.
    Value(&'a str),
    Missing,
    /// Something on the way to it is no object. A server may parse a string there.
    Hidden,
}

impl From<AmbiguousKey> for Cause {
    fn from(_: AmbiguousKey) -> Self {
        Self::AmbiguousKey
    }
}

impl<'a> CallArguments<'a> {
    pub fn find(&self, name: &ClaimName) -> Result<ArgumentLookup<'a>, Cause> {
        let (top, Some((first, further))) = (self.members()?, name.steps().split_first()) else {
            return Ok(ArgumentLookup::Hidden);
        };
        let Some(mut value) = top.map(|top| top.get(first)).transpose()? else { return Ok(ArgumentLookup::Hidden) };
        for step in further {
            let Some(parent) = value else { break };
            let Some(members) = SelectedFields::parse(parent, step) else { return Ok(ArgumentLookup::Hidden) };
            value = members.get(step)?;
        }
        Ok(value.map_or(ArgumentLookup::Missing, ArgumentLookup::Value))
    }

    fn members(&self) -> Result<Option<&SelectedFields<'a>>, Cause> {
        match self {
            Self::Object(members) => Ok(Some(members)),
            Self::NotAnObject => Ok(None),
            Self::Ambiguous => Err(Cause::AmbiguousKey),
        }
    }
}

impl ArgumentConditions {
    pub fn is_empty(&self) -> bool {
        self.named.is_empty() && self.only_keys.is_none()
    }

    pub fn uses_claims(&self) -> bool {
        self.named.iter().flat_map(|argument| &argument.conditions).any(Condition::uses_claims)
    }

    /// What is wrong, in words from which a model can correct itself. It quotes no value of the call.
    pub fn failure(&self, given: &CallArguments<'_>, claims: Option<&Json>) -> Result<Option<String>, Cause> {
        let mut first = None;
        for argument in &self.named {
            let found = given.find(&argument.name)?;
            first = first.or_else(|| (!argument.allows(found, claims)).then(|| argument.describe(claims)));
        }
        let Some(allowed) = self.only_keys.as_ref().filter(|_| first.is_none()) else { return Ok(first) };
        let has_only_those =
            given.members()?.is_some_and(|members| members.keys().all(|key| allowed.iter().any(|own| own == key)));
        Ok((!has_only_those).then(|| match allowed.is_empty() {
            true => "No argument is allowed".into(),
            false => format!("The only arguments allowed are {}", allowed.join(", ")),
        }))
    }
}

impl Argument {
    fn allows(&self, found: ArgumentLookup<'_>, claims: Option<&Json>) -> bool {
        let holds =
            |value: &str| value != "null" && self.conditions.iter().all(|condition| condition.holds(value, claims));
        match (found, self.presence) {
            (ArgumentLookup::Hidden, _) | (ArgumentLookup::Value(_), Presence::Absent) => false,
            (ArgumentLookup::Missing | ArgumentLookup::Value("null"), presence) => presence != Presence::Required,
            (ArgumentLookup::Value(list), presence) if list.starts_with('[') => {
                let items = serde_json::from_str::<Vec<&RawValue>>(list).ok();
                let items = items.filter(|items| !items.is_empty() || presence == Presence::Optional);
                items.is_some_and(|items| self.allows_as_list(&items) && items.iter().all(|item| holds(item.get())))
            }
            // A server may parse a list out of text, which nothing here would bound.
            (ArgumentLookup::Value(_), _) if self.max_items.is_some() && self.conditions.is_empty() => false,
            (ArgumentLookup::Value(value), _) => holds(value),
        }
    }

    fn allows_as_list(&self, items: &[&RawValue]) -> bool {
        match self.max_items {
            Some(most) => items.len() <= most,
            None => items.iter().all(|item| self.conditions.iter().all(|one| one.suits_any_list(item.get()))),
        }
    }

    fn describe(&self, claims: Option<&Json>) -> String {
        let wanted: Vec<_> = self.conditions.iter().map(|condition| condition.describe(claims)).collect();
        let (name, mut wanted) = (&self.written, wanted.join(", and "));
        match self.max_items {
            Some(most) if wanted.is_empty() => wanted = format!("a list of at most {most} items"),
            Some(most) => wanted += &format!(", or a list of at most {most} of those"),
            None => {}
        }
        match (self.presence, wanted.is_empty()) {
            (Presence::Absent, _) => {
                format!("The argument {name} must be left out, and what holds it must be an object")
            }
            (_, true) => format!("The argument {name} must be given, in an object"),
            (Presence::Required, _) => format!("The argument {name} must be {wanted}"),
            (Presence::Optional, _) => format!("The argument {name} must be left out, or be {wanted}"),
        }
    }
}
