//! The root context's events: ticks and callouts' responses, and the streams that they wake.

use std::time::Duration;

use super::end::Ending;
use super::{Entry, Worker};
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::pipeline::action::{Action, Flow};
use crate::pipeline::host::{CalloutId, Host, StreamId};
use crate::pipeline::runtime::issuers::Proxy;
use crate::pipeline::runtime::timers::Timer;

/// How often `tick` is due. Deadlines and counters are late by this much at most.
pub const TICK: Duration = Duration::from_millis(100);

/// Envoy acts on resumed streams after the callback, and each from within the one before. A few hundred in one
/// callback overflow the stack and kill the VM.
const RESUMES_AN_EVENT: usize = 32;

impl Worker {
    /// Whether `tick` should come at once.
    pub fn needs_tick(&self) -> bool {
        let has_streams = !self.state.woken.is_empty() || !self.overdue.is_empty() || !self.ending.is_empty();
        self.state.needs_tick || has_streams || self.state.buffers.debt().is_some()
    }

    /// After this and after `callout_response`, the host drains `next_callout` and `next_woken`.
    pub fn tick(&mut self, host: &dyn Host) {
        let now = self.now(host);
        self.clock.agree(host);
        self.state.revocations.publisher.on_tick(&self.config, host, now);
        (self.overdue, self.resumes_left) =
            (self.state.tick(Proxy { data: host, config: &self.config, now }), RESUMES_AN_EVENT);
        // Look for revoked streams first. Each search is skipped while `ending` has entries, so steady memory pressure
        // would otherwise starve revocation.
        self.find_lapsed_streams(host, now);
        self.find_streams_out_of_room();
    }

    pub fn callout_response(&mut self, id: CalloutId, result: CalloutResult, host: &dyn Host) {
        let now = self.now(host);
        self.resumes_left = RESUMES_AN_EVENT;
        self.state.on_callout_response(id, result, Proxy { data: host, config: &self.config, now });
    }

    pub fn awaits(&self, callout: CalloutId) -> bool {
        self.state.callouts.is_in_flight(callout)
    }

    pub fn next_callout(&mut self) -> Option<(CalloutId, HttpCallout)> {
        self.state.callouts.outbox.pop_front()
    }

    /// The stream to `resume` next. The host has to turn to it first.
    pub fn next_woken(&self) -> Option<StreamId> {
        let next = self.state.woken.front().map(|(id, _)| *id).or_else(|| self.overdue.last().copied());
        next.or_else(|| self.ending.last().map(|(id, _)| *id)).filter(|_| self.resumes_left > 0)
    }

    /// Here `Flow::Pause` means that the stream is to be left as it is.
    pub fn resume(&mut self, host: &dyn Host) -> Action {
        self.resumes_left = self.resumes_left.saturating_sub(1);
        if let Some((id, wake)) = self.state.woken.pop_front() {
            let now = self.now(host);
            if let Some(Entry::Inside(inside)) = self.entries.get_mut(&id)
                && let (Some(watch), true) = (&mut inside.watch, inside.stream.is_forwarded())
            {
                return if watch.on_wake(&wake, &inside.request, now) {
                    self.end(id, Ending::TokenLapsed, host)
                } else {
                    Flow::Pause.into()
                };
            }
            return self.with_stream(id, host, |stream, cx| stream.on_wake(wake, cx));
        }
        let Some(id) = self.overdue.pop() else {
            return self.ending.pop().map_or(Flow::Pause.into(), |(id, ending)| self.end(id, ending, host));
        };
        self.with_stream(id, host, |stream, cx| match cx.state.timers.has_expired(Timer::Stream(id), cx.now.moment) {
            true => stream.on_deadline(cx),
            false => Flow::Pause.into(),
        })
    }
}
