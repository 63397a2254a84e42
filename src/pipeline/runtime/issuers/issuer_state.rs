//! Holds one issuer's JWKS and discovery document in a worker, and acts on each fetch of them, whoever makes it.

use std::rc::Rc;
use std::time::Duration;

use super::fetch_context::FetchContext;
use super::records::FetchStatus;
use super::sharing::Sharing;
use super::waiters::{FetchWaiters, PendingFetch};
use crate::base::callout::HttpCallout;
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::config::Config;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::{FetchProgress, JwksCache};
use crate::pipeline::host::StreamId;
use crate::pipeline::runtime::wake::WakeQueue;
use crate::pipeline::telemetry::{Counter, Telemetry};

/// After a fetch has not found a tenant, the worker takes it not to exist for this long.
const NOT_FOUND_FOR: Duration = Duration::from_secs(10);
/// The tokens of a tenant in use wait this long for its old keys to be renewed. After that, the old keys are used.
const RENEWAL_WAIT: Duration = Duration::from_secs(2);

/// This is all that one worker keeps for one issuer.
pub(super) struct IssuerState {
    pub issuer: Rc<Issuer>,
    pub jwks: JwksCache,
    pub sharing: Sharing,
    /// `Pacing` counts the issuer's fetches under this name.
    pub cluster: Rc<str>,
    /// The config lists the issuer, or a token of it has passed. Only then is it fetched with no request asking.
    pub is_in_use: bool,
    /// A token of the tenant last passed at this moment. If none has, this is when the state was made.
    pub last_used: Moment,
    not_found_until: Moment,
    /// The worker last looked at the other workers' fetches at this moment.
    last_followed: Moment,
    /// While this is set, tokens wait for a fetch instead of using the keys. Nobody refreshes a tenant that no worker
    /// holds, so the keys that it comes back with from shared data may have been withdrawn.
    renewal_deadline: Option<Moment>,
    waiters: FetchWaiters,
    /// Since the last fetch started, a request has asked for one without waiting, as in a dry run.
    is_wanted: bool,
}

impl IssuerState {
    /// Makes the state, starting from what shared data has of the issuer.
    pub fn new(issuer: &Rc<Issuer>, seed: u64, fetch_cx: FetchContext<'_>) -> Self {
        let mut state = Self {
            issuer: Rc::clone(issuer),
            jwks: JwksCache::new(Rc::clone(issuer), seed),
            sharing: Sharing::new(issuer, fetch_cx.config),
            cluster: cluster_of(issuer, fetch_cx.config),
            is_in_use: !issuer.is_tenant(),
            last_used: fetch_cx.now.moment,
            not_found_until: Moment::default(),
            last_followed: Moment::default(),
            renewal_deadline: None,
            waiters: FetchWaiters::default(),
            is_wanted: false,
        };
        if state.has_something_to_fetch() {
            let is_in_use_elsewhere = state.sharing.documents.adopt(&mut state.jwks, issuer, fetch_cx);
            state.is_in_use |= is_in_use_elsewhere;
            state.follow(Duration::ZERO, &mut WakeQueue::new(), fetch_cx);
        }
        state.start_renewal_if_overdue(fetch_cx);
        state
    }

    fn has_something_to_fetch(&self) -> bool {
        self.issuer.fetches_keys() || self.issuer.needs_discovery()
    }

    /// Has a tenant's tokens wait if its keys have missed a refresh, unless its issuer is known to be failing.
    fn start_renewal_if_overdue(&mut self, fetch_cx: FetchContext<'_>) {
        let now = fetch_cx.now;
        let is_overdue = self.jwks.key_age(now.moment).is_some_and(|age| age > self.issuer.refresh);
        if !self.issuer.is_tenant() || !is_overdue || self.sharing.has_failed_recently(now) {
            return;
        }

        // A tenant that is not in use waits with no limit, because a flood of made-up tenants can delay its fetch.
        let wait =
            if self.is_in_use { RENEWAL_WAIT.min(fetch_cx.config.limits.wait_seconds / 2) } else { Duration::MAX };
        self.renewal_deadline = Some(now.moment.after(wait));
    }

    pub fn awaits_renewal(&self) -> bool {
        self.renewal_deadline.is_some()
    }

    /// Stops waiting for a renewal, and has the requests that waited for it try the old keys.
    fn give_up_renewal(&mut self, woken: &mut WakeQueue) {
        if self.awaits_renewal() {
            self.renewal_deadline = None;
            self.waiters.wake_with_old_keys(woken);
        }
    }

    /// Asks for a fetch, and has `waiter` woken by its result.
    pub fn add_waiter(
        &mut self,
        fetch: PendingFetch,
        waiter: Option<StreamId>,
        max_waiters: usize,
    ) -> Result<(), Cause> {
        let Some(waiter) = waiter else {
            self.is_wanted = true;
            return Ok(());
        };
        self.waiters.add(fetch, waiter, max_waiters)
    }

    pub fn remove_waiter(&mut self, waiter: StreamId) {
        self.waiters.remove(waiter);
    }

    pub fn has_waiters(&self) -> bool {
        !self.waiters.is_empty()
    }

