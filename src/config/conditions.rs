//! Reads the conditions on one argument of a tool or a prompt, and refuses those that no value could meet.

use super::exceptions::{self, Allowed};
use super::guards::syntax;
use super::literals::{ArgumentValue, OrLiteral, parse_claim_text};
use super::locations::{HostPattern, MailDomain, RootFolder};
use super::reader::{ClaimKey, Field, Flag, Later, NonEmpty, Text, ValueType, WholeNumber, section, value_type};
use crate::base::decimal::Decimal;
use crate::base::json::Json;
use crate::policy::rules::arguments::{Condition, Presence};
use crate::policy::rules::claim_text::ClaimText;

section! {
    /// Holds the keys of one entry of `arguments`.
    struct ConditionKeys as "conditions" {
        /// Equal to one of these, type included. A value or a list by itself means the same.
        one_of: NonEmpty<ArgumentValue>,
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
        /// A file path at or below one of these. A relative one admits only relative paths.
        under: NonEmpty<RootFolder>,
        /// An http or https URL on one of these hosts, at the scheme's own port. *.example.com and example.com:* are allowed.
        hosts: NonEmpty<HostPattern>,
        /// One plain e-mail address at one of these domains.
        domains: NonEmpty<MailDomain>,
        /// What is taken out of under, hosts, domains or matches again, in any spelling.
        except: Later<NonEmpty<OrLiteral<Text>>>,
        /// Equal to this claim of the token, or to an item of it.
        claim: ClaimKey,
        /// Not there. A null or an empty list is left out.
        absent: Flag = false,
        /// Allowed to be missing, null, an empty list or empty text.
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
    ArgumentEntry -> ArgumentConstraints, like ConditionKeys | NonEmpty<ArgumentValue>, read_constraints
}

fn read_constraints(field: &Field<'_>) -> Option<ArgumentConstraints> {
    if !field.is_object() {
        let conditions = vec![Condition::OneOf(NonEmpty::<ArgumentValue>::read(field)?)];
        return Some(ArgumentConstraints { presence: Presence::Required, conditions, max_items: None });
    }

    if field.has("none_of") {
        return field.at("none_of").refuse("is for claims. For an argument, write {matches: \"*\", except: [VALUE]}");
    }
    let keys = ConditionKeys::read(field)?;
    let mut conditions = keys.conditions_beside_one_of();
    if let Some(except) = field.get("except") {
        let Some(allowed) = keys.allowed() else {
            return except.refuse("needs `under`, `hosts`, `domains` or `matches` beside it, such as matches: \"*\"");
        };
        conditions.push(Condition::Except(exceptions::read(&except, allowed)?));
    }
    match keys.compile(conditions) {
        Ok(constraints) => Some(constraints),
        Err(contradiction) => field.refuse(format!("can never hold: {contradiction}")),
    }
}

impl ConditionKeys {
    /// Compiles the keys, or says how they contradict each other.
    fn compile(self, mut conditions: Vec<Condition>) -> Result<ArgumentConstraints, &'static str> {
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

    /// Returns what `except` takes something out of. A path, a URL or an address says more than a pattern beside it.
    fn allowed(&self) -> Option<Allowed<'_>> {
        match self {
            Self { under: Some(roots), .. } => Some(Allowed::Under(roots)),
            Self { hosts: Some(hosts), .. } => Some(Allowed::Hosts(hosts)),
            Self { domains: Some(domains), .. } => Some(Allowed::Domains(domains)),
            Self { matches: Some(patterns), .. } => Some(Allowed::Matches(patterns)),
            _ => None,
        }
    }

    /// Returns the conditions other than `one_of` and `except`, in the order in which a value is checked against them.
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
    conditions
        .iter()
        .all(|condition| condition.uses_claims() || condition.holds(&value.to_string(), None, &Default::default()))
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
