//! Finds an argument in a call, by its name or by a JSON pointer through objects.

use crate::base::cause::Cause;
use crate::base::members::{AmbiguousKey, SelectedFields};
use crate::issuer::claims::ClaimName;

/// A call's `arguments`. Only the values that some rule or the audit names are kept.
#[derive(Debug, PartialEq)]
pub enum CallArguments<'a> {
    Object(SelectedFields<'a>),
    NotAnObject,
    /// The `arguments` key itself is ambiguous, so servers could read different ones. Any lookup refuses the request.
    Ambiguous,
}

/// The result of looking for one argument.
pub enum ArgumentLookup<'a> {
    /// The argument has this value, as JSON text.
    Value(&'a str),
    Missing,
    /// Something on the way to the argument is not an object. That is not the same as missing, since a server may
    /// parse a string there and find the argument in it.
    Hidden,
}

impl From<AmbiguousKey> for Cause {
    fn from(_: AmbiguousKey) -> Self {
        Self::AmbiguousKey
    }
}

impl<'a> CallArguments<'a> {
    /// Looks an argument up. It is an error if a key on the way is repeated, or is there in another case.
    #[inline(never)]
    pub fn find(&self, name: &ClaimName) -> Result<ArgumentLookup<'a>, Cause> {
        let Some(top_level) = self.members()? else {
            return Ok(ArgumentLookup::Hidden);
        };
        let Some((first_key, nested_keys)) = name.steps().split_first() else {
            return Ok(ArgumentLookup::Hidden);
        };

        let Some(mut value) = top_level.get(first_key)? else {
            return Ok(ArgumentLookup::Missing);
        };
        for key in nested_keys {
            let Some(members) = SelectedFields::parse(value, key) else {
                return Ok(ArgumentLookup::Hidden);
            };
            let Some(member) = members.get(key)? else {
                return Ok(ArgumentLookup::Missing);
            };
            value = member;
        }
        Ok(ArgumentLookup::Value(value))
    }

    /// Returns the top-level arguments, or `None` if `arguments` is not an object.
    pub(super) fn members(&self) -> Result<Option<&SelectedFields<'a>>, Cause> {
        match self {
            Self::Object(members) => Ok(Some(members)),
            Self::NotAnObject => Ok(None),
            Self::Ambiguous => Err(Cause::AmbiguousKey),
        }
    }
}
