//! Reads the conditions on one argument of a tool or a prompt, and refuses those that no value could meet.

use super::guards::syntax;
use super::literals::{ExactValue, OrLiteral};
use super::reader::{ClaimKey, Field, Flag, NonEmpty, Text, ValueType, WholeNumber, section, value_type};
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::base::web_url::WebUrl;
use crate::policy::rules::arguments::locations::{climbs, split_port};
use crate::policy::rules::arguments::{Condition, Presence};
use crate::policy::rules::claim_text::ClaimText;

section! {
    /// Holds the keys of one entry of `arguments`.
    struct ConditionKeys as "conditions" {
        /// Equal to one of these, type included. A value or a list by itself means the same.
        one_of: NonEmpty<ExactValue>,
        /// A number of at least this.
        min: NumericBound,
        /// A number of at most this.
        max: NumericBound,
        /// Text of at most so many characters.
        max_length: WholeNumber,
        /// A list of at most so many items. Numbers, flags and max_length admit a list only beside this.
        max_items: WholeNumber,
        /// Text that fits one of these patterns, in which * is any run of characters.
        matches: NonEmpty<TextPattern>,
        /// An absolute file path at or below one of these.
        under: NonEmpty<RootFolder>,
        /// An http or https URL on one of these hosts, at the scheme's own port. *.example.com and example.com:* are allowed.
        hosts: NonEmpty<HostPattern>,
        /// One plain e-mail address at one of these domains.
        domains: NonEmpty<MailDomain>,
        /// Equal to this claim of the token, or to an item of it.
        claim: ClaimKey,
        /// Not there.
        absent: Flag = false,
        /// Allowed to be missing, null or an empty list.
        optional: Flag = false,
    }
}

/// Holds all that a rule asks of one argument.
#[derive(Clone)]
pub struct ArgumentConstraints {
    pub presence: Presence,
    pub conditions: Vec<Condition>,
    pub max_items: Option<usize>,
}

value_type! {
    /// Reads one entry of `arguments`: an object of conditions, or the allowed values by themselves.
    ArgumentEntry -> ArgumentConstraints, like ConditionKeys | NonEmpty<ExactValue>, read_constraints
}

fn read_constraints(field: &Field<'_>) -> Option<ArgumentConstraints> {
    if !field.is_object() {
        let conditions = vec![Condition::OneOf(NonEmpty::<ExactValue>::read(field)?)];
        return Some(ArgumentConstraints { presence: Presence::Required, conditions, max_items: None });
    }

    match ConditionKeys::read(field)?.compile() {
        Ok(constraints) => Some(constraints),
        Err(contradiction) => field.refuse(format!("can never hold: {contradiction}")),
    }
}

impl ConditionKeys {
    /// Compiles the keys, or says how they contradict each other.
    fn compile(self) -> Result<ArgumentConstraints, &'static str> {
        let mut conditions = self.conditions_beside_one_of();
        let max_items = self.max_items.map(|count| count as usize);

        if self.absent {
            if self.optional || !conditions.is_empty() || self.one_of.is_some() || max_items.is_some() {
                return Err("`absent` stands alone");
            }
            return Ok(ArgumentConstraints { presence: Presence::Absent, conditions, max_items });
        }

        self.check_some_value_fits(&conditions)?;
        if let Some(values) = self.one_of {
            conditions.push(Condition::OneOf(values));
        }
        let presence = if self.optional { Presence::Optional } else { Presence::Required };
        Ok(ArgumentConstraints { presence, conditions, max_items })
    }

    /// Returns the conditions other than `one_of`, in the order in which a value is checked against them.
    fn conditions_beside_one_of(&self) -> Vec<Condition> {
        let conditions = [
            self.min.clone().map(|(number, text)| Condition::Min(number, text)),
            self.max.clone().map(|(number, text)| Condition::Max(number, text)),
            self.max_length.map(|length| Condition::MaxLength(length as usize)),
            self.matches.clone().map(Condition::Matches),
            self.under.clone().map(Condition::Under),
            self.hosts.clone().map(Condition::Hosts),
            self.domains.clone().map(Condition::Domains),
            self.claim.clone().map(Condition::Claim),
        ];
        conditions.into_iter().flatten().collect()
    }

    fn check_some_value_fits(&self, conditions: &[Condition]) -> Result<(), &'static str> {
        // Each of these keys asks for a text of its own form: a file path, a URL or an e-mail address.
        let form_count =
            usize::from(self.under.is_some()) + usize::from(self.hosts.is_some()) + usize::from(self.domains.is_some());
        let asks_for_text = form_count > 0 || self.max_length.is_some() || self.matches.is_some();
        let asks_for_number = self.min.is_some() || self.max.is_some();

        if asks_for_number && asks_for_text {
            return Err("no value is both a number and text");
        }
        if form_count > 1 {
            return Err("no value is more than one of a path, a URL and an address");
        }
        if let (Some((min, _)), Some((max, _))) = (&self.min, &self.max)
            && !min.is_at_most(max)
        {
            return Err("`min` is above `max`");
        }

        let no_listed_value_fits =
            self.one_of.as_ref().is_some_and(|values| !values.iter().any(|value| could_meet(value, conditions)));
        let leaves_no_room = self.max_length == Some(0) && form_count > 0;
        if no_listed_value_fits || leaves_no_room {
            return Err("no value meets all of these conditions");
        }
        Ok(())
    }
}

