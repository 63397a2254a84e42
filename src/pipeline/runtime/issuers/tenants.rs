//! Which tenants a worker keeps. Anyone can name one, so only a token that passes earns it a lasting place.

use std::rc::Rc;
use std::time::Duration;

use super::issuer_state::IssuerState;
use super::pacing::NEW_TENANTS_A_SECOND;
use super::{FetchContext, Issuers};
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::Set;
use crate::issuer::{Issuer, IssuerId};

/// A tenant is forgotten this long after a token of it last passed or, if none has, after it was first named.
const KEPT_IN_USE: Duration = Duration::from_secs(86_400);
const KEPT_UNUSED: Duration = Duration::from_secs(15);
/// Beside `limits.issuers`. Far more than can be fetched while they are kept.
const MOST_UNUSED: usize = 512;

impl Issuers {
    /// Makes sure that `jwks` knows it. Only for an issuer that a token needs.
    pub fn admit(&mut self, issuer: &Rc<Issuer>, cx: FetchContext<'_>) -> Result<(), Cause> {
        if issuer.is_tenant() && !self.states.contains_key(&issuer.id) {
            let state = IssuerState::new(issuer, self.random.u64(..), cx);
            // No more than can start while a request waits.
            let most_unfetched =
                NEW_TENANTS_A_SECOND * (cx.config.limits.wait_seconds.as_secs() as usize).saturating_sub(1).max(1);
            if state.is_in_use {
                self.make_room(cx.config.limits.issuers);
            } else if cx.now.moment < state.not_found_until {
                return Err(Cause::UnknownIssuer);
            } else if self.unused >= MOST_UNUSED || self.unfetched >= most_unfetched {
                return Err(Cause::TooManyNewIssuers);
            } else {
                (self.unused, self.unfetched) = (self.unused + 1, self.unfetched + 1);
            }
            self.states.insert(Rc::clone(&issuer.id), state);
        }
        let exists = !issuer.is_tenant()
            || self.states.get(&issuer.id).is_some_and(|state| cx.now.moment >= state.not_found_until);
        exists.then_some(()).ok_or(Cause::UnknownIssuer)
    }

    pub fn is_in_use(&self, issuer: &Issuer) -> bool {
        self.states.get(&issuer.id).is_some_and(|state| state.is_in_use)
    }

    /// A token of this tenant has passed.
    pub fn note_use(&mut self, issuer: &Issuer, cx: FetchContext<'_>) {
        let Some(state) = self.states.get_mut(&issuer.id) else { return };
        state.last_used = cx.now.moment;
        if !state.is_in_use {
            state.sharing.documents.mark_in_use(cx.data);
            self.make_room(cx.config.limits.issuers);
            self.states.get_mut(&issuer.id).into_iter().for_each(|state| state.is_in_use = true);
        }
    }

    /// For one more tenant in use. The least recently used go, and can come back from shared data.
    fn make_room(&mut self, most: usize) {
        loop {
            let tenants = self.states.values().filter(|state| state.is_in_use && state.issuer.is_tenant());
            let idle = tenants.clone().filter(|state| !state.has_waiters() && !state.jwks.is_fetching());
            let oldest = idle.min_by_key(|state| state.last_used).map(|state| Rc::clone(&state.issuer.id));
            let Some(oldest) = oldest.filter(|_| tenants.count() >= most) else { return };
            self.states.remove(&oldest);
        }
    }

    /// Forgets the tenants of a replaced config, but for these and any that have work under way. If that config gets
    /// requests again, they come back from shared data.
    pub fn forget_tenants_but(&mut self, kept: &Set<&IssuerId>) {
        self.states.retain(|id, state| {
            !state.issuer.is_tenant() || kept.contains(id) || state.has_waiters() || state.jwks.is_fetching()
        });
        self.states.shrink_to_fit();
    }

    pub(super) fn forget_idle_tenants(&mut self, now: Moment) {
        (self.unused, self.unfetched) = (0, 0);
        self.states.retain(|_, state| {
            let is_idle = now.since(state.last_used) > if state.is_in_use { KEPT_IN_USE } else { KEPT_UNUSED };
            if is_idle && state.issuer.is_tenant() && !state.has_waiters() && !state.jwks.is_fetching() {
                return false;
            }
            self.unused += usize::from(!state.is_in_use);
            self.unfetched += usize::from(!state.is_in_use && state.is_awaited() && state.jwks.fetches_started() == 0);
            true
        });
    }
}
