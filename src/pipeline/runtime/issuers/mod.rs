//! The issuers that a worker knows: those that the config lists, and the tenants that tokens have named.

mod fetching;
mod tenants;

mod issuer_state;

mod pacing;
mod sharing;

mod shared_documents;

mod records;

use std::collections::HashMap;
use std::rc::Rc;
use std::time::Duration;

use foldhash::fast::SeedableRandomState;
pub use issuer_state::{JwksAge, PendingFetch};
pub use records::FetchContext;

use self::issuer_state::IssuerState;
use self::pacing::Pacing;
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::{Map, seeded};
use crate::issuer::jwks_cache::JwksCache;
use crate::issuer::{Issuer, IssuerId, KeySource};
use crate::pipeline::host::StreamId;
use crate::pipeline::telemetry::Telemetry;

pub struct Issuers {
    states: HashMap<IssuerId, IssuerState, SeedableRandomState>,
    /// Tenants that were named and are not yet in use, and those of them that wait for their first fetch.
    unused: usize,
    unfetched: usize,
    pacing: Pacing,
    /// Some fetch is due, and waits for room.
    pub has_backlog: bool,
    random: fastrand::Rng,
}

impl Issuers {
    pub fn new(seed: u64, telemetry: &mut Telemetry, cx: FetchContext<'_>) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut states = HashMap::with_hasher(seeded(random.u64(..)));
        for issuer in &cx.config.issuers {
            if let KeySource::Inline(keys) = &issuer.keys {
                keys.skipped.iter().for_each(|line| telemetry.warn_of_issuer(issuer, line, cx.now.moment));
            }
            if !issuer.differs_by_tenant() {
                states.insert(Rc::clone(&issuer.id), IssuerState::new(issuer, random.u64(..), cx));
            }
        }
        Self { states, unused: 0, unfetched: 0, pacing: Pacing::default(), has_backlog: false, random }
    }

    pub fn jwks(&self, issuer: &Issuer) -> Option<&JwksCache> {
        self.states.get(&issuer.id).map(|state| &state.jwks)
    }

    /// Tells whether a fetch can start at once.
    pub fn add_waiter(
        &mut self,
        issuer: &str,
        fetch: PendingFetch,
        waiter: Option<StreamId>,
        most: usize,
        now: Moment,
    ) -> Result<bool, Cause> {
        let state = self.states.get_mut(issuer).ok_or(Cause::Internal)?;
        state.add_waiter(fetch, waiter, most).map(|()| state.is_due(now))
    }

    pub fn remove_waiter(&mut self, issuer: &str, waiter: StreamId) {
        self.states.get_mut(issuer).into_iter().for_each(|state| state.remove_waiter(waiter));
    }

    /// By each issuer's URL in the config. For a template, the oldest among its tenants in use.
    pub fn key_ages(&self, now: Moment) -> Map<&str, Duration> {
        let mut ages = Map::default();
        for (state, age) in
            self.states.values().filter_map(|state| Some((state, state.jwks.key_age(now).filter(|_| state.is_in_use)?)))
        {
            let oldest = ages.entry(state.issuer.configured.as_ref()).or_insert(age);
            *oldest = age.max(*oldest);
        }
        ages
    }

    /// Whether its keys are too old to use before the issuer has had a chance to renew them.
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
