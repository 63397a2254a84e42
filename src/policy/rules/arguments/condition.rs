//! Checks one value of an argument against one condition, and describes the condition.

use super::exceptions::Exceptions;
use super::locations::{SLASHES, climbs, is_at_domain, is_on_host, is_relative_root, is_under};
use super::readings::ReadingBudget;
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::base::members::unquote;
use crate::base::pattern::Pattern;
use crate::issuer::claims::{ClaimName, is_written_as};
use crate::policy::rules::claim_text::ClaimText;

/// One condition on a value, named after its config key. Where it has a list, any one entry is enough.
#[derive(Debug, Clone)]
pub enum Condition {
    OneOf(Vec<Json>),
    /// The value is a number of at least this. The text is the bound as the config spells it, for messages.
    Min(Decimal, String),
    /// The value is a number of at most this. The text is as for `Min`.
    Max(Decimal, String),
    /// The value is text of at most this many characters.
    MaxLength(usize),
    /// The value is text that matches one of these patterns.
    Matches(Vec<ClaimText>),
    /// The value is a file path at or below one of these folders.
    Under(Vec<ClaimText>),
    /// The value is an http or https URL on one of these hosts.
    Hosts(Vec<String>),
    /// The value is an e-mail address at one of these domains.
    Domains(Vec<String>),
    /// The value equals this claim of the token, or an item of it.
    Claim(ClaimName),
    /// The value is text that is none of these, in any reading.
    Except(Exceptions),
}

impl Condition {
    /// Tells whether the condition holds for `value`, which is JSON text. A value of the wrong type fails.
    pub fn holds(&self, value: &str, claims: Option<&Json>, budget: &ReadingBudget) -> bool {
        match self {
            Self::OneOf(allowed) => {
                allowed.iter().any(|expected| is_equal(value, expected) || is_number_written_as(value, expected))
            }
            Self::Claim(name) => claim_items(name, claims).iter().any(|expected| is_equal(value, expected)),
            Self::Min(min, _) => as_number(value).is_some_and(|number| min.is_at_most(&number)),
            Self::Max(max, _) => as_number(value).is_some_and(|number| number.is_at_most(max)),
            Self::MaxLength(max_length) => {
                let Some(text) = unquote(value) else { return false };
                text.len() <= *max_length || text.chars().count() <= *max_length
            }
            Self::Matches(patterns) => {
                let Some(text) = unquote(value) else { return false };
                let mut patterns = patterns.iter().filter_map(|pattern| pattern.fill(claims));
                patterns.any(|pattern| matches_without_climbing(&text, &pattern))
            }
            Self::Under(roots) => {
                let Some(path) = unquote(value) else { return false };
                let mut roots = roots.iter().filter_map(|root| root.fill(claims));
                roots.any(|root| is_under(&path, &root))
            }
            Self::Hosts(hosts) => {
                let Some(url) = unquote(value) else { return false };
                hosts.iter().any(|host| is_on_host(&url, host))
            }
            Self::Domains(domains) => {
                let Some(address) = unquote(value) else { return false };
                domains.iter().any(|domain| is_at_domain(&address, domain))
            }
            Self::Except(exceptions) => unquote(value).is_some_and(|text| !exceptions.take_out(&text, budget)),
        }
    }

    /// Tells whether the condition judges this item of a list as well as it would a single value, however long the
    /// list is. A server may take `[false]` for true, and may add up numbers or join texts that are each within bounds.
    pub(super) fn suits_any_list(&self, item: &str) -> bool {
        match self {
            Self::Min(..) | Self::Max(..) | Self::MaxLength(_) => false,
            Self::OneOf(_) => item.starts_with('"'),
            Self::Matches(_) | Self::Under(_) | Self::Hosts(_) | Self::Domains(_) => true,
            Self::Claim(_) | Self::Except(_) => true,
        }
    }

    pub fn uses_claims(&self) -> bool {
        match self {
            Self::Claim(_) => true,
            Self::Matches(texts) | Self::Under(texts) => texts.iter().any(ClaimText::has_claims),
            _ => false,
        }
    }

    /// Lists the claims that it compares a value with.
    pub fn claim_names(&self) -> Vec<&ClaimName> {
        match self {
            Self::Claim(name) => vec![name],
            Self::Matches(texts) | Self::Under(texts) => texts.iter().flat_map(ClaimText::claim_names).collect(),
            _ => Vec::new(),
        }
    }

