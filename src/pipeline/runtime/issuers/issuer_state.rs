//! One issuer's JWKS and discovery document in a worker, and the requests that wait for a fetch of them.

use std::rc::Rc;
use std::time::Duration;

use super::records::{FetchContext, Status};
use super::sharing::Sharing;
use crate::base::callout::HttpCallout;
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::{Map, Set};
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::{JwksCache, Progress};
use crate::pipeline::host::StreamId;
use crate::pipeline::runtime::wake::{Wake, WakeQueue};
use crate::pipeline::telemetry::{Counter, Telemetry};

/// How long a tenant is believed not to exist.
const NOT_FOUND_FOR: Duration = Duration::from_secs(10);
/// How long the tokens of a tenant in use wait for its old keys to be renewed, before those serve.
const RENEWAL_WAIT: Duration = Duration::from_secs(2);

/// What a request needs of an issuer's next fetch.
#[derive(Clone, Copy)]
pub enum PendingFetch {
    Jwks,
    Discovery,
}

/// This tells a request that has waited for a JWKS how new the worker's keys are.
#[derive(Clone, Copy, PartialEq)]
pub enum JwksAge {
    /// They are from a fetch that started after the request began to wait.
    Fresh,
    /// They are from a fetch that was under way already, and may lack a key that is newer still.
    Earlier,
}

pub(super) struct IssuerState {
    pub issuer: Rc<Issuer>,
    pub jwks: JwksCache,
    pub sharing: Sharing,
    /// The cluster that its fetches take, as far as the config tells.
    pub cluster: Rc<str>,
    /// It is listed, or a token of it has passed. Only then is it fetched with no request asking.
    pub is_in_use: bool,
    pub last_used: Moment,
    pub not_found_until: Moment,
    last_followed: Moment,
    /// Nobody refreshes a tenant that no worker holds, so the keys that it comes back with may have been withdrawn.
    renewal_deadline: Option<Moment>,
    /// With the number of the last fetch that had started when each arrived, once other workers' are counted.
    jwks_waiters: Map<StreamId, Option<u64>>,
    discovery_waiters: Set<StreamId>,
    /// Since the last fetch started, a request has asked for one. It may not wait, as in a dry run.
    is_wanted: bool,
}

impl IssuerState {
    /// Starts with what the proxy knows of it.
    pub fn new(issuer: &Rc<Issuer>, seed: u64, cx: FetchContext<'_>) -> Self {
        let first_url = issuer.configured_urls().next().filter(|_| !issuer.needs_discovery()).unwrap_or(&issuer.url);
        let mut state = Self {
            issuer: Rc::clone(issuer),
            jwks: JwksCache::new(Rc::clone(issuer), seed),
            sharing: Sharing::new(issuer, cx.config),
            cluster: cx.config.clusters.candidates(first_url).concat().into(),
            is_in_use: !issuer.is_tenant(),
            last_used: cx.now.moment,
            not_found_until: Moment::default(),
            last_followed: Moment::default(),
            renewal_deadline: None,
            jwks_waiters: Map::default(),
            discovery_waiters: Set::default(),
            is_wanted: false,
        };
        if issuer.fetches_keys() || issuer.needs_discovery() {
            state.is_in_use |= state.sharing.documents.adopt(&mut state.jwks, issuer, cx);
            state.follow(Duration::ZERO, &mut WakeQueue::new(), cx);
        }
        let is_overdue = state.jwks.key_age(cx.now.moment).is_some_and(|age| age > issuer.refresh);
        if issuer.is_tenant() && is_overdue && !state.sharing.has_failed_lately(cx.now) {
            // A flood of made-up tenants can delay the fetch of one that is not in use.
            let wait =
                if state.is_in_use { RENEWAL_WAIT.min(cx.config.limits.wait_seconds / 2) } else { Duration::MAX };
            state.renewal_deadline = Some(cx.now.moment.after(wait));
        }
        state
    }

    pub fn awaits_renewal(&self) -> bool {
        self.renewal_deadline.is_some()
    }

    /// Those who waited try the keys that there are.
    fn end_renewal(&mut self, woken: &mut WakeQueue) {
        if self.renewal_deadline.take().is_some() {
            woken.extend(self.jwks_waiters.drain().map(|(waiter, _)| (waiter, Wake::new(Ok(JwksAge::Earlier)))));
        }
    }

    pub fn add_waiter(&mut self, fetch: PendingFetch, waiter: Option<StreamId>, most: usize) -> Result<(), Cause> {
        match (fetch, waiter) {
            (_, None) => self.is_wanted = true,
            (PendingFetch::Jwks, Some(waiter)) if self.jwks_waiters.len() < most => {
                self.jwks_waiters.insert(waiter, None);
            }
            (PendingFetch::Discovery, Some(waiter)) if self.discovery_waiters.len() < most => {
                self.discovery_waiters.insert(waiter);
            }
            _ => return Err(Cause::TooManyWaiting),
        }
        Ok(())
    }

