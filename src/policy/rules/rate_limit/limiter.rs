//! Picks the count that a caller's request belongs to under each limit, and counts it there.

use std::borrow::Cow;

use super::counts::{CountError, CountUpdate};
use super::limit::{CountedBy, RateLimit};
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::json::Json;
use crate::base::shared_data::SharedData;
use crate::policy::resource::Resource;
use crate::token::Caller;

const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// This is a limit, with the number of requests that count against it.
pub type Charge<'a> = (Cow<'a, RateLimit>, u64);

/// Counts one caller's requests to one resource.
pub struct RateLimiter<'a> {
    pub data: &'a dyn SharedData,
    pub resource: &'a Resource,
    pub caller: Option<&'a Caller>,
    /// The size of the table of counts, from `limits.rate_counts`.
    pub max_counts: usize,
    pub now: Now,
}

impl RateLimiter<'_> {
    /// Counts the given number of requests against each limit. If one limit refuses, none of them is charged.
    #[inline(never)]
    pub fn take(&self, charges: &[Charge<'_>]) -> Result<(), Cause> {
        for (index, (limit, requests)) in charges.iter().enumerate() {
            if let Err(cause) = self.add(limit, requests.cast_signed()) {
                // Give back what the earlier limits were charged. The request is refused even if that fails.
                for (limit, requests) in charges.iter().take(index) {
                    self.add(limit, -requests.cast_signed()).ok();
                }
                return Err(cause);
            }
        }
        Ok(())
    }

    /// Adds requests to the caller's count under one limit. A negative number gives requests back.
    fn add(&self, limit: &RateLimit, requests: i64) -> Result<(), Cause> {
        let mut update = CountUpdate {
            key: self.caller_key(limit),
            creator: self.caller.map_or([0; 2], |caller| caller.owner_tag()),
            limit,
            requests,
            now: self.now.steady_nanos,
        };
        let mut result = update.apply_to_main_table(self.data, self.max_counts);

        // No live count is ever evicted, so callers who find no room share one allowance.
        if let Err(CountError::NoRoom) = result {
            update.key = self.overflow_key(limit);
            result = update.apply_to_overflow_table(self.data);
        }

        match result {
            Ok(()) => Ok(()),
            Err(CountError::NoRoom) => Err(Cause::RateStore),
            Err(CountError::Exceeded { wait_nanos }) => {
                let seconds = wait_nanos.div_ceil(NANOS_PER_SECOND).try_into().unwrap_or(u32::MAX);
                Err(Cause::RateLimit { seconds: Some(seconds) })
            }
        }
    }

    /// Returns the key of the caller's own count.
    fn caller_key(&self, limit: &RateLimit) -> [u8; 16] {
        // Callers who have no name under this limit share the count of the empty name.
        let work_out = || {
            let holder = self.holder_name(&limit.by).unwrap_or_default();
            fingerprint(&[&limit.id, self.resource.identifier.as_str().as_bytes(), holder.as_bytes()])
        };
        match self.caller {
            Some(caller) => caller.standing_at(&self.resource.audience()).rate_key(limit.id, work_out),
            None => work_out(),
        }
    }

    /// Returns the key of the count that callers share while the main table has no room for them. Callers with a token
    /// share one and callers without share another, across all resources of a template.
    fn overflow_key(&self, limit: &RateLimit) -> [u8; 16] {
        let has_token = u8::from(self.caller.is_some());
        fingerprint(&[&limit.id, self.resource.configured.as_bytes(), &[has_token]])
    }

    /// Names the holder of the allowance, with its issuer. Returns `None` if all callers share the allowance, or if the
    /// caller lacks what the limit counts by.
    #[inline(never)]
    fn holder_name(&self, by: &CountedBy) -> Option<String> {
        let caller = self.caller?;
        let name = match by {
            CountedBy::Subject => {
                let (subject, claim) = caller.subject_and_its_claim()?;
                [claim.steps().concat(), subject.into()].join(" ")
            }
            CountedBy::Client => caller.client_id()?.into(),
            CountedBy::Claim(name) => match name.find(&caller.claims)? {
                Json::Null => return None,
                value => value.to_string(),
            },
            CountedBy::All => return None,
        };

        // A tenant in `iss` is part of the name. Other spellings of one issuer's `iss` are not, so they share a count.
        let issuer = if caller.issuer.tenants.is_empty() { caller.issuer.url.as_str() } else { caller.issuer_name() };
        Some([issuer, " ", &name].concat())
    }
}
