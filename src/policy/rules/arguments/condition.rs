//! What one value of an argument must be.

use super::locations::{climbs, is_at_domain, is_on_host, is_under};
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::base::members::unquote;
use crate::base::pattern::Pattern;
use crate::issuer::claims::{ClaimName, is_written_as};
use crate::policy::rules::claim_text::ClaimText;

#[derive(Debug, Clone)]
pub enum Condition {
    OneOf(Vec<Json>),
    /// Each with its text.
    Min(Decimal, String),
    Max(Decimal, String),
    MaxLength(usize),
    Matches(Vec<ClaimText>),
    Under(Vec<ClaimText>),
    Hosts(Vec<String>),
    Domains(Vec<String>),
    Claim(ClaimName),
}

impl Condition {
    /// `value` is JSON text.
    pub fn holds(&self, value: &str, claims: Option<&Json>) -> bool {
        let is_text = |test: &dyn Fn(&str) -> bool| unquote(value).is_some_and(|text| test(&text));
        let any_filled = |texts: &[ClaimText], test: fn(&str, &str) -> bool| {
            is_text(&|text| texts.iter().filter_map(|wanted| wanted.fill(claims)).any(|wanted| test(text, &wanted)))
        };
        match self {
            Self::OneOf(wanted) => {
                wanted.iter().any(|wanted| is_equal(value, wanted) || is_number_written_as(value, wanted))
            }
            Self::Min(least, _) => Decimal::of_json(value).is_some_and(|number| least.is_at_most(&number)),
            Self::Max(most, _) => Decimal::of_json(value).is_some_and(|number| number.is_at_most(most)),
            Self::MaxLength(most) => is_text(&|text| text.len() <= *most || text.chars().count() <= *most),
            Self::Matches(patterns) => any_filled(patterns, fits),
            Self::Under(roots) => any_filled(roots, is_under),
            Self::Hosts(hosts) => is_text(&|url| hosts.iter().any(|host| is_on_host(url, host))),
            Self::Domains(domains) => is_text(&|address| domains.iter().any(|domain| is_at_domain(address, domain))),
            Self::Claim(name) => claim_items(name, claims).iter().any(|wanted| is_equal(value, wanted)),
        }
    }

    /// Whether it judges this item of a list as well as it would a single value, however long the list is.
    /// A server may take `[false]` for true, and may add up numbers or join texts that are each within bounds.
    pub(super) fn suits_any_list(&self, item: &str) -> bool {
        match self {
            Self::Min(..) | Self::Max(..) | Self::MaxLength(_) => false,
            Self::OneOf(_) => item.starts_with('"'),
            _ => true,
        }
    }

    pub fn uses_claims(&self) -> bool {
        match self {
            Self::Matches(texts) | Self::Under(texts) => texts.iter().any(ClaimText::has_claims),
            other => matches!(other, Self::Claim(_)),
        }
    }

    /// Completes "It must be ...".
    pub(super) fn describe(&self, claims: Option<&Json>) -> String {
        const MOST_NAMED: usize = 20;
        let one_of = |items: &mut dyn Iterator<Item = String>| {
            let named: Vec<String> = items.take(MOST_NAMED).collect();
            match items.next() {
                _ if named.is_empty() => "a claim that this token lacks".to_owned(),
                Some(_) => named.join(" or ") + " or others",
                None => named.join(" or "),
            }
        };
        let filled = |texts: &[ClaimText]| {
            one_of(
                &mut texts
                    .iter()
                    .filter_map(|text| text.fill(claims))
                    .map(|text| if text.is_empty() { "/".into() } else { text.into() }),
            )
        };
        match self {
            Self::OneOf(values) => one_of(&mut values.iter().map(Json::to_string)),
            Self::Min(_, least) => format!("a number of at least {least}"),
            Self::Max(_, most) => format!("a number of at most {most}"),
            Self::MaxLength(most) => format!("text of at most {most} characters"),
            Self::Matches(patterns) => match filled(patterns) {
                place if place.contains(['/', '\\']) => format!("text, without .., that matches {place}"),
                text => format!("text that matches {text}"),
            },
            Self::Under(roots) => format!("an absolute path, without .., under {}", filled(roots)),
            Self::Hosts(hosts) => format!("an http or https URL on {}", one_of(&mut hosts.iter().cloned())),
            Self::Domains(domains) => format!("a plain e-mail address at {}", one_of(&mut domains.iter().cloned())),
            Self::Claim(name) => one_of(&mut claim_items(name, claims).iter().map(Json::to_string)),
        }
    }
}

/// A pattern with a slash stands for a place, and what its wildcards match must not climb out of that.
fn fits(text: &str, pattern: &str) -> bool {
    const SLASHES: [char; 2] = ['/', '\\'];
    if !Pattern::new(pattern).matches(text.as_bytes()) {
        return false;
    }
    let Some((literal_start, _)) = pattern.split_once('*') else { return true };
    let folder_end = literal_start.rfind(SLASHES).unwrap_or_default();
    !pattern.contains(SLASHES) || !climbs(text.get(folder_end..).unwrap_or_default())
}

fn claim_items<'a>(name: &ClaimName, claims: Option<&'a Json>) -> &'a [Json] {
    claims.and_then(|claims| name.find(claims)).map_or(&[], Json::one_or_many)
}

fn is_equal(value: &str, wanted: &Json) -> bool {
    match wanted {
        Json::Text(wanted) => unquote(value).is_some_and(|text| text == *wanted),
        Json::Number(wanted) => {
            Decimal::of_json(value).is_some_and(|number| Some(number) == Decimal::of_json(&wanted.to_string()))
        }
        Json::Bool(wanted) => value == wanted.to_string(),
        _ => false,
    }
}

/// As for claims: Envoy's YAML reader makes text of some numbers in the config.
fn is_number_written_as(value: &str, wanted: &Json) -> bool {
    wanted.as_text() == Some(value)
        && Json::parse(value.as_bytes()).is_ok_and(|held| held.as_number().is_some() && is_written_as(&held, value))
}
