//! Decides which tenants a worker keeps. Anyone can name a tenant, so one is kept for long only after a token of it
//! has passed. It is then "in use".

use std::rc::Rc;
use std::time::Duration;

use super::Issuers;
use super::fetch_context::FetchContext;
use super::issuer_state::IssuerState;
use super::pacing::MAX_NEW_TENANTS_PER_SECOND;
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::Set;
use crate::base::limits::Limits;
use crate::issuer::{Issuer, IssuerId};

/// A tenant in use is forgotten this long after a token of it last passed.
const KEPT_IN_USE: Duration = Duration::from_secs(86_400);
/// A tenant that is not in use is forgotten this long after it was first named.
const KEPT_UNUSED: Duration = Duration::from_secs(15);
/// A worker keeps this many unused tenants on top of `limits.issuers`. That is far more than it can fetch in the time
/// for which they are kept.
const MAX_UNUSED_TENANTS: usize = 512;

impl Issuers {
    /// Makes sure that `jwks` knows the issuer, or refuses a tenant that does not exist or finds no room. Call this
    /// only for an issuer that a token needs.
    pub fn admit(&mut self, issuer: &Rc<Issuer>, fetch_cx: FetchContext<'_>) -> Result<(), Cause> {
        if !issuer.is_tenant() {
            return Ok(());
        }
        if !self.states.contains_key(&issuer.id) {
            self.add_tenant(issuer, fetch_cx)?;
        }

        let may_exist = self.states.get(&issuer.id).is_some_and(|state| !state.is_not_found(fetch_cx.now.moment));
        if !may_exist {
            return Err(Cause::UnknownIssuer);
        }
        Ok(())
    }

    /// Gives a tenant its state. Shared data may show that it is in use already, or that it does not exist.
    fn add_tenant(&mut self, issuer: &Rc<Issuer>, fetch_cx: FetchContext<'_>) -> Result<(), Cause> {
        let limits = &fetch_cx.config.limits;
        let state = IssuerState::new(issuer, self.random.u64(..), fetch_cx);

        if state.is_in_use {
            self.make_room(limits.issuers);
        } else {
            if state.is_not_found(fetch_cx.now.moment) {
                return Err(Cause::UnknownIssuer);
            }
            if self.unused_tenants >= MAX_UNUSED_TENANTS || self.unfetched_tenants >= max_unfetched_tenants(limits) {
                return Err(Cause::TooManyNewIssuers);
            }
            self.unused_tenants += 1;
            self.unfetched_tenants += 1;
        }

        self.states.insert(Rc::clone(&issuer.id), state);
        Ok(())
    }

    pub fn is_in_use(&self, issuer: &Issuer) -> bool {
        self.states.get(&issuer.id).is_some_and(|state| state.is_in_use)
    }

    /// Records that a token of this tenant has passed, which puts the tenant in use.
    #[inline(never)]
    pub fn note_use(&mut self, issuer: &Issuer, fetch_cx: FetchContext<'_>) {
        let Some(state) = self.states.get_mut(&issuer.id) else { return };
        state.last_used = fetch_cx.now.moment;
        if state.is_in_use {
            return;
        }

        state.sharing.documents.mark_in_use(fetch_cx.data);
        // Room is made before the tenant counts as in use, so that it is not itself the one to go.
        self.make_room(fetch_cx.config.limits.issuers);
        if let Some(state) = self.states.get_mut(&issuer.id) {
            state.is_in_use = true;
        }
    }

    /// Makes room for one more tenant in use. The least recently used go, and can come back from shared data.
    fn make_room(&mut self, max_in_use: usize) {
        loop {
            let in_use = self.states.values().filter(|state| state.is_in_use && state.issuer.is_tenant());
            if in_use.clone().count() < max_in_use {
                return;
            }
            let Some(oldest) = in_use.filter(|state| !state.is_busy()).min_by_key(|state| state.last_used) else {
                return;
            };
            let id = Rc::clone(&oldest.issuer.id);
            self.states.remove(&id);
        }
    }

    /// Forgets the tenants of a replaced config, except those in `kept` and those that have work under way. If that
    /// config gets requests again, they come back from shared data.
    pub fn forget_tenants_but(&mut self, kept: &Set<&IssuerId>) {
        self.states.retain(|id, state| !state.issuer.is_tenant() || kept.contains(id) || state.is_busy());
        self.states.shrink_to_fit();
    }

    /// Forgets the tenants that have been idle for too long, and counts the unused ones that remain.
    pub(super) fn forget_idle_tenants(&mut self, now: Moment) {
        self.unused_tenants = 0;
        self.unfetched_tenants = 0;
        self.states.retain(|_, state| {
            let kept_for = if state.is_in_use { KEPT_IN_USE } else { KEPT_UNUSED };
            let is_idle = now.since(state.last_used) > kept_for;
            if is_idle && state.issuer.is_tenant() && !state.is_busy() {
                return false;
            }

            if !state.is_in_use {
                self.unused_tenants += 1;
                if state.is_awaited() && state.jwks.fetches_started() == 0 {
                    self.unfetched_tenants += 1;
                }
            }
            true
        });
    }
}

/// Returns how many tenants may queue for their first fetch: no more than can start while a request waits.
fn max_unfetched_tenants(limits: &Limits) -> usize {
    let seconds_to_start = (limits.wait_seconds.as_secs() as usize).saturating_sub(1).max(1);
    MAX_NEW_TENANTS_PER_SECOND * seconds_to_start
}
