//! Finds an argument in a call, by its name or by a JSON pointer through objects and lists.

use crate::base::cause::Cause;
use crate::base::json_scanner::JsonScanner;
use crate::base::members::{AmbiguousKey, Member, SelectedFields};
use crate::issuer::claims::ClaimName;

/// A call's `arguments`. Only the values that some rule or the audit names are kept.
#[derive(Debug, PartialEq)]
pub enum CallArguments<'a> {
    Object(SelectedFields<'a>),
    NotAnObject,
    /// The `arguments` key itself is ambiguous, so servers could read different ones. Any lookup refuses the request.
    Ambiguous,
}

/// This step of a pointer stands for every item of a list.
pub const EVERY_ITEM: &str = "*";

/// The result of looking for one argument.
#[derive(Clone, Copy)]
pub enum ArgumentLookup<'a> {
    /// The argument is this member of an object.
    Member(Member<'a>),
    /// The argument is this item of a list, as JSON text.
    Item(&'a str),
    Missing,
    /// This member would hold the argument, and is null.
    NullParent(Member<'a>),
    /// Something on the way to the argument is of another type. That is not the same as missing, since a server may
    /// parse a string there and find the argument in it.
    Hidden,
}

type Visitor<'v, 'a> = &'v mut dyn FnMut(ArgumentLookup<'a>);

impl<'a> ArgumentLookup<'a> {
    /// Gives the argument's value as JSON text, if it has one.
    pub fn value(self) -> Option<&'a str> {
        match self {
            Self::Member(member) => Some(member.raw_value),
            Self::Item(item) => Some(item),
            Self::Missing | Self::NullParent(_) | Self::Hidden => None,
        }
    }
}

/// Tells whether a pointer has a `*`, and so may find many values.
pub fn names_every_item(name: &ClaimName) -> bool {
    name.steps().iter().any(|step| step == EVERY_ITEM)
}

impl From<AmbiguousKey> for Cause {
    fn from(_: AmbiguousKey) -> Self {
        Self::AmbiguousKey
    }
}

impl<'a> CallArguments<'a> {
    /// Looks an argument up, and gives `visit` the result: one, or with a `*` one for each item. It is an error if a key
    /// on the way is repeated, or is there in another case.
    #[inline(never)]
    pub fn find(&self, name: &ClaimName, visit: Visitor<'_, 'a>) -> Result<(), Cause> {
        match (self.members()?, name.steps().split_first()) {
            (Some(top_level), Some((key, steps))) => descend(look_up(top_level, key)?, steps, visit),
            _ => descend(ArgumentLookup::Hidden, &[], visit),
        }
    }

    /// Returns the top-level arguments, or `None` if `arguments` is not an object.
    pub fn members(&self) -> Result<Option<&SelectedFields<'a>>, Cause> {
        match self {
            Self::Object(members) => Ok(Some(members)),
            Self::NotAnObject => Ok(None),
            Self::Ambiguous => Err(Cause::AmbiguousKey),
        }
    }
}

fn look_up<'a>(object: &SelectedFields<'a>, key: &str) -> Result<ArgumentLookup<'a>, Cause> {
    Ok(object.get(key)?.map_or(ArgumentLookup::Missing, ArgumentLookup::Member))
}

/// Takes the remaining steps from what has been found so far. It recurses no deeper than the pointer is long.
fn descend<'a>(found: ArgumentLookup<'a>, steps: &[String], visit: Visitor<'_, 'a>) -> Result<(), Cause> {
    let (Some((step, later_steps)), Some(parent)) = (steps.split_first(), found.value()) else {
        visit(found);
        return Ok(());
    };
    let next = match found {
        ArgumentLookup::Member(member) if parent == "null" => ArgumentLookup::NullParent(member),
        _ if step == EVERY_ITEM && parent.starts_with('[') => return descend_into_items(parent, later_steps, visit),
        _ if step == EVERY_ITEM => ArgumentLookup::Hidden,
        _ => match SelectedFields::parse(parent, step) {
            Some(object) => look_up(&object, step)?,
            None => ArgumentLookup::Hidden,
        },
    };
    descend(next, later_steps, visit)
}

fn descend_into_items<'a>(list: &'a str, steps: &[String], visit: Visitor<'_, 'a>) -> Result<(), Cause> {
    let mut scanner = JsonScanner::new(list);
    let mut has_item = scanner.open().ok_or(Cause::Internal)?;
    if !has_item {
        visit(ArgumentLookup::Missing);
    }
    while has_item {
        descend(ArgumentLookup::Item(scanner.value().ok_or(Cause::Internal)?), steps, visit)?;
        has_item = scanner.next_item().ok_or(Cause::Internal)?;
    }
    Ok(())
}