/// Returns whether a value meets the conditions for some token. A condition that uses a claim is taken to hold.
fn could_meet(value: &Json, conditions: &[Condition]) -> bool {
    conditions.iter().all(|condition| condition.uses_claims() || condition.holds(&value.to_string(), None))
}

value_type! {
    /// Reads `min` or `max`, as a number and as the text that it was written as.
    NumericBound -> (Decimal, String), named "number" { "type": ["number", "string"] }, read_bound
}

fn read_bound(field: &Field<'_>) -> Option<(Decimal, String)> {
    // A bound may be given as text, in which it keeps every digit.
    let text = match field.value {
        Json::Text(text) => text.trim().to_owned(),
        other => other.to_string(),
    };
    if Json::parse(text.as_bytes()).is_ok()
        && let Some(number) = Decimal::of_json(&text)
    {
        return Some((number, text));
    }
    field.mistyped("a number")
}

value_type! {
    /// Reads an entry of `matches`.
    TextPattern -> ClaimText, like OrLiteral<Text>, read_text_pattern
}

fn read_text_pattern(field: &Field<'_>) -> Option<ClaimText> {
    syntax::complain(field, syntax::advice_for_text_pattern);
    parse_claim_text(field, &OrLiteral::<Text>::read(field)?)
}

/// Parses a text in which `{claim:NAME}` may stand, and records any error at the field.
pub fn parse_claim_text(field: &Field<'_>, text: &str) -> Option<ClaimText> {
    ClaimText::parse(text).or_else(|| field.refuse("has a {claim: without a name or a closing brace"))
}

value_type! {
    /// Reads an entry of `under`.
    RootFolder -> ClaimText, like Text, read_root_folder
}

fn read_root_folder(field: &Field<'_>) -> Option<ClaimText> {
    let path = field.text()?;
    let has_drive_letter = matches!(path.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
    if !path.starts_with('/') && !has_drive_letter {
        return field.refuse("must be an absolute path, such as /srv/data");
    }
    if climbs(&path) || path.contains('*') {
        return field.refuse("is a folder, with all below it: it takes no * and no ..");
    }
    parse_claim_text(field, path.trim_end_matches(['/', '\\']))
}

value_type! {
    /// Reads an entry of `hosts`.
    HostPattern -> String, like Text, read_host_pattern
}

fn read_host_pattern(field: &Field<'_>) -> Option<String> {
    let pattern = field.text()?.to_ascii_lowercase();
    if pattern.starts_with('!') || !is_canonical_authority(&example_of(&pattern)) {
        return field.refuse(
            "must be a host such as example.com, *.example.com, example.com:8443 or example.com:*, with no scheme or path",
        );
    }
    Some(pattern)
}

/// Returns a host that the pattern matches, by filling in a leading `*.` and a final `:*`.
fn example_of(host_pattern: &str) -> String {
    let mut example = host_pattern.to_owned();
    if let Some(host) = example.strip_suffix(":*") {
        example = format!("{host}:1");
    }
    if let Some(parent_domain) = example.strip_prefix("*.") {
        example = format!("x.{parent_domain}");
    }
    example
}

/// Returns whether a text is a host with an optional port, spelt as a URL parser writes it.
///
/// Hosts are compared as text, so an address must have no second form.
fn is_canonical_authority(text: &str) -> bool {
    let Ok(url) = WebUrl::parse(&format!("https://{text}")) else { return false };
    let (host, port) = split_port(text);

    let has_path = url.request_target() != "/" || text.ends_with('/');
    let has_plain_port = port.is_none_or(|port| port.parse::<u16>().is_ok_and(|number| number.to_string() == port));
    !has_path && url.host() == host && has_plain_port
}

value_type! {
    /// Reads an entry of `domains`.
    MailDomain -> String, like Text, read_domain
}

fn read_domain(field: &Field<'_>) -> Option<String> {
    let domain = read_host_pattern(field)?;
    if domain.contains(':') {
        return field.refuse("must be a domain, without a port");
    }
    Some(domain)
}
