//! The registry of a worker's HTTP callouts, queued and in flight.
//!
//! No request makes a callout itself: the host would drop the response if that request's client went away.

use std::collections::VecDeque;
use std::time::Duration;

use super::callout_queue::{CalloutKey, CalloutQueue};
use super::timers::{Timer, Timers};
use super::wake::Wake;
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::hash::Map;
use crate::base::limits::Limits;
use crate::issuer::IssuerId;
use crate::pipeline::host::{CalloutId, StreamId};
use crate::pipeline::telemetry::Telemetry;
use crate::token::cache::TokenCache;

/// The host times callouts out itself. This much later, one that it has lost counts as failed.
const LOST_AFTER: Duration = Duration::from_secs(1);

/// Each has its own queue and bounds at each issuer, so that none delays another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    Introspection,
    /// Anyone can cause these, by bringing a made-up code to the callback.
    Code,
    /// Only who has signed in can cause these.
    Refresh,
    Exchange,
    /// Introspection for `end_streams`.
    OpenStream,
}

impl Purpose {
    fn most_in_flight(self, limits: &Limits) -> usize {
        match self {
            Self::Introspection | Self::Exchange => limits.introspection_calls,
            Self::Code | Self::Refresh | Self::OpenStream => limits.introspection_calls.div_ceil(4),
        }
    }
}

type QueueId = (IssuerId, Purpose);

/// A callout that requests wait for. All that name the same key share one.
pub struct SharedCallout {
    pub issuer: IssuerId,
    pub purpose: Purpose,
    /// Whose token it is about, if that is known.
    pub owner: Option<u64>,
    pub key: CalloutKey,
    pub callout: HttpCallout,
    pub read: ReadResponse,
}

/// Runs once, even if every waiter has left.
pub type ReadResponse = Box<dyn FnOnce(CalloutResult, Completion<'_>) -> Wake>;

pub struct Completion<'a> {
    pub tokens: &'a mut TokenCache,
    pub telemetry: &'a mut Telemetry,
    pub sent: Moment,
    pub now: Now,
}

/// Whom a response is for.
pub enum Finished {
    /// A step of an issuer's discovery, or its JWKS.
    Fetch(IssuerId),
    Shared {
        read: ReadResponse,
        sent: Moment,
        waiters: Vec<StreamId>,
    },
}

enum InFlight {
    Fetch(IssuerId),
    Shared { queue: QueueId, key: CalloutKey, read: ReadResponse, sent: Moment },
}

pub struct Callouts {
    /// For the host to dispatch.
    pub outbox: VecDeque<(CalloutId, HttpCallout)>,
    queues: Map<QueueId, CalloutQueue<(HttpCallout, ReadResponse)>>,
    in_flight: Map<CalloutId, InFlight>,
    last_id: CalloutId,
    limits: Limits,
    seed: u64,
}

impl Callouts {
    pub fn new(limits: Limits, seed: u64) -> Self {
        Self { outbox: VecDeque::new(), queues: Map::default(), in_flight: Map::default(), last_id: 0, limits, seed }
    }

    /// Returns the waiter that has had to make room, if any.
    pub fn add_waiter(&mut self, shared: SharedCallout, waiter: Option<StreamId>) -> Result<Option<StreamId>, Cause> {
        let SharedCallout { issuer, purpose, owner, key, callout, read } = shared;
        let queue = self.queues.entry((issuer, purpose)).or_insert_with(|| CalloutQueue::new(self.seed));
        queue.add_waiter(key, (callout, read), (waiter, owner), self.limits.waiting_requests)
    }

    pub fn remove_waiter(&mut self, waiter: StreamId) {
        self.queues.values_mut().for_each(|queue| queue.remove_waiter(waiter));
    }

    pub fn send_fetch(&mut self, issuer: IssuerId, callout: HttpCallout, timers: &mut Timers, now: Moment) {
        self.send(callout, InFlight::Fetch(issuer), timers, now);
    }

    /// As many as the bound on callouts in flight allows.
    pub fn send_queued(&mut self, timers: &mut Timers, now: Moment) {
        let mut due = Vec::new();
        self.queues.retain(|id, queue| {
            while let Some((key, (callout, read))) = queue.send_next(id.1.most_in_flight(&self.limits)) {
                due.push((callout, InFlight::Shared { queue: id.clone(), key, read, sent: now }));
            }
            !queue.is_empty()
        });
        due.into_iter().for_each(|(callout, in_flight)| self.send(callout, in_flight, timers, now));
    }

    fn send(&mut self, callout: HttpCallout, in_flight: InFlight, timers: &mut Timers, now: Moment) {
        self.last_id += 1;
        timers.set(Timer::Callout(self.last_id), now.after(self.limits.call_seconds + LOST_AFTER));
        self.in_flight.insert(self.last_id, in_flight);
        self.outbox.push_back((self.last_id, callout));
    }

    pub fn finish(&mut self, id: CalloutId, timers: &mut Timers) -> Option<Finished> {
        timers.cancel(Timer::Callout(id));
        Some(match self.in_flight.remove(&id)? {
            InFlight::Fetch(issuer) => Finished::Fetch(issuer),
            InFlight::Shared { queue, key, read, sent } => {
                Finished::Shared { read, sent, waiters: self.queues.get_mut(&queue)?.finish(&key) }
            }
        })
    }

    pub fn is_in_flight(&self, id: CalloutId) -> bool {
        self.in_flight.contains_key(&id)
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub fn has_waiters(&self) -> bool {
        !self.queues.values().all(CalloutQueue::is_empty)
    }
}
