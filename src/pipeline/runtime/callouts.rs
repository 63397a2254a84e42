//! Keeps track of a worker's HTTP callouts, queued and in flight.
//!
//! No request makes a callout itself, because the host would drop the response if that request's client went away.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use super::callout_queue::{CalloutKey, CalloutQueue};
use super::timers::{Timer, Timers};
use super::wake::{Wake, WakeQueue};
use crate::base::budget::BudgetOwner;
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::hash::Map;
use crate::base::limits::Limits;
use crate::base::shared_data::SharedData;
use crate::issuer::IssuerId;
use crate::pipeline::host::{CalloutId, StreamId};
use crate::pipeline::telemetry::Telemetry;
use crate::token::cache::TokenCache;

/// The host times callouts out itself. If it has said nothing this much later, it has lost the callout, which then
/// counts as failed.
const LOST_AFTER: Duration = Duration::from_secs(1);

/// A callout for `sign_in` may wait this long for its turn. That outlasts another worker's call for the same token.
const SIGN_IN_QUEUE_TIME: Duration = Duration::from_secs(20);

/// This says what a callout is for. Each purpose has its own queue and bounds at each issuer, so that none delays
/// another.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Purpose {
    Introspection,
    /// It redeems an authorization code. Anyone can cause these, by bringing a made-up code to the callback.
    Code,
    /// It redeems a refresh token. Only someone who has signed in can cause these.
    Refresh,
    /// It tells the issuer that a client has given up its token.
    Revocation,
    /// It asks who a user is, after a code or a refresh token has been redeemed.
    Userinfo,
    /// It asks for a machine's token, with a secret that the issuer has accepted before.
    Machine,
    /// It asks for a machine's token, with any other secret. Anyone can cause these.
    UntriedSecret,
    /// It fetches a client's metadata document that is known to exist.
    KnownDocument,
    /// It fetches any other document. Anyone can cause these, by making up a URL.
    UnknownDocument,
    Exchange,
    /// It introspects the token of an open stream, for `end_streams`.
    OpenStream,
}

impl Purpose {
    fn max_in_flight(self, limits: &Limits) -> usize {
        match self {
            Self::Introspection | Self::Exchange | Self::Refresh | Self::Userinfo => limits.introspection_calls,
            Self::Code | Self::Revocation | Self::OpenStream | Self::Machine | Self::KnownDocument => {
                limits.introspection_calls.div_ceil(4)
            }
            // Each machine and each host of documents has a queue for these.
            Self::UntriedSecret | Self::UnknownDocument => limits.introspection_calls.div_ceil(16),
        }
    }

    /// Tells whether the callout is for an endpoint of `sign_in`. Once sent, such a callout is awaited to its end,
    /// because it may use up the code or token that it sends.
    fn is_for_sign_in(self) -> bool {
        !matches!(self, Self::Introspection | Self::Exchange | Self::OpenStream)
    }

    /// Gives how long a request may wait for its callout to be sent, if that has a bound of its own.
    pub fn queue_time(self, limits: &Limits) -> Option<Duration> {
        if self.is_for_sign_in() { Some(SIGN_IN_QUEUE_TIME.max(limits.wait_seconds)) } else { None }
    }
}

type QueueId = (IssuerId, Purpose);

/// This is a callout that requests wait for, and that gives each of them a `T`.
pub struct SharedCallout<T> {
    pub request: CalloutRequest,
    /// This reads the response. It runs once, even if every waiter has left, so that it can fill the cache.
    pub read: ReadResponse<Result<T, Cause>>,
    /// This is asked whenever the callout's turn comes, so that workers can leave one call to one of them.
    pub on_turn: Option<OnTurn<Result<T, Cause>>>,
}

/// This says what becomes of a callout whose turn has come.
pub enum Turn<T> {
    Send,
    /// It gets another turn at the next tick.
    Later,
    /// It is not sent, and its waiters get this.
    Skip(T),
}

pub type OnTurn<T> = Box<dyn Fn(&dyn SharedData, Now) -> Turn<T>>;

/// This says what to send, and in which queue it waits its turn.
pub struct CalloutRequest {
    /// This names the server, which is an issuer unless the callout is for a client's document.
    pub issuer: IssuerId,
    pub purpose: Purpose,
    /// This says whose token the callout is about, if that is known.
    pub owner: BudgetOwner,
    /// All requests that name the same key, at one issuer and for one purpose, share one callout.
    pub key: CalloutKey,
    pub http: HttpCallout,
}

type ReadResponse<T> = Box<dyn FnOnce(CalloutResult, Completion<'_>) -> T>;

/// This is a `SharedCallout` without its type, as the queues hold it.
pub struct AnyCallout {
    pub request: CalloutRequest,
    read: ReadResponse<Wake>,
    on_turn: OnTurn<Wake>,
}

impl<T: 'static> From<SharedCallout<T>> for AnyCallout {
    fn from(SharedCallout { request, read, on_turn }: SharedCallout<T>) -> Self {
        let on_turn = move |data: &dyn SharedData, now| match on_turn.as_ref().map(|on_turn| on_turn(data, now)) {
            None | Some(Turn::Send) => Turn::Send,
            Some(Turn::Later) => Turn::Later,
            Some(Turn::Skip(result)) => Turn::Skip(Wake::new(result)),
        };
        let read = Box::new(|result, completion: Completion<'_>| Wake::new(read(result, completion)));
        Self { request, read, on_turn: Box::new(on_turn) }
    }
}

/// The code that reads a response gets this in place of a `Context`, because it runs for no one request.
pub struct Completion<'a> {
    pub tokens: &'a mut TokenCache,
    pub telemetry: &'a mut Telemetry,
    pub data: &'a dyn SharedData,
    /// The callout was sent at this time.
    pub sent: Moment,
    pub now: Now,
}

