//! Holds one `rate_limit`, as compiled from the config.

use std::rc::Rc;
use std::time::Duration;

use crate::base::hash::fingerprint;
use crate::issuer::claims::ClaimName;

pub const MAX_REQUESTS: u64 = 1_000_000_000;

/// An allowance of `requests` at once, which come back evenly over `period`.
#[derive(Debug, Clone)]
pub struct RateLimit {
    /// It stands here in the config.
    pub place: Rc<str>,
    /// Identifies this limit's counts: a hash of what its rule matches and what it allows. The rule's position is
    /// left out, so that reordering rules resets no count.
    pub id: [u8; 16],
    pub requests: u64,
    pub period: Duration,
    pub by: CountedBy,
}

impl RateLimit {
    /// Gives the allowance that goes with a resource's limit, for MCP messages that ask for no work. It lets a caller
    /// connect and cancel whatever the limit is, and grows with a limit that is high.
    pub(in crate::policy::rules) fn for_upkeep(&self) -> Self {
        const PERIOD: Duration = Duration::from_secs(60);
        const LEAST_REQUESTS: u64 = 600;
        const PER_REQUEST_FOR_WORK: f64 = 4.0;

        let work_in_period = self.requests as f64 * PERIOD.as_secs_f64() / self.period.as_secs_f64();
        Self {
            place: Rc::clone(&self.place),
            id: fingerprint(&[&self.id, b"upkeep"]),
            requests: LEAST_REQUESTS.saturating_add((PER_REQUEST_FOR_WORK * work_in_period) as u64).min(MAX_REQUESTS),
            period: PERIOD,
            by: self.by.clone(),
        }
    }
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
