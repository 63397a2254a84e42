//! `arguments`, and the conditions that could never hold.

use super::guards::syntax;
use super::literals::{ClaimValue, OrLiteral};
use super::reader::common_types::{Claim, Flag, Text, WholeNumber};
use super::reader::field::Field;
use super::reader::section::section;
use super::reader::value_type::{MapOf, NonEmpty, value_type};
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::issuer::claims::ClaimName;
use crate::policy::rules::arguments::locations::{climbs, split_port};
use crate::policy::rules::arguments::{Argument, ArgumentConditions, Condition, Presence};
use crate::policy::rules::claim_text::ClaimText;

section! {
    struct ConditionKeys as "conditions" {
        /// Equal to one of these, type included. A value or a list by itself means the same.
        one_of: NonEmpty<ClaimValue>,
        /// A number of at least this.
        min: Bound,
        /// A number of at most this.
        max: Bound,
        /// Text of at most so many characters.
        max_length: WholeNumber,
        /// A list of at most so many items. Numbers, flags and max_length admit a list only beside this.
        max_items: WholeNumber,
        /// Text that fits one of these patterns, in which * is any run of characters.
        matches: NonEmpty<WithClaims>,
        /// An absolute file path at or below one of these.
        under: NonEmpty<Root>,
        /// An http or https URL on one of these hosts, at the scheme's own port. *.example.com and example.com:* are allowed.
        hosts: NonEmpty<HostPattern>,
        /// One plain e-mail address at one of these domains.
        domains: NonEmpty<Domain>,
        /// Equal to this claim of the token, or to an item of it.
        claim: Claim,
        /// Not there.
        absent: Flag = false,
        /// Allowed to be missing, null or an empty list.
        optional: Flag = false,
    }
}

value_type!(Bound -> (Decimal, String), named "number" { "type": ["number", "string"] }, |field| {
    // As text, a bound keeps every digit.
    let text = field.value.as_text().map_or_else(|| field.value.to_string(), |text| text.trim().to_owned());
    let number = Json::parse(text.as_bytes()).ok().and_then(|_| Decimal::of_json(&text));
    Some((number.or_else(|| field.mistyped("a number"))?, text))
});

value_type!(WithClaims -> ClaimText, like OrLiteral<Text>, |field| {
    syntax::check(field, syntax::in_text_pattern, true);
    claim_text(field, &OrLiteral::<Text>::read(field)?)
});

pub fn claim_text(field: &Field<'_>, text: &str) -> Option<ClaimText> {
    ClaimText::parse(text).or_else(|| field.refuse("has a {claim: without a name or a closing brace"))
}

