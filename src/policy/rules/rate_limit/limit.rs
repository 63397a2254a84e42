//! Holds one `rate_limit`, as compiled from the config.

use std::time::Duration;

use crate::issuer::claims::ClaimName;

/// An allowance of `requests` at once, which come back evenly over `period`.
#[derive(Debug)]
pub struct RateLimit {
    /// Identifies this limit's counts: a hash of what its rule matches and what it allows. The rule's position is
    /// left out, so that reordering rules resets no count.
    pub id: [u8; 16],
    pub requests: u64,
    pub period: Duration,
    pub by: CountedBy,
}

/// Who has an allowance of their own.
#[derive(Debug, Clone)]
pub enum CountedBy {
    Subject,
    Client,
    /// All callers share one allowance.
    All,
    /// Each value of this claim has an allowance.
    Claim(ClaimName),
}