    pub fn remove_waiter(&mut self, waiter: StreamId) {
        self.jwks_waiters.remove(&waiter);
        self.discovery_waiters.remove(&waiter);
    }

    pub fn has_waiters(&self) -> bool {
        !self.jwks_waiters.is_empty() || !self.discovery_waiters.is_empty()
    }

    pub fn is_awaited(&self) -> bool {
        self.is_wanted || self.has_waiters()
    }

    pub fn is_due(&self, now: Moment) -> bool {
        let may_start = now >= self.sharing.lease_end && now >= self.not_found_until;
        may_start && (self.is_in_use || self.is_awaited()) && self.jwks.is_due(now, self.is_awaited())
    }

    /// Looks at what other workers have fetched: once in `interval`, or each time while requests wait.
    pub fn follow(&mut self, interval: Duration, woken: &mut WakeQueue, cx: FetchContext<'_>) {
        let is_time = self.has_waiters() || cx.now.moment.since(self.last_followed) >= interval;
        if is_time && !self.jwks.is_fetching() && (self.issuer.fetches_keys() || self.issuer.needs_discovery()) {
            self.last_followed = cx.now.moment;
            let ended = self.sharing.follow(&mut self.jwks, &self.issuer, cx);
            let (status, at) = ended.unwrap_or((Status::Running, cx.now.moment));
            self.wake(status, at, woken);
        }
        if self.renewal_deadline.is_some_and(|deadline| cx.now.moment >= deadline) {
            self.end_renewal(woken);
        }
        let started = self.jwks.fetches_started();
        self.jwks_waiters.values_mut().for_each(|arrived_during| *arrived_during = arrived_during.or(Some(started)));
    }

    /// `None` if another worker has come first.
    pub fn start_fetch(&mut self, id: u64, cx: FetchContext<'_>) -> Option<Progress> {
        if !self.sharing.claim(id, self.jwks.schedule.failures, cx) {
            self.last_followed = Moment::default();
            return None;
        }
        let is_awaited = std::mem::take(&mut self.is_wanted) || self.has_waiters();
        Some(self.jwks.start(cx.now.moment, is_awaited))
    }

    /// Takes a step of this worker's own fetch. Returns its next callout.
    pub fn advance(
        &mut self,
        progress: Progress,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let (status, callout, failure) = match progress {
            Progress::Callout(callout) => (Status::Running, Some(callout), None),
            Progress::Succeeded => (Status::Succeeded, None, None),
            Progress::Failed(reason) => (Status::Failed, None, Some(reason)),
            Progress::NotFound => (Status::NotFound, None, None),
        };
        self.sharing.publish(status, &mut self.jwks, (&self.issuer, self.is_in_use), cx);
        if status != Status::Running {
            telemetry.count(if status == Status::NotFound {
                Counter::IssuerNotFound
            } else {
                Counter::Fetch { succeeded: failure.is_none() }
            });
            for line in self.jwks.take_notes().iter().chain(&failure) {
                telemetry.warn_of_issuer(&self.issuer, line, cx.now.moment);
            }
        }
        self.wake(status, cx.now.moment, woken);
        callout
    }

    /// Wakes those whom a fetch, by any worker, has served or failed.
    fn wake(&mut self, status: Status, at: Moment, woken: &mut WakeQueue) {
        let failure = |otherwise| if status == Status::NotFound { Cause::UnknownIssuer } else { otherwise };
        if self.jwks.discovered().is_some() || status != Status::Running {
            let wake = Wake::new(self.jwks.discovered().map(|_| ()).ok_or(failure(Cause::DiscoveryUnavailable)));
            woken.extend(self.discovery_waiters.drain().map(|waiter| (waiter, wake.clone())));
        }
        if status == Status::NotFound {
            self.not_found_until = at.after(NOT_FOUND_FOR);
        }
        match status {
            Status::Running => {}
            Status::Succeeded => self.renewal_deadline = None,
            Status::Failed | Status::NotFound => self.end_renewal(woken),
        }
        let this_fetch = self.jwks.fetches_started();
        self.jwks_waiters.retain(|&waiter, arrived_during| {
            let wake = match (status, arrived_during.is_some_and(|fetch| fetch < this_fetch)) {
                (Status::Succeeded, true) => Ok(JwksAge::Fresh),
                (Status::Succeeded, false) => Ok(JwksAge::Earlier),
                (Status::Failed, true) | (Status::NotFound, _) => Err(failure(Cause::KeysUnavailable)),
                (Status::Failed, false) | (Status::Running, _) => return true,
            };
            woken.push_back((waiter, Wake::new(wake)));
            false
        });
    }
}
