//! What a worker's requests share, and the work that goes on between them.

use std::rc::Rc;

use super::callouts::{Callouts, Completion, Finished, SharedCallout};
use super::issuers::{Issuers, PendingFetch, Proxy};
use super::revocations::LaterRevocations;
use super::timers::{Timer, Timers};
use super::wake::WakeQueue;
use crate::base::budget::BufferBudget;
use crate::base::callout::{CalloutError, CalloutResult};
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::limits::Limits;
use crate::issuer::IssuerId;
use crate::jose::Verifier;
use crate::pipeline::host::{CalloutId, Host, StreamId};
use crate::pipeline::telemetry::Telemetry;
use crate::token::cache::TokenCache;

/// What a request can wait for from an issuer.
pub enum IssuerWait {
    Fetch(IssuerId, PendingFetch),
    Callout(Box<SharedCallout>),
}

pub struct WorkerState {
    pub tokens: TokenCache,
    pub verifier: Verifier,
    pub buffers: BufferBudget,
    pub timers: Timers,
    pub callouts: Callouts,
    pub telemetry: Telemetry,
    pub woken: WakeQueue,
    /// A callout is ready to be sent, which only a tick can do.
    pub needs_tick: bool,
    pub issuers: Issuers,
    pub revocations: LaterRevocations,
    limits: Limits,
}

impl WorkerState {
    pub fn new(host: &dyn Host, seed: u64, proxy: Proxy<'_>) -> Self {
        let (config, mut seeds, mut telemetry) =
            (proxy.config, fastrand::Rng::with_seed(seed), Telemetry::new(proxy.config));
        Self {
            issuers: Issuers::new(seeds.u64(..), &mut telemetry, proxy),
            tokens: TokenCache::new(config.limits.cache_bytes, seeds.u64(..)),
            verifier: if config.uses_host_verifier { Verifier::after_self_test(host) } else { Verifier::default() },
            buffers: BufferBudget::new(config.limits.held_bytes),
            timers: Timers::default(),
            callouts: Callouts::new(config.limits, seeds.u64(..)),
            revocations: LaterRevocations::new(host.plugin_name(), seeds.u64(..)),
            telemetry,
            woken: WakeQueue::new(),
            needs_tick: true,
            limits: config.limits,
        }
    }

    /// Without a waiter, it only sets the work going.
    pub fn add_waiter(&mut self, wait: IssuerWait, waiter: Option<StreamId>, now: Moment) -> Result<IssuerId, Cause> {
        match wait {
            IssuerWait::Fetch(issuer, fetch) => {
                self.needs_tick |=
                    self.issuers.add_waiter(&issuer, fetch, waiter, self.limits.waiting_requests, now)?;
                Ok(issuer)
            }
            IssuerWait::Callout(shared) => {
                let issuer = Rc::clone(&shared.issuer);
                self.needs_tick = true;
                let displaced = self.callouts.add_waiter(*shared, waiter)?;
                self.woken.extend(displaced.map(|other| (other, Err(Cause::TooManyWaiting))));
                Ok(issuer)
            }
        }
    }

    pub fn remove_waiter(&mut self, issuer: &str, waiter: StreamId) {
        self.issuers.remove_waiter(issuer, waiter);
        self.callouts.remove_waiter(waiter);
    }

    /// Returns the streams whose deadline has passed.
    pub fn tick(&mut self, proxy: Proxy<'_>) -> Vec<StreamId> {
        let (mut overdue, now) = (Vec::new(), proxy.now.moment);
        for timer in self.timers.expired(now) {
            match timer {
                Timer::Stream(stream) => overdue.push(stream),
                Timer::Callout(id) => self.on_callout_response(id, Err(CalloutError::NoResponse), proxy),
            }
        }
        for (issuer, callout) in self.issuers.tick(&mut self.telemetry, &mut self.woken, proxy) {
            self.callouts.send_fetch(issuer, callout, &mut self.timers, now);
        }
        self.callouts.send_queued(&mut self.timers, now);
        self.needs_tick = false;
        overdue
    }

    pub fn on_callout_response(&mut self, id: CalloutId, result: CalloutResult, proxy: Proxy<'_>) {
        let now = proxy.now;
        match self.callouts.finish(id, &mut self.timers) {
            Some(Finished::Fetch(issuer)) => {
                match self.issuers.on_response(&issuer, result, &mut self.telemetry, &mut self.woken, proxy) {
                    Some(callout) => self.callouts.send_fetch(issuer, callout, &mut self.timers, now.moment),
                    None => self.needs_tick |= self.issuers.has_backlog,
                }
            }
            Some(Finished::Shared { read, sent, waiters }) => {
                let wake =
                    read(result, Completion { tokens: &mut self.tokens, telemetry: &mut self.telemetry, sent, now });
                self.woken.extend(waiters.into_iter().map(|waiter| (waiter, wake.clone())));
                self.callouts.send_queued(&mut self.timers, now.moment);
            }
            None => {}
        }
    }

    /// Whether nothing is left of any request.
    pub fn is_idle(&self) -> bool {
        let has_waiters = self.callouts.has_waiters() || self.issuers.has_waiters();
        let has_bodies = !self.buffers.is_unused();
        !has_waiters && !has_bodies && self.woken.is_empty() && self.timers.len() == self.callouts.in_flight()
    }
}