    /// Completes the sentence "It must be ...".
    pub(super) fn describe(&self, claims: Option<&Json>) -> String {
        match self {
            Self::OneOf(values) => list_choices(&mut values.iter().map(Json::to_string)),
            Self::Claim(name) => list_choices(&mut claim_items(name, claims).iter().map(Json::to_string)),
            Self::Min(_, min) => format!("a number of at least {min}"),
            Self::Max(_, max) => format!("a number of at most {max}"),
            Self::MaxLength(max_length) => format!("text of at most {max_length} characters"),
            Self::Matches(patterns) => {
                let choices = list_filled_choices(patterns, claims);
                if choices.contains(SLASHES) {
                    format!("text, without .., that matches {choices}")
                } else {
                    format!("text that matches {choices}")
                }
            }
            Self::Under(roots) => {
                let relative = roots.iter().filter(|root| is_relative_root(&root.with_each_claim_as("x"))).count();
                let kind = match relative {
                    0 => "an absolute path",
                    _ if relative == roots.len() => "a relative path",
                    _ => "a path",
                };
                format!("{kind}, without .., under {}", list_filled_choices(roots, claims))
            }
            Self::Except(exceptions) => {
                let choices = list_choices(&mut exceptions.written.iter().cloned());
                format!("not {choices}{}", exceptions.describe_reach())
            }
            Self::Hosts(hosts) => format!("an http or https URL on {}", list_choices(&mut hosts.iter().cloned())),
            Self::Domains(domains) => {
                format!("a plain e-mail address at {}", list_choices(&mut domains.iter().cloned()))
            }
        }
    }
}

/// Reads JSON text as a number for `min` and `max`. Models often send a whole number as text, and every server that
/// takes such text reads the same number from plain digits. With a leading zero, some would read it as octal.
fn as_number(value: &str) -> Option<Decimal> {
    let Some(text) = unquote(value) else { return Decimal::of_json(value) };
    let is_plain = text.bytes().all(|byte| byte.is_ascii_digit()) && (text == "0" || !text.starts_with('0'));
    if is_plain { Decimal::of_json(&text) } else { None }
}

/// Joins the first few choices with "or". There are no choices only if they come from a claim that is not usable.
fn list_choices(choices: &mut dyn Iterator<Item = String>) -> String {
    const MAX_LISTED: usize = 20;

    let listed: Vec<String> = choices.take(MAX_LISTED).collect();
    if listed.is_empty() {
        return "a claim that this token lacks".to_owned();
    }

    let mut text = listed.join(" or ");
    if choices.next().is_some() {
        text.push_str(" or others");
    }
    text
}

/// Lists texts with the caller's claims in them. The root folder is stored as empty text, and is shown as `/`.
fn list_filled_choices(texts: &[ClaimText], claims: Option<&Json>) -> String {
    let filled = texts.iter().filter_map(|text| text.fill(claims));
    list_choices(&mut filled.map(|text| if text.is_empty() { "/".to_owned() } else { text.into_owned() }))
}

/// Matches text against a pattern. A pattern with a slash stands for a folder, so what its wildcards match must not
/// climb out of that folder with `..`.
fn matches_without_climbing(text: &str, pattern: &str) -> bool {
    if !Pattern::new(pattern).matches(text.as_bytes()) {
        return false;
    }
    let Some((literal_start, _)) = pattern.split_once('*') else {
        return true;
    };
    if !pattern.contains(SLASHES) {
        return true;
    }

    let folder_end = literal_start.rfind(SLASHES).unwrap_or(0);
    let below_folder = text.get(folder_end..).unwrap_or_default();
    !climbs(below_folder)
}

/// Returns the items of a claim that is a list, any other claim as one item, and nothing for a missing claim.
fn claim_items<'a>(name: &ClaimName, claims: Option<&'a Json>) -> &'a [Json] {
    match claims.and_then(|claims| name.find(claims)) {
        Some(claim) => claim.one_or_many(),
        None => &[],
    }
}

/// Tells whether the JSON text `value` has the same type and value as `expected`. Only scalars can be equal.
fn is_equal(value: &str, expected: &Json) -> bool {
    match expected {
        Json::Text(expected) => unquote(value).is_some_and(|text| text == *expected),
        Json::Number(expected) => {
            let Some(number) = Decimal::of_json(value) else { return false };
            Decimal::of_json(&expected.to_string()) == Some(number)
        }
        Json::Bool(expected) => value == expected.to_string(),
        _ => false,
    }
}

/// Tells whether `value` is a number that the config has as text. Envoy's YAML reader turns some numbers in the config
/// into text, and rules on claims allow for that in the same way.
fn is_number_written_as(value: &str, expected: &Json) -> bool {
    if expected.as_text() != Some(value) {
        return false;
    }
    let Ok(parsed) = Json::parse(value.as_bytes()) else {
        return false;
    };
    parsed.as_number().is_some() && is_written_as(&parsed, value)
}
