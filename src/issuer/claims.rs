//! Finds a claim in a token by its name in the config, and tells whether it has a value.

use std::rc::Rc;

use crate::base::json::Json;
use crate::base::variables::Values;

/// This is the way to a claim: one step for a top-level claim, or several for a nested one.
#[derive(Debug, Clone)]
pub struct ClaimName(Rc<[String]>);

impl ClaimName {
    /// Reads the name of a top-level claim, or a JSON pointer (RFC 6901) if the text starts with a slash.
    pub fn new(name: &str) -> Self {
        match name.strip_prefix('/') {
            Some(pointer) => Self(pointer.split('/').map(|step| step.replace("~1", "/").replace("~0", "~")).collect()),
            None => Self([name.to_owned()].into()),
        }
    }

    pub fn steps(&self) -> &[String] {
        &self.0
    }

    /// Returns the name as a JSON pointer, which is the same for all the ways to name one claim.
    pub fn pointer(&self) -> String {
        let mut pointer = String::new();
        for step in self.steps() {
            pointer.push('/');
            pointer.push_str(&step.replace('~', "~0").replace('/', "~1"));
        }
        pointer
    }

    pub fn find<'a>(&self, claims: &'a Json) -> Option<&'a Json> {
        let mut value = claims;
        for step in self.steps() {
            value = match value {
                Json::List(items) => items.get(step.parse::<usize>().ok()?)?,
                _ => value.get(step)?,
            };
        }
        Some(value)
    }
}

/// Returns whether the claim is the wanted value, is a list that has it, or is an object that grants it as a key.
pub(super) fn has_value(claim: &Json, wanted: &Json, values: &Values) -> bool {
    let is_object = matches!(claim, Json::Object(_));
    let Some(wanted_text) = wanted.as_text() else {
        return !is_object && claim.one_or_many().contains(wanted);
    };

    let wanted_text = values.fill(wanted_text);
    if is_object {
        return claim.get(&wanted_text).is_some_and(is_granting);
    }
    claim.one_or_many().iter().any(|held| is_written_as(held, &wanted_text))
}

/// Returns whether a key with this value counts as a role or scope that the token has. In `{admin: false}` it does not.
/// An empty object or list does count, since that is how issuers write a membership that has no details.
pub fn is_granting(value: &Json) -> bool {
    const REFUSALS: [&str; 8] = ["", "false", "0", "no", "off", "none", "deny", "denied"];
    match value {
        Json::Null => false,
        Json::Bool(flag) => *flag,
        Json::Number(_) => value.as_number() != Some(0.0),
        Json::Text(text) => !REFUSALS.iter().any(|refusal| text.eq_ignore_ascii_case(refusal)),
        Json::List(_) | Json::Object(_) => true,
    }
}

/// Returns whether a token's value equals a string from the config.
pub fn is_written_as(held: &Json, text: &str) -> bool {
    match held {
        // A number matches its text unless it is a 32-bit integer. Envoy's YAML reader hands over a larger integer as a
        // string, even if the operator wrote a number.
        Json::Number(number) => text.parse::<i32>().is_err() && text == number.to_string(),
        _ => held.as_text() == Some(text),
    }
}