value_type!(Root -> ClaimText, like Text, |field| {
    let text = field.text()?;
    let has_drive = matches!(text.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
    match text.starts_with('/') || has_drive {
        false => field.refuse("must be an absolute path, such as /srv/data"),
        true if climbs(&text) || text.contains('*') => field.refuse("is a folder, with all below it: it takes no * and no .."),
        true => claim_text(field, text.trim_end_matches(['/', '\\'])),
    }
});

value_type!(HostPattern -> String, like Text, |field| {
    let written = field.text()?.to_ascii_lowercase();
    let text = written.strip_suffix(":*").map_or(written.clone(), |host| format!("{host}:1"));
    let example = text.strip_prefix("*.").map_or(text.clone(), |rest| format!("x.{rest}"));
    // As a parser writes it, so that an address has no other form.
    let is_host = WebUrl::parse(&format!("https://{example}")).is_ok_and(|url| url.request_target() == "/" && !text.ends_with('/') && url.host() == split_port(&example).0);
    let has_plain_port = split_port(&text).1.is_none_or(|port| port.parse::<u16>().is_ok_and(|number| number.to_string() == port));
    (is_host && has_plain_port && !text.starts_with('!')).then_some(written).or_else(|| field.refuse("must be a host such as example.com, *.example.com, example.com:8443 or example.com:*, with no scheme or path"))
});

value_type!(Domain -> String, like Text, |field| {
    Some(HostPattern::read(field)?).filter(|text| !text.contains(':')).or_else(|| field.refuse("must be a domain, without a port"))
});

/// What is asked of one argument.
#[derive(Clone)]
pub struct Asked {
    presence: Presence,
    conditions: Vec<Condition>,
    max_items: Option<usize>,
}

value_type!(Conditions -> Asked, like ConditionKeys | NonEmpty<ClaimValue>, |field| match field.value {
    Json::Object(_) => ConditionKeys::read(field)?.compile(field),
    _ => {
        let conditions = vec![Condition::OneOf(NonEmpty::<ClaimValue>::read(field)?)];
        Some(Asked { presence: Presence::Required, conditions, max_items: None })
    }
});

impl ConditionKeys {
    fn compile(self, field: &Field<'_>) -> Option<Asked> {
        let kinds =
            [self.under.is_some(), self.hosts.is_some(), self.domains.is_some()].into_iter().filter(|is| *is).count();
        let is_text = kinds > 0 || self.max_length.is_some() || self.matches.is_some();
        let is_number = self.min.is_some() || self.max.is_some();
        let is_empty_range =
            self.min.as_ref().zip(self.max.as_ref()).is_some_and(|((min, _), (max, _))| !min.is_at_most(max));
        let has_no_room = self.max_length == Some(0) && kinds > 0;
        let conditions = [
            self.min.map(|(number, text)| Condition::Min(number, text)),
            self.max.map(|(number, text)| Condition::Max(number, text)),
            self.max_length.map(|most| Condition::MaxLength(most as usize)),
            self.matches.map(Condition::Matches),
            self.under.map(Condition::Under),
            self.hosts.map(Condition::Hosts),
            self.domains.map(Condition::Domains),
            self.claim.map(Condition::Claim),
        ];
        let mut conditions: Vec<_> = conditions.into_iter().flatten().collect();
        let could_pass =
            |value: &Json| conditions.iter().all(|one| one.uses_claims() || one.holds(&value.to_string(), None));
        let has_no_value = self.one_of.as_ref().is_some_and(|values| !values.iter().any(could_pass));
        conditions.extend(self.one_of.map(Condition::OneOf));
        let max_items = self.max_items.map(|most| most as usize);
        let never = match self.absent {
            true if self.optional || !conditions.is_empty() || max_items.is_some() => "`absent` stands alone",
            true => return Some(Asked { presence: Presence::Absent, conditions, max_items }),
            _ if is_number && is_text => "no value is both a number and text",
            _ if kinds > 1 => "no value is more than one of a path, a URL and an address",
            _ if is_empty_range => "`min` is above `max`",
            _ if has_no_value || has_no_room => "no value meets all of these conditions",
            _ if self.optional => return Some(Asked { presence: Presence::Optional, conditions, max_items }),
            _ => return Some(Asked { presence: Presence::Required, conditions, max_items }),
        };
        field.refuse(format!("can never hold: {never}"))
    }
}

value_type!(ArgumentRules -> ArgumentConditions, like MapOf<Conditions>, |field| {
    let mut arguments = ArgumentConditions::default();
    for (written, Asked { presence, conditions, max_items }) in MapOf::<Conditions>::read(field)? {
        if written != "*" {
            check_name(&field.at(&written), &written, presence);
            arguments.named.push(Argument { name: ClaimName::new(&written), written, presence, conditions, max_items });
            continue;
        }
        arguments.covers_others = true;
        match presence {
            Presence::Absent => arguments.only_keys = Some(Vec::new()),
            Presence::Optional if conditions.is_empty() && max_items.is_none() => {}
            _ => field.at("*").complain("takes only {absent: true}, which forbids the arguments that are not named, or {optional: true}, which allows them"),
        }
    }
    for inner in arguments.named.iter().filter(|inner| inner.presence == Presence::Required) {
        let hides = |outer: &&Argument| {
            let rest = inner.name.steps().strip_prefix(outer.name.steps());
            rest.is_some_and(|rest| outer.presence == Presence::Absent || (!rest.is_empty() && !outer.conditions.is_empty()))
        };
        if let Some(outer) = arguments.named.iter().find(hides) {
            field.at(&inner.written).complain(format!("can never hold beside what is asked of {}", Json::from(outer.written.as_str())));
        }
    }
    Some(arguments)
});

/// An argument that no call has is always missing. That refuses every call if it is required, and none otherwise.
fn check_name(field: &Field<'_>, name: &str, presence: Presence) {
    match syntax::in_argument_name(name) {
        Some(advice) if presence == Presence::Required => field.warn(&advice),
        Some(advice) => field.complain(advice),
        None => {}
    }
}
