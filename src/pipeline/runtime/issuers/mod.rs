//! Keeps the keys and discovery documents of the issuers that a worker knows: those that the config lists, and the
//! tenants that tokens have named.
//!
//! `Issuers` has an `IssuerState` for each. A request that lacks a key or a document joins that state's `waiters`. On
//! each tick, `fetching` starts the fetches that are due, as far as `pacing` has room for them. When a fetch ends,
//! `issuer_state` wakes the waiters. `tenants` decides which tenants get a state, and for how long.
//!
//! One worker fetches for all in the proxy. It claims the fetch in shared data (`sharing`) and stores what it gets
//! there (`shared_documents`), and the others pick that up on their ticks. `records` defines what is stored.
//!
//! Each module imports only from those listed after it. The first two add methods to `Issuers`.

mod fetching;
mod tenants;

mod issuer_state;

mod pacing;
mod sharing;
mod waiters;

mod shared_documents;

mod fetch_context;
mod records;

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

pub use fetch_context::FetchContext;
use foldhash::fast::SeedableRandomState;
pub use waiters::{JwksAge, PendingFetch};

use self::issuer_state::IssuerState;
use self::pacing::Pacing;
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::{Map, seeded};
use crate::issuer::jwks_cache::JwksCache;
use crate::issuer::{Issuer, IssuerId, KeySource};
use crate::pipeline::host::StreamId;
use crate::pipeline::telemetry::Telemetry;

/// These are all the issuers that one worker knows.
pub struct Issuers {
    states: HashMap<IssuerId, IssuerState, SeedableRandomState>,
    /// This many tenants have been named, but are not yet in use.
    unused_tenants: usize,
    /// This many of the unused tenants are waiting for their first fetch to start.
    unfetched_tenants: usize,
    pacing: Pacing,
    /// Some fetch is due, but its cluster had no room for it at the last tick.
    pub has_backlog: bool,
    random: fastrand::Rng,
}

impl Issuers {
    /// Starts with the issuers that are the same for every tenant, and warns of inline keys that cannot be used.
    pub fn new(seed: u64, telemetry: &mut Telemetry, fetch_cx: FetchContext<'_>) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut states = HashMap::with_hasher(seeded(random.u64(..)));
        for issuer in &fetch_cx.config.issuers {
            if let KeySource::Inline(keys) = &issuer.keys {
                for reason in &keys.skipped {
                    telemetry.warn_of_issuer(issuer, reason, fetch_cx.now.moment);
                }
            }
            if !issuer.differs_by_tenant() {
                states.insert(Rc::clone(&issuer.id), IssuerState::new(issuer, random.u64(..), fetch_cx));
            }
        }
        Self { states, unused_tenants: 0, unfetched_tenants: 0, pacing: Pacing::default(), has_backlog: false, random }
    }

    /// Returns the issuer's keys and discovery document. A tenant has none until `admit` has taken it.
    pub fn jwks(&self, issuer: &Issuer) -> Option<&JwksCache> {
        self.states.get(&issuer.id).map(|state| &state.jwks)
    }

    /// Asks for a fetch, and has `waiter` woken by its result. Returns whether the fetch can start at once.
    pub fn add_waiter(
        &mut self,
        issuer: &str,
        fetch: PendingFetch,
        waiter: Option<StreamId>,
        max_waiters: usize,
        now: Moment,
    ) -> Result<bool, Cause> {
        let state = self.states.get_mut(issuer).ok_or(Cause::Internal)?;
        state.add_waiter(fetch, waiter, max_waiters)?;
        Ok(state.is_due(now))
    }

    pub fn remove_waiter(&mut self, issuer: &str, waiter: StreamId) {
        if let Some(state) = self.states.get_mut(issuer) {
            state.remove_waiter(waiter);
        }
    }

    /// Gives the age of each issuer's keys, by its URL in the config. A template gets the greatest age among its
    /// tenants in use.
    pub fn key_ages(&self, now: Moment) -> Map<&str, Duration> {
        let mut ages = Map::default();
        for state in self.states.values() {
            if state.is_in_use
                && let Some(age) = state.jwks.key_age(now)
            {
                let oldest = ages.entry(state.issuer.configured.as_ref()).or_insert(age);
                *oldest = age.max(*oldest);
            }
        }
        ages
    }

    /// Tells whether each listed issuer whose tokens are checked has been tried, and the tokens of some can be.
    ///
    /// One issuer that is down does not count, because every replica would then be taken out of service for it.
    pub fn are_ready(&self, now: Moment) -> bool {
        let mut has_usable = false;
        let mut has_unusable = false;
        for state in self.states.values() {
            if state.issuer.is_tenant() || !state.issuer.checks_tokens {
                continue;
            }
            if !state.jwks.cannot_check_tokens(now) {
                has_usable = true;
            } else if state.jwks.schedule.is_failing() || state.jwks.publishes_no_keys() {
                has_unusable = true;
            } else {
                return false;
            }
        }
        has_usable || !has_unusable
    }

    /// Tells whether a tenant's keys are too old to use before its issuer has had a chance to renew them.
    pub fn awaits_renewal(&self, issuer: &Issuer) -> bool {
        issuer.is_tenant() && self.states.get(&issuer.id).is_some_and(IssuerState::awaits_renewal)
    }

    pub fn has_waiters(&self) -> bool {
        self.states.values().any(IssuerState::has_waiters)
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }
}
