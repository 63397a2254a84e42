//! Handles the `{name}` variables of a resource template, and the values that a request gives them.

use std::borrow::Cow;
use std::rc::Rc;

use super::hash::Set;

/// A variable is one `{name}` of a template, with the kind of value that it takes.
pub struct Variable {
    pub name: String,
    pub kind: VariableKind,
}

/// This says which values a variable takes.
#[derive(Clone)]
pub enum VariableKind {
    /// The value is anything that `is_slug` accepts.
    Slug,
    /// The value is a UUID with hyphens, in either case.
    Uuid,
    /// The value is one of those that the config lists.
    OneOf(Set<String>),
}

/// Returns whether the text is 1 to 63 lower-case letters, digits, hyphens and underscores.
pub fn is_slug(text: &[u8]) -> bool {
    (1..=63).contains(&text.len()) && text.iter().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'_'))
}

fn is_uuid(text: &[u8]) -> bool {
    let fits = |(index, byte): (usize, &u8)| match index {
        8 | 13 | 18 | 23 => *byte == b'-',
        _ => byte.is_ascii_hexdigit(),
    };
    text.len() == 36 && text.iter().enumerate().all(fits)
}

impl VariableKind {
    /// Returns the text in lower case, if it fits this kind. This is the only way from a request's text to a value, and
    /// whatever fits is safe to put in a URL, a header and a pattern.
    pub fn value_of(&self, text: &[u8]) -> Option<String> {
        let fits = match self {
            Self::Slug => is_slug(text),
            Self::Uuid => is_uuid(text),
            Self::OneOf(listed) => str::from_utf8(text).is_ok_and(|text| listed.contains(text)),
        };
        if !fits {
            return None;
        }
        String::from_utf8(text.to_ascii_lowercase()).ok()
    }

    /// Returns whether some value fits both kinds.
    pub fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::OneOf(listed), other) | (other, Self::OneOf(listed)) => {
                listed.iter().any(|value| other.value_of(value.as_bytes()).is_some())
            }
            _ => true,
        }
    }
}

/// These are the values that one request gives to a template's variables. A resource that comes from no template has
/// none.
#[derive(Clone, Default)]
pub struct Values(Vec<(Rc<Variable>, String)>);

impl Values {
    /// Gives a variable its value. Returns false, and changes nothing, if it already has a different value.
    pub fn insert(&mut self, variable: &Rc<Variable>, value: String) -> bool {
        if let Some(earlier) = self.get(&variable.name) {
            return earlier == value;
        }
        self.0.push((Rc::clone(variable), value));
        true
    }

    /// Returns every combination of values for the variables that list their values. Other variables get none.
    pub fn choices<'a>(variables: impl Iterator<Item = &'a Rc<Variable>>) -> Vec<Self> {
        let mut choices = vec![Self::default()];
        for variable in variables {
            let VariableKind::OneOf(listed) = &variable.kind else { continue };

            let mut extended = Vec::new();
            for earlier in &choices {
                for value in listed {
                    let mut choice = earlier.clone();
                    choice.0.push((Rc::clone(variable), value.clone()));
                    extended.push(choice);
                }
            }
            choices = extended;
        }
        choices
    }

    /// Looks a variable up without regard to case, since a host or a normalized path has its names in lower case.
    fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(variable, _)| variable.name.eq_ignore_ascii_case(name)).map(|(_, value)| value.as_str())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns each variable's name with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(variable, value)| (variable.name.as_str(), value.as_str()))
    }

    /// Replaces each `{name}` that has a value. Braces around any other name stay as they are.
    pub fn fill<'a>(&self, text: &'a str) -> Cow<'a, str> {
        if self.is_empty() { text.into() } else { replace_names(text, &|name| self.get(name)) }
    }

    /// Does what `fill` does, for bytes. Bytes that are not UTF-8 are returned unchanged.
    pub fn fill_bytes(&self, bytes: &[u8]) -> Vec<u8> {
        match str::from_utf8(bytes) {
            Ok(text) => self.fill(text).into_owned().into_bytes(),
            Err(_) => bytes.to_vec(),
        }
    }
}

impl PartialEq for Values {
    fn eq(&self, other: &Self) -> bool {
        self.0.len() == other.0.len() && (self.is_empty() || self.iter().eq(other.iter()))
    }
}

/// Replaces each `{name}` for which `value_of` has a value, and leaves the rest of the text as it is.
pub fn replace_names<'a, 'b>(text: &'a str, value_of: &dyn Fn(&str) -> Option<&'b str>) -> Cow<'a, str> {
    const ROOM_FOR_A_VALUE: usize = 64;

    let Some((start, rest)) = text.split_once('{') else { return text.into() };
    let mut filled = String::with_capacity(text.len() + ROOM_FOR_A_VALUE);
    filled.push_str(start);

    for after_brace in rest.split('{') {
        if let Some((name, after_name)) = after_brace.split_once('}')
            && let Some(value) = value_of(name)
        {
            filled.push_str(value);
            filled.push_str(after_name);
        } else {
            filled.push('{');
            filled.push_str(after_brace);
        }
    }
    filled.into()
}

/// Returns whether the text can be the name of a variable.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

/// Returns the name of each `{name}` in the text.
pub fn names_in(text: &str) -> impl Iterator<Item = &str> {
    let after_braces = text.split('{').skip(1);
    after_braces.filter_map(|piece| piece.split_once('}')).map(|(name, _)| name).filter(|name| is_name(name))
}
