//! Holds what a worker's requests share, and does the work that goes on between their events.

use std::rc::Rc;
use std::time::Duration;

use super::callouts::{AnyCallout, Callouts, Completion, Finished, SharedCallout};
use super::issuers::{FetchContext, Issuers, PendingFetch};
use super::revocations::LaterRevocations;
use super::timers::{Timer, Timers};
use super::wake::{Wake, WakeQueue};
use crate::base::budget::BufferBudget;
use crate::base::callout::{CalloutError, CalloutResult};
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::limits::Limits;
use crate::base::timestamps::Timestamps;
use crate::issuer::IssuerId;
use crate::jose::Verifier;
use crate::pipeline::host::{CalloutId, Host, StreamId};
use crate::pipeline::telemetry::Telemetry;
use crate::token::cache::TokenCache;

/// This is what a request can wait for from an issuer.
pub enum IssuerWait {
    /// It waits for a fetch of the issuer's documents, which any worker may make.
    Fetch(IssuerId, PendingFetch),
    /// It waits for a callout about its own token, which this worker makes.
    Callout(Box<AnyCallout>),
}

impl IssuerWait {
    pub fn callout<T: 'static>(callout: SharedCallout<T>) -> Self {
        Self::Callout(Box::new(callout.into()))
    }

    /// Gives how long this wait may take, if it does not count towards `limits.wait_seconds`.
    pub fn own_deadline(&self, limits: &Limits) -> Option<Duration> {
        match self {
            Self::Fetch(..) => None,
            Self::Callout(callout) => callout.request.purpose.queue_time(limits),
        }
    }
}

/// This is everything of a worker's that outlasts a request.
pub struct WorkerState {
    pub tokens: TokenCache,
    pub verifier: Verifier,
    pub buffers: BufferBudget,
    pub timers: Timers,
    pub callouts: Callouts,
    pub telemetry: Telemetry,
    pub timestamps: Timestamps,
    pub woken: WakeQueue,
    /// A callout is ready to be sent, which only a tick can do.
    pub needs_tick: bool,
    /// A body has arrived behind paused headers, which shows that the proxy has the setting that `hold_headers` claims.
    pub has_had_body_first: bool,
    pub issuers: Issuers,
    pub revocations: LaterRevocations,
    limits: Limits,
}

impl WorkerState {
    pub fn new(host: &dyn Host, seed: u64, fetch_cx: FetchContext<'_>) -> Self {
        let config = fetch_cx.config;
        let mut seeds = fastrand::Rng::with_seed(seed);
        let mut telemetry = Telemetry::new(config);
        Self {
            issuers: Issuers::new(seeds.u64(..), &mut telemetry, fetch_cx),
            tokens: TokenCache::new(config.limits.cache_bytes, seeds.u64(..)),
            verifier: if config.uses_host_verifier { Verifier::after_self_test(host) } else { Verifier::default() },
            buffers: BufferBudget::new(config.limits.held_bytes),
            timers: Timers::default(),
            callouts: Callouts::new(config.limits, seeds.u64(..)),
            revocations: LaterRevocations::new(host.plugin_name(), seeds.u64(..)),
            telemetry,
            timestamps: Timestamps::default(),
            woken: WakeQueue::new(),
            has_had_body_first: false,
            needs_tick: true,
            limits: config.limits,
        }
    }

    /// Starts the work that a wait needs, and has `waiter` woken when it is done. A dry run passes no waiter: it does
    /// not wait, but the next request should find the result. This gives the issuer to name in `remove_waiter`.
    pub fn add_waiter(&mut self, wait: IssuerWait, waiter: Option<StreamId>, now: Moment) -> Result<IssuerId, Cause> {
        match wait {
            IssuerWait::Fetch(issuer, fetch) => {
                let can_start = self.issuers.add_waiter(&issuer, fetch, waiter, self.limits.waiting_requests, now)?;
                self.needs_tick |= can_start;
                Ok(issuer)
            }
            IssuerWait::Callout(callout) => {
                let issuer = Rc::clone(&callout.request.issuer);
                self.needs_tick = true;
                if let Some(displaced) = self.callouts.add_waiter(*callout, waiter)? {
                    self.woken.push_back((displaced, Wake::failure(Cause::TooManyWaiting)));
                }
                Ok(issuer)
            }
        }
    }

    pub fn remove_waiter(&mut self, issuer: &str, waiter: StreamId) {
        self.issuers.remove_waiter(issuer, waiter);
        self.callouts.remove_waiter(waiter);
    }

    /// Fails lost callouts, and sends those that are due. It returns the streams whose deadline has passed.
    pub fn tick(&mut self, fetch_cx: FetchContext<'_>) -> Vec<StreamId> {
        let now = fetch_cx.now.moment;
        let mut overdue = Vec::new();
        for timer in self.timers.expired(now) {
            match timer {
                Timer::Stream(stream) => overdue.push(stream),
                Timer::Callout(id) => self.on_callout_response(id, Err(CalloutError::NoResponse), fetch_cx),
            }
        }
        for (issuer, callout) in self.issuers.tick(&mut self.telemetry, &mut self.woken, fetch_cx) {
            self.callouts.send_fetch(issuer, callout, &mut self.timers, now);
        }
        self.callouts.retry_deferred();
        self.callouts.send_queued(&mut self.timers, &mut self.woken, fetch_cx.data, fetch_cx.now);
        self.needs_tick = false;
        overdue
    }

    pub fn on_callout_response(&mut self, id: CalloutId, result: CalloutResult, fetch_cx: FetchContext<'_>) {
        let FetchContext { data, now, .. } = fetch_cx;
        let Some(finished) = self.callouts.finish(id, &mut self.timers) else { return };
        match finished {
            Finished::Fetch(issuer) => {
                match self.issuers.on_response(&issuer, result, &mut self.telemetry, &mut self.woken, fetch_cx) {
                    Some(next) => self.callouts.send_fetch(issuer, next, &mut self.timers, now.moment),
                    None => self.needs_tick |= self.issuers.has_backlog,
                }
            }
            Finished::Shared { read, sent, waiters } => {
                let completion =
                    Completion { tokens: &mut self.tokens, telemetry: &mut self.telemetry, data, sent, now };
                let wake = read(result, completion);
                for waiter in waiters {
                    self.woken.push_back((waiter, wake.clone()));
                }
                self.callouts.send_queued(&mut self.timers, &mut self.woken, data, now);
            }
        }
    }

    /// Tells whether nothing is left of any request.
    pub fn is_idle(&self) -> bool {
        let has_waiters = self.callouts.has_waiters() || self.issuers.has_waiters();
        let has_bodies = !self.buffers.is_unused();
        let has_stream_timers = self.timers.len() != self.callouts.in_flight();
        !has_waiters && !has_bodies && !has_stream_timers && self.woken.is_empty()
    }
}
