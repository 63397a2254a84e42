//! Reads `rate_limit`, of a resource or of a rule.

use std::rc::Rc;

use super::reader::{ClaimKey, Field, PositiveSeconds, ValueType, WholeNumber, section, value_type};
use crate::base::hash::fingerprint;
use crate::policy::rules::rate_limit::{CountedBy, RateLimit};

const MAX_REQUESTS: u64 = 1_000_000_000;

section! {
    /// Holds the keys of `rate_limit`.
    struct RateLimitKeys as "rate_limit" {
        /// So many at once, and then evenly.
        requests: RequestCount = required,
        /// The time in which those come back.
        per_seconds: PositiveSeconds = required,
        /// Who has an allowance of their own: subject, client, all, or {claim: NAME}.
        by: CountedBySetting = "subject",
    }
}

section! {
    /// Holds the key of `by: {claim: NAME}`.
    struct CountedByClaimKey as "by_claim" {
        /// Each value of this claim has an allowance.
        claim: ClaimKey = required,
    }
}

value_type! {
    /// Reads a resource's own `rate_limit`, which belongs to no rule.
    ResourceRateLimit -> Rc<RateLimit>, like RateLimitKeys, |field| Some(Rc::new(RateLimitKeys::read(field)?.compile("")))
}

value_type! {
    /// Reads `requests`.
    RequestCount -> u64, like WholeNumber, |field| field.whole_number(1..=MAX_REQUESTS)
}

value_type! {
    /// Reads `by`, as a word or as `{claim: NAME}`.
    CountedBySetting -> CountedBy, like CountedByName | CountedByClaimKey, read_counted_by
}

value_type! {
    /// Reads `by` as a word.
    CountedByName -> CountedBy,
    one of ["subject" => CountedBy::Subject, "client" => CountedBy::Client, "all" => CountedBy::All]
}

fn read_counted_by(field: &Field<'_>) -> Option<CountedBy> {
    if field.is_object() {
        return Some(CountedBy::Claim(CountedByClaimKey::read(field)?.claim));
    }
    CountedByName::read(field)
}

impl RateLimitKeys {
    /// Compiles the limit. `rule_description` says what its rule matches, and is empty for a resource's own limit.
    ///
    /// The limit's id is a hash of that description and of the rate. The rule's position is left out, so that
    /// reordering rules resets no count.
    pub fn compile(self, rule_description: &str) -> RateLimit {
        let counted_by = match &self.by {
            CountedBy::Subject => "subject".into(),
            CountedBy::Client => "client".into(),
            CountedBy::All => "all".into(),
            CountedBy::Claim(name) => name.pointer(),
        };
        let rate_description = format!("{} {} {counted_by}", self.requests, self.per_seconds.as_millis());

        RateLimit {
            id: fingerprint(&[rule_description.as_bytes(), rate_description.as_bytes()]),
            requests: self.requests,
            period: self.per_seconds,
            by: self.by,
        }
    }
}
