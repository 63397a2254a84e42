//! Checks a token against one entry of `claims`.
//!
//! `one_of` and `all_of` pass only for a value that is plainly there. `none_of` passes only if the value is plainly not
//! there, so it reads a claim in every way in which an issuer might have written it.

use super::claims::{ClaimName, has_value, is_granting};
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::base::path::normalize_case;
use crate::base::variables::Values;

/// A token lists here the claims that have to be fetched from elsewhere (OpenID Connect Core section 5.6.2).
const DISTRIBUTED_CLAIMS: &str = "_claim_names";
/// Entra ID sends this in place of `groups`, for a user who has too many.
const GROUPS_OVERAGE: &str = "hasgroups";

/// This is what the config asks of one claim. A list that is empty asks nothing.
#[derive(Debug, Clone)]
pub struct ClaimRule {
    /// It stands here in the config.
    pub place: String,
    pub name: ClaimName,
    pub one_of: Vec<Json>,
    pub all_of: Vec<Json>,
    pub none_of: Vec<Json>,
    /// A token without the claim passes, unless its issuer has withheld that.
    pub is_optional: bool,
}

impl ClaimRule {
    /// Tells whether the claims meet the rule. `unverified` holds what was taken out of them, and `values` fill in any
    /// `{name}` in the rule.
    #[inline(never)]
    pub fn holds(&self, claims: &Json, unverified: Option<&Json>, values: &Values) -> bool {
        let claim = match self.name.find(claims) {
            None | Some(Json::Null) => return self.is_optional && self.is_surely_missing(claims, unverified),
            Some(claim) => claim,
        };
        let has = |wanted| has_value(claim, wanted, values);
        let has_wanted = (self.one_of.is_empty() || self.one_of.iter().any(has)) && self.all_of.iter().all(has);
        if !has_wanted || self.none_of.is_empty() {
            return has_wanted;
        }
        !self.is_withheld(claims) && !self.none_of.iter().any(|unwanted| may_have_value(claim, unwanted, values))
    }

    fn is_surely_missing(&self, claims: &Json, unverified: Option<&Json>) -> bool {
        let is_unverified = unverified.and_then(|taken| self.name.find(taken)).is_some();
        !is_unverified && !self.is_withheld(claims) && !self.may_be_inside_another_type(claims)
    }

    /// Tells whether the token says that it has left out the claim, or a part of it.
    fn is_withheld(&self, claims: &Json) -> bool {
        let Some(name) = self.name.steps().first() else { return false };
        let is_distributed = match claims.non_null(DISTRIBUTED_CLAIMS) {
            Some(names @ Json::Object(_)) => names.get(name).is_some(),
            Some(_) => true,
            None => false,
        };
        is_distributed || (name == "groups" && claims.get(GROUPS_OVERAGE).is_some_and(is_granting))
    }

    /// Tells whether a pointer ends at something that is no object, such as text that holds JSON.
    fn may_be_inside_another_type(&self, claims: &Json) -> bool {
        let mut value = claims;
        for step in self.name.steps() {
            if !matches!(value, Json::Object(_) | Json::Null) {
                return true;
            }
            let Some(member) = value.get(step) else { return false };
            value = member;
        }
        false
    }

    /// Lists the claims that say whether its own is withheld, if it depends on that.
    pub fn flags(&self) -> &'static [&'static str] {
        if self.is_optional || !self.none_of.is_empty() { &[DISTRIBUTED_CLAIMS, GROUPS_OVERAGE] } else { &[] }
    }

    /// Tells whether a token passes only for having some value, and not for lacking one.
    pub fn requires_a_value(&self) -> bool {
        !(self.is_optional || (self.one_of.is_empty() && self.all_of.is_empty()))
    }

    /// Lists values of which every token that passes has at least one. It is empty unless `requires_a_value` holds.
    pub fn admitting_values(&self) -> &[Json] {
        if self.is_optional {
            return &[];
        }
        self.all_of.get(..1).unwrap_or(&self.one_of)
    }

    /// Tells whether every token that meets this rule has the values that the other requires.
    pub fn implies(&self, other: &Self) -> bool {
        if self.name.steps() != other.name.steps() || !self.requires_a_value() {
            return false;
        }
        let surely_has_one_of = |wanted: &[Json]| {
            self.all_of.iter().any(|value| wanted.contains(value))
                || (!self.one_of.is_empty() && self.one_of.iter().all(|value| wanted.contains(value)))
        };
        (other.one_of.is_empty() || surely_has_one_of(&other.one_of)) && other.all_of.chunks(1).all(surely_has_one_of)
    }
}

/// Tells whether the claim has the value in any reading, or is of a type that cannot be searched for it.
pub fn may_have_value(claim: &Json, unwanted: &Json, values: &Values) -> bool {
    match claim {
        Json::List(items) => items.iter().any(|item| may_be(item, unwanted, values)),
        // An object has its roles as keys, or in its members.
        Json::Object(members) => members.iter().any(|(key, member)| {
            let has_key = is_granting(member) && may_be(&key.as_str().into(), unwanted, values);
            let has_content = !matches!(member, Json::Null | Json::Bool(_));
            has_key || (has_content && may_have_value(member, unwanted, values))
        }),
        _ => may_be(claim, unwanted, values),
    }
}

fn may_be(held: &Json, unwanted: &Json, values: &Values) -> bool {
    let unwanted_text = match unwanted {
        Json::Bool(flag) => return is_granting(held) == *flag,
        Json::Text(text) => in_lower_case(&values.fill(text)),
        number => number.to_string(),
    };
    match held {
        Json::Text(text) => has_word(&in_lower_case(text), &unwanted_text),
        Json::Number(number) => {
            Json::parse(unwanted_text.as_bytes()).is_ok()
                && Decimal::of_json(&unwanted_text) == Decimal::of_json(&number.to_string())
        }
        Json::Bool(flag) => unwanted_text != (!flag).to_string(),
        Json::Null | Json::List(_) | Json::Object(_) => true,
    }
}

fn in_lower_case(text: &str) -> String {
    text.trim().chars().map(normalize_case).collect()
}

/// Searches a text that may be a list in any notation, a group's path, a distinguished name or an address.
fn has_word(text: &str, word: &str) -> bool {
    let is_boundary = |character: char| character.is_whitespace() || ",;|:@/\\=[]{}()\"'".contains(character);
    let word = word.trim_matches(is_boundary);
    let starts_with_word =
        |rest: &str| rest.strip_prefix(word).is_some_and(|after| after.chars().take(1).all(is_boundary));

    let mut rest = text;
    while !starts_with_word(rest) {
        let Some((_, after_boundary)) = rest.split_once(is_boundary) else { return false };
        rest = after_boundary;
    }
    true
}
