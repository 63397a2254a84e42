//! Naming a claim, and requiring a value of it.

use std::rc::Rc;

use crate::base::json::Json;
use crate::base::variables::Values;

/// A claim's own name, or a JSON pointer (RFC 6901) if it starts with a slash.
#[derive(Debug, Clone)]
pub struct ClaimName(Rc<[String]>);

impl ClaimName {
    pub fn new(written: &str) -> Self {
        match written.strip_prefix('/') {
            Some(pointer) => Self(pointer.split('/').map(|step| step.replace("~1", "/").replace("~0", "~")).collect()),
            None => Self([written.to_owned()].into()),
        }
    }

    pub fn steps(&self) -> &[String] {
        &self.0
    }

    /// One form for all that name the same claim.
    pub fn pointer(&self) -> String {
        self.0.iter().flat_map(|step| ["/".into(), step.replace('~', "~0").replace('/', "~1")]).collect()
    }

    pub fn find<'a>(&self, claims: &'a Json) -> Option<&'a Json> {
        self.0.iter().try_fold(claims, |value, step| match value {
            Json::List(items) => items.get(step.parse::<usize>().ok()?),
            _ => value.get(step),
        })
    }
}

#[derive(Debug, Clone)]
pub struct ClaimRule {
    pub name: ClaimName,
    pub any_of: Vec<Json>,
}

impl ClaimRule {
    pub fn holds(&self, claims: &Json, values: &Values) -> bool {
        let Some(claim) = self.name.find(claims) else { return false };
        self.any_of.iter().any(|wanted| match (wanted.as_text().map(|text| values.fill(text)), claim) {
            (key, Json::Object(_)) => key.is_some_and(|key| claim.get(&key).is_some_and(is_granting)),
            (Some(text), _) => claim.one_or_many().iter().any(|held| is_written_as(held, &text)),
            (None, _) => claim.one_or_many().contains(wanted),
        })
    }
}

/// Whether a key with this value counts as a role or scope that the token has. In `{admin: false}` it does not.
/// An empty object or list does count: it is how issuers write a membership that has no details.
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

pub fn is_written_as(held: &Json, text: &str) -> bool {
    match held {
        // Envoy's YAML reader hands over an integer beyond 32 bits as text.
        Json::Number(number) => text.parse::<i32>().is_err() && text == number.to_string(),
        _ => held.as_text() == Some(text),
    }
}
