//! Reads `rate_limit`, of a resource, a rule or an alternative.

use super::reader::{
    ClaimKey, Field, NonEmpty, PositiveSeconds, ValueType, WholeNumber, nearest_name, section, value_type,
};
use crate::base::hash::fingerprint;
use crate::policy::Requirement;
use crate::policy::rules::rate_limit::{CountedBy, MAX_REQUESTS, RateLimit};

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
    /// Reads `rate_limit`: one limit, or a list of which all must have room.
    RateLimits -> Vec<RateLimit>, like NonEmpty<RateLimitKeys>, read_limits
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
    if field.value.as_text().is_some_and(|word| nearest_name(word, &["subject", "client", "all"]).is_none()) {
        return field.refuse("must be one of subject, client, all, or {claim: NAME}");
    }
    CountedByName::read(field)
}

fn read_limits(field: &Field<'_>) -> Option<Vec<RateLimit>> {
    let mut limits: Vec<RateLimit> = Vec::new();
    for item in field.non_empty()?.items() {
        let Some(RateLimitKeys { requests, per_seconds, by }) = RateLimitKeys::read(&item) else { continue };
        let mut limit =
            RateLimit { place: item.place.into(), id: Default::default(), requests, period: per_seconds, by };
        limit.id = id_of(&limit, "");
        if limits.iter().any(|earlier| earlier.id == limit.id) {
            field.complain("has the same limit twice");
        }
        limits.push(limit);
    }
    Some(limits)
}

/// Gives the limits of a requirement and of its alternatives counts of their own. `description` says what their rule
/// matches, and is empty for a resource's own requirement.
pub fn identify_limits(requirement: &mut Requirement, description: &str) {
    for limit in &mut requirement.rate_limits {
        limit.id = id_of(limit, description);
    }
    for (index, alternative) in requirement.any_of.iter_mut().enumerate() {
        identify_limits(alternative, &format!("{description} any_of {index}"));
    }
}

/// Hashes the description and the rate. A rule's position is left out, so that reordering rules resets no count.
fn id_of(limit: &RateLimit, description: &str) -> [u8; 16] {
    let counted_by = match &limit.by {
        CountedBy::Subject => "subject".into(),
        CountedBy::Client => "client".into(),
        CountedBy::All => "all".into(),
        CountedBy::Claim(name) => name.pointer(),
    };
    let rate = format!("{} {} {counted_by}", limit.requests, limit.period.as_millis());
    fingerprint(&[description.as_bytes(), rate.as_bytes()])
}
