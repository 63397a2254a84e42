//! `rate_limit`.

use super::reader::common_types::{Claim, PositiveSeconds, WholeNumber};
use super::reader::section::section;
use super::reader::value_type::value_type;
use crate::base::hash::fingerprint;
use crate::policy::rules::rate_limit::{CountedBy, RateLimit};

section! {
    struct RateKeys as "rate_limit" {
        /// So many at once, and then evenly.
        requests: Requests = required,
        /// The time in which those come back.
        per_seconds: PositiveSeconds = required,
        /// Who has an allowance of their own: subject, client, all, or {claim: NAME}.
        by: By = "subject",
    }
}

section! {
    struct ByClaim as "by_claim" {
        /// Each value of this claim has an allowance.
        claim: Claim = required,
    }
}

value_type!(Requests -> u64, like WholeNumber, |field| field.whole_number(1..=1_000_000_000));
value_type!(ByWord -> u8, one of ["subject" => 0, "client" => 1, "all" => 2]);

value_type!(By -> CountedBy, like ByWord | ByClaim, |field| match field.value.members() {
    Some(_) => Some(CountedBy::Claim(ByClaim::read(field)?.claim)),
    None => [CountedBy::Subject, CountedBy::Client, CountedBy::All].get(usize::from(ByWord::read(field)?)).cloned(),
});

impl RateKeys {
    /// `matched` says what its rule is for.
    pub fn limit(self, matched: &str) -> RateLimit {
        let by = match &self.by {
            CountedBy::Subject => "subject".into(),
            CountedBy::Client => "client".into(),
            CountedBy::All => "all".into(),
            CountedBy::Claim(name) => name.pointer(),
        };
        let allowed = format!("{} {} {by}", self.requests, self.per_seconds.as_millis());
        RateLimit {
            id: fingerprint(&[matched.as_bytes(), allowed.as_bytes()]),
            requests: self.requests,
            period: self.per_seconds,
            by: self.by,
        }
    }
}