    /// Tells whether some request has asked for a fetch, whether or not it waits.
    pub fn is_awaited(&self) -> bool {
        self.is_wanted || self.has_waiters()
    }

    /// Tells whether a request or a fetch in flight still needs this state.
    pub fn is_busy(&self) -> bool {
        self.has_waiters() || self.jwks.is_fetching()
    }

    /// Tells whether a recent fetch has found that this tenant does not exist.
    pub fn is_not_found(&self, now: Moment) -> bool {
        now < self.not_found_until
    }

    /// Tells whether this worker should try to start a fetch.
    pub fn is_due(&self, now: Moment) -> bool {
        let is_fetched_elsewhere = now < self.sharing.lease_end;
        if is_fetched_elsewhere || self.is_not_found(now) {
            return false;
        }
        let is_needed = self.is_in_use || self.is_awaited();
        is_needed && self.jwks.is_due(now, self.is_awaited())
    }

    /// Looks at what other workers have fetched: once in `interval`, or at every call while requests wait.
    pub fn follow(&mut self, interval: Duration, woken: &mut WakeQueue, fetch_cx: FetchContext<'_>) {
        let now = fetch_cx.now.moment;
        let is_time_to_look = self.has_waiters() || now.since(self.last_followed) >= interval;
        if is_time_to_look && !self.jwks.is_fetching() && self.has_something_to_fetch() {
            self.last_followed = now;
            match self.sharing.follow(&mut self.jwks, &self.issuer, fetch_cx) {
                Some((status, ended)) => self.on_fetch_status(status, ended, woken),
                // A fetch that has not ended may still have brought the discovery document.
                None => self.on_fetch_status(FetchStatus::Running, now, woken),
            }
        }

        if self.renewal_deadline.is_some_and(|deadline| now >= deadline) {
            self.give_up_renewal(woken);
        }

        self.waiters.note_arrivals(self.jwks.fetches_started());
    }

    /// Starts a fetch by this worker, or returns `None` if another worker has come first.
    pub fn start_fetch(&mut self, attempt_id: u64, fetch_cx: FetchContext<'_>) -> Option<FetchProgress> {
        if !self.sharing.claim(attempt_id, self.jwks.schedule.failures, fetch_cx) {
            // This has the next tick look at what the other worker has done.
            self.last_followed = Moment::default();
            return None;
        }
        let is_awaited = self.is_awaited();
        self.is_wanted = false;
        Some(self.jwks.start(fetch_cx.now.moment, is_awaited))
    }

    /// Acts on a step of this worker's own fetch, and returns its next callout if it needs another.
    pub fn advance(
        &mut self,
        progress: FetchProgress,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        fetch_cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let now = fetch_cx.now.moment;
        let status = match progress {
            FetchProgress::Callout(_) => FetchStatus::Running,
            FetchProgress::Succeeded => FetchStatus::Succeeded,
            FetchProgress::Failed(_) => FetchStatus::Failed,
            FetchProgress::NotFound => FetchStatus::NotFound,
        };
        self.sharing.publish(status, &mut self.jwks, &self.issuer, self.is_in_use, fetch_cx);
        self.report_if_ended(&progress, telemetry, now);
        self.on_fetch_status(status, now, woken);

        if let FetchProgress::Callout(callout) = progress { Some(callout) } else { None }
    }

    /// Counts a fetch of this worker's that has ended, and logs what went wrong in it.
    fn report_if_ended(&mut self, progress: &FetchProgress, telemetry: &mut Telemetry, now: Moment) {
        let counter = match progress {
            FetchProgress::Callout(_) => return,
            FetchProgress::Succeeded => Counter::Fetch { succeeded: true },
            FetchProgress::Failed(_) => Counter::Fetch { succeeded: false },
            FetchProgress::NotFound => Counter::IssuerNotFound,
        };
        telemetry.count(counter);

        for note in self.jwks.take_notes() {
            telemetry.warn_of_issuer(&self.issuer, &note, now);
        }
        if let FetchProgress::Failed(reason) = progress {
            telemetry.warn_of_issuer(&self.issuer, reason, now);
        }
    }

    /// Takes note of how a fetch by any worker stood at the moment `at`, and wakes the requests that this settles.
    fn on_fetch_status(&mut self, status: FetchStatus, at: Moment, woken: &mut WakeQueue) {
        self.waiters.wake_for_discovery(status, self.jwks.discovered().is_some(), woken);
        match status {
            FetchStatus::Running => {}
            FetchStatus::Succeeded => self.renewal_deadline = None,
            FetchStatus::Failed => self.give_up_renewal(woken),
            FetchStatus::NotFound => {
                self.not_found_until = at.after(NOT_FOUND_FOR);
                self.give_up_renewal(woken);
            }
        }
        self.waiters.wake_for_jwks(status, self.jwks.fetches_started(), woken);
    }
}

/// Names the cluster that an issuer's fetches take, as far as the config tells, by joining the candidates' names.
fn cluster_of(issuer: &Issuer, config: &Config) -> Rc<str> {
    let first_url =
        if issuer.needs_discovery() { &issuer.url } else { issuer.configured_urls().next().unwrap_or(&issuer.url) };
    config.clusters.candidates(first_url).concat().into()
}
