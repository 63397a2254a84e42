//! Describes which keys to pick out of a JSON text, and holds what `pick` found under them.

use std::borrow::Cow;

use crate::base::cause::Cause;
use crate::base::members::{SelectedFields, unquote};

/// Says what to keep of one JSON value.
pub(super) enum JsonSelector {
    /// Keeps the value as JSON text, whatever its type.
    Raw,
    /// Keeps these keys of an object, and skips all others.
    Object(SelectedKeys),
    /// Keeps those keys of a call's `arguments` that the config names.
    Arguments,
}

/// The keys to keep of an object, each with the selector for its value.
pub(super) type SelectedKeys = &'static [(&'static str, JsonSelector)];

/// What stood in the JSON where a selector looked.
///
/// A value that is wrong is recorded here, and becomes an error only when it is asked for. So a key that a message's
/// method does not use can have a value of any type.
pub(super) enum Picked<'a> {
    /// The key was not there.
    Absent,
    /// An object was expected, and the value is `null`. It counts as absent, except that the same key once more is a
    /// repeat.
    Null,
    /// This is the JSON text that `JsonSelector::Raw` kept.
    Raw(&'a str),
    /// This is an object. `members` has one item for each of `keys`, in the same order.
    Object { keys: SelectedKeys, members: Vec<Picked<'a>> },
    /// The whole text is an array of messages. It is cut off one past the limit, which shows that it is too long.
    Batch(Vec<Picked<'a>>),
    /// These are the arguments that `JsonSelector::Arguments` kept.
    Arguments(SelectedFields<'a>),
    /// An object was expected, and the value has another type.
    NotAnObject,
    /// The key is repeated, or written in another case, so servers differ on its value. Go's decoder, for one, ignores
    /// case and takes the last.
    Ambiguous,
}

impl<'a> Picked<'a> {
    /// Returns the member with this key, which must be one that the selector lists. It fails if the key is ambiguous.
    /// If this value is not an object, every member is `Absent`.
    #[inline(never)]
    pub fn member(&self, key: &str) -> Result<&Self, Cause> {
        let Self::Object { keys, members } = self else { return Ok(&Self::Absent) };

        match index_of(keys, key).and_then(|index| members.get(index)) {
            Some(Self::Ambiguous) => Err(Cause::AmbiguousKey),
            Some(member) => Ok(member),
            None => Err(Cause::Internal),
        }
    }

    /// Moves a member out, even an ambiguous one, and leaves `Absent` behind.
    pub fn take_member(&mut self, key: &str) -> Self {
        let Self::Object { keys, members } = self else { return Self::Absent };

        match index_of(keys, key).and_then(|index| members.get_mut(index)) {
            Some(member) => std::mem::replace(member, Self::Absent),
            None => Self::Absent,
        }
    }

    /// Returns the value's JSON text. A `null` counts as absent.
    pub fn raw(&self) -> Option<&'a str> {
        match self {
            Self::Raw(raw) if *raw != "null" => Some(raw),
            _ => None,
        }
    }

    /// Returns the text of a string, or `None` if the value is absent. Any other type is an error.
    pub fn text(&self) -> Result<Option<Cow<'a, str>>, Cause> {
        let Some(raw) = self.raw() else { return Ok(None) };
        let text = unquote(raw).ok_or(Cause::InvalidMessage)?;
        Ok(Some(text))
    }

    /// Returns the name of a method, a tool or a prompt. It is like `text`, but refuses a control character, because
    /// servers differ on what becomes of one.
    #[inline(never)]
    pub fn name(&self) -> Result<Option<Cow<'a, str>>, Cause> {
        match self.text()? {
            Some(name) if !name.bytes().all(|byte| byte.is_ascii_graphic()) && name.contains(char::is_control) => {
                Err(Cause::InvalidMessage)
            }
            name => Ok(name),
        }
    }
}

fn index_of(keys: SelectedKeys, key: &str) -> Option<usize> {
    keys.iter().position(|(selected, _)| *selected == key)
}
