//! `rate_limit`, by the generic cell rate algorithm: a count is one time, until which its allowance is spent.
//!
//! The counts are in shared data, so all workers agree on them and a reload keeps them.

use std::time::Duration;

use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::json::Json;
use crate::base::shared_data::{SharedData, Slot, Store, has_room_for};
use crate::issuer::claims::ClaimName;
use crate::policy::Resource;
use crate::token::Caller;

#[derive(Debug)]
pub struct RateLimit {
    /// Of what its rule matches and what it allows, and not of its place, which an edit may shift.
    pub id: [u8; 16],
    pub requests: u64,
    pub period: Duration,
    pub by: CountedBy,
}

#[derive(Debug, Clone)]
pub enum CountedBy {
    Subject,
    Client,
    All,
    Claim(ClaimName),
}

const COUNTS_A_SLOT: usize = 64;
const SLOTS_FOR_NEWCOMERS: usize = 256;
const LONGEST_PERIOD_NANOS: u64 = 367 * 86_400 * 1_000_000_000;

/// 14 bytes of a key, 2 that tell who made the entry, and a time in nanoseconds of `Now::steady`.
type Entry = [u8; 24];

/// With `SHARED`, the allowances that newcomers share while the table is full.
struct Counts<const SHARED: bool>(Vec<u8>);

impl<const SHARED: bool> Slot for Counts<SHARED> {
    const NAME: &'static str = if SHARED { "shared_rates.1" } else { "rates.1" };

    fn decode(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    fn encode(self) -> Vec<u8> {
        self.0
    }
}

enum Refusal {
    Wait(u64),
    Full,
}

/// One caller's way to the counts of one resource.
pub struct RateLimiter<'a> {
    pub data: &'a dyn SharedData,
    pub resource: &'a Resource,
    pub caller: Option<&'a Caller>,
    pub most_counts: usize,
    pub now: Now,
}

impl RateLimiter<'_> {
    /// Counts so many requests against each limit, or none against any.
    pub fn take(&self, wanted: &[(&RateLimit, u64)]) -> Result<(), Cause> {
        for (place, (limit, requests)) in wanted.iter().enumerate() {
            if let Err(cause) = self.add(limit, requests.cast_signed()) {
                for (limit, requests) in wanted.iter().take(place) {
                    self.add(limit, -requests.cast_signed()).ok();
                }
                return Err(cause);
            }
        }
        Ok(())
    }

    fn add(&self, limit: &RateLimit, requests: i64) -> Result<(), Cause> {
        let own = fingerprint(&[&limit.id, self.resource.identifier.as_str().as_bytes(), &self.holder(&limit.by)]);
        let added = match self.change::<false>(own, self.most_counts.div_ceil(COUNTS_A_SLOT), limit, requests) {
            Err(Refusal::Full) => {
                let shared =
                    fingerprint(&[&limit.id, self.resource.configured.as_bytes(), &[self.caller.is_some().into()]]);
                self.change::<true>(shared, SLOTS_FOR_NEWCOMERS, limit, requests)
            }
            added => added,
        };
        added.map_err(|refusal| match refusal {
            Refusal::Wait(nanos) => {
                Cause::RateLimit { seconds: nanos.div_ceil(1_000_000_000).try_into().unwrap_or(u32::MAX) }
            }
            Refusal::Full => Cause::RateStore,
        })
    }

    /// Empty for the allowance that callers without this share.
    fn holder(&self, by: &CountedBy) -> Vec<u8> {
        let Some(caller) = self.caller else { return Vec::new() };
        let name = match by {
            CountedBy::Subject => caller
                .subject_and_its_claim()
                .map(|(subject, claim)| [claim.steps().concat(), subject.into()].join(" ")),
            CountedBy::Client => caller.client_id().map(Into::into),
            CountedBy::Claim(name) => {
                name.find(&caller.claims).filter(|claim| **claim != Json::Null).map(Json::to_string)
            }
            CountedBy::All => None,
        };
        // A tenant in `iss` is part of the name. Other forms of one issuer's `iss` are not.
        let issuer = if caller.issuer.tenants.is_empty() { caller.issuer.url.as_str() } else { caller.issuer_name() };
        name.map(|name| [issuer, " ", &name].concat().into_bytes()).unwrap_or_default()
    }

    fn change<const SHARED: bool>(
        &self,
        key: [u8; 16],
        slots: usize,
        limit: &RateLimit,
        requests: i64,
    ) -> Result<(), Refusal> {
        let [a, b, c, d, ..] = key;
        let capacity = if SHARED { COUNTS_A_SLOT } else { COUNTS_A_SLOT.min(self.most_counts) };
        let change =
            |Counts(old): Counts<SHARED>| self.in_slot(&old, (key, capacity, SHARED), limit, requests).map(Counts);
        Store::new(self.data, slots).update(u32::from_be_bytes([a, b, c, d]), change).unwrap_or(Err(Refusal::Full))
    }

    fn in_slot(
        &self,
        old: &[u8],
        (key, capacity, is_shared): ([u8; 16], usize, bool),
        limit: &RateLimit,
        requests: i64,
    ) -> Result<Vec<u8>, Refusal> {
        let now = u64::try_from(self.now.steady.as_nanos()).unwrap_or(u64::MAX);
        let interval = (limit.period.as_nanos() as u64 / limit.requests.max(1)).max(1);
        let burst = interval.saturating_mul(limit.requests);
        let spent_until = |entry: &Entry| entry.last_chunk().map_or(0, |&time| u64::from_le_bytes(time));
        let live = old
            .as_chunks()
            .0
            .iter()
            .take(capacity)
            .filter(|entry| (1..LONGEST_PERIOD_NANOS).contains(&spent_until(entry).saturating_sub(now)));
        let (mut kept, mut own, mut made) = (Vec::with_capacity(old.len() + size_of::<Entry>()), None, 0);
        let (name, maker) = (key.get(2..).unwrap_or_default(), self.caller.map_or([0; 2], |caller| caller.owner_tag()));
        for entry in live {
            if entry.starts_with(name) {
                own = Some(entry);
            } else {
                made += usize::from(!is_shared && entry.get(14..16) == Some(&maker));
                kept.extend_from_slice(entry);
            }
        }
        if own.is_none() && !has_room_for(made, kept.len() / size_of::<Entry>(), capacity) {
            return Err(Refusal::Full);
        }
        // A time that is far ahead is from before the clock was set back while no config was loaded to see it.
        let latest = now.saturating_add(burst);
        let spent = own.map_or(now, |entry| {
            Some(spent_until(entry)).filter(|time| time.saturating_sub(latest) < LONGEST_STALL_NANOS).unwrap_or(now)
        });
        let until = spent.saturating_add_signed(requests.saturating_mul(interval.cast_signed()));
        if requests > 0 && until > latest.saturating_add(interval / 2).min(latest.saturating_add(CLOCKS_DIFFER_NANOS)) {
            return Err(Refusal::Wait(until - latest));
        }
        kept.extend(
            name.iter().chain(own.and_then(|entry| entry.get(14..16)).unwrap_or(&maker)).chain(&until.to_le_bytes()),
        );
        Ok(kept)
    }
}

/// Each worker reads the clock as its event starts, so one may count with a time that is earlier than another's.
const CLOCKS_DIFFER_NANOS: u64 = 50_000_000;

/// A worker that is held up for less than this, between reading the clock and counting, is not taken for a clock set back.
const LONGEST_STALL_NANOS: u64 = 60_000_000_000;