/// This says whom a response is for.
pub enum Finished {
    /// It is a step of this issuer's discovery, or its JWKS.
    Fetch(IssuerId),
    Shared {
        read: ReadResponse<Wake>,
        sent: Moment,
        waiters: Vec<StreamId>,
    },
}

enum InFlight {
    Fetch(IssuerId),
    Shared { queue: QueueId, key: CalloutKey, read: ReadResponse<Wake>, sent: Moment },
}

/// These are all of one worker's callouts.
pub struct Callouts {
    /// The host is to dispatch these.
    pub outbox: VecDeque<(CalloutId, HttpCallout)>,
    queues: Map<QueueId, CalloutQueue<AnyCallout>>,
    in_flight: Map<CalloutId, InFlight>,
    last_id: CalloutId,
    limits: Limits,
    seed: u64,
}

impl Callouts {
    pub fn new(limits: Limits, seed: u64) -> Self {
        Self { outbox: VecDeque::new(), queues: Map::default(), in_flight: Map::default(), last_id: 0, limits, seed }
    }

    /// Queues a callout, or joins the one with the same key. It returns the waiter that has had to make room, if any.
    pub fn add_waiter(&mut self, callout: AnyCallout, waiter: Option<StreamId>) -> Result<Option<StreamId>, Cause> {
        let request = &callout.request;
        let queue = self
            .queues
            .entry((Rc::clone(&request.issuer), request.purpose))
            .or_insert_with(|| CalloutQueue::new(self.limits.waiting_requests, self.seed));
        let (key, owner) = (Rc::clone(&request.key), request.owner);
        queue.add_waiter(key, callout, waiter, owner)
    }

    /// Tells whether this stream waits for a callout of `sign_in` that has been sent.
    pub fn has_sent_for_sign_in(&self, waiter: StreamId) -> bool {
        self.queues.iter().any(|((_, purpose), queue)| purpose.is_for_sign_in() && queue.has_sent_for(waiter))
    }

    pub fn remove_waiter(&mut self, waiter: StreamId) {
        for queue in self.queues.values_mut() {
            queue.remove_waiter(waiter);
        }
    }

    /// Sends a step of an issuer's fetch at once. `issuers` paces those itself.
    pub fn send_fetch(&mut self, issuer: IssuerId, http: HttpCallout, timers: &mut Timers, now: Moment) {
        self.send(http, InFlight::Fetch(issuer), timers, now);
    }

    /// Gives each callout that was put off another turn, at the next `send_queued`.
    pub fn retry_deferred(&mut self) {
        for queue in self.queues.values_mut() {
            queue.retry_deferred();
        }
    }

    /// Sends as many queued callouts as the bounds on those in flight allow.
    pub fn send_queued(&mut self, timers: &mut Timers, woken: &mut WakeQueue, data: &dyn SharedData, now: Now) {
        let mut due = Vec::new();
        for (id, queue) in &mut self.queues {
            let (_, purpose) = id;
            while let Some((key, callout)) = queue.send_next(purpose.max_in_flight(&self.limits)) {
                match (callout.on_turn)(data, now) {
                    Turn::Send => {
                        let in_flight =
                            InFlight::Shared { queue: id.clone(), key, read: callout.read, sent: now.moment };
                        due.push((callout.request.http, in_flight));
                    }
                    Turn::Later => queue.defer(key, callout),
                    Turn::Skip(wake) => {
                        woken.extend(queue.finish(&key).into_iter().map(|waiter| (waiter, wake.clone())))
                    }
                }
            }
        }
        self.queues.retain(|_, queue| !queue.is_empty());
        for (http, in_flight) in due {
            self.send(http, in_flight, timers, now.moment);
        }
    }

    fn send(&mut self, http: HttpCallout, in_flight: InFlight, timers: &mut Timers, now: Moment) {
        self.last_id += 1;
        timers.set(Timer::Callout(self.last_id), now.after(http.timeout(&self.limits) + LOST_AFTER));
        self.in_flight.insert(self.last_id, in_flight);
        self.outbox.push_back((self.last_id, http));
    }

    /// Ends a callout, and says whom its response is for. It gives `None` for one that has already counted as lost.
    pub fn finish(&mut self, id: CalloutId, timers: &mut Timers) -> Option<Finished> {
        timers.cancel(Timer::Callout(id));
        match self.in_flight.remove(&id)? {
            InFlight::Fetch(issuer) => Some(Finished::Fetch(issuer)),
            InFlight::Shared { queue, key, read, sent } => {
                let waiters = self.queues.get_mut(&queue)?.finish(&key);
                Some(Finished::Shared { read, sent, waiters })
            }
        }
    }

    pub fn is_in_flight(&self, id: CalloutId) -> bool {
        self.in_flight.contains_key(&id)
    }

    /// Lists the callouts in flight that are about a token, and are not an issuer's fetch.
    pub fn shared_in_flight(&self) -> Vec<CalloutId> {
        let shared = self.in_flight.iter().filter(|(_, callout)| matches!(callout, InFlight::Shared { .. }));
        shared.map(|(id, _)| *id).collect()
    }

    pub fn in_flight(&self) -> usize {
        self.in_flight.len()
    }

    pub fn has_waiters(&self) -> bool {
        !self.queues.values().all(CalloutQueue::is_empty)
    }
}
