//! Takes the root context's events, which are ticks and callouts' responses, and resumes the streams that they wake.

use std::time::Duration;

use super::Worker;
use super::streams::EndReason;
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::pipeline::action::{Action, Flow};
use crate::pipeline::host::{CalloutId, Host, StreamId};
use crate::pipeline::runtime::issuers::FetchContext;
use crate::pipeline::runtime::timers::Timer;
use crate::pipeline::runtime::wake::Wake;

/// The host calls `tick` this often. Deadlines and counters are late by this much at most.
pub const TICK: Duration = Duration::from_millis(100);

/// One event resumes no more streams than this. Envoy acts on resumed streams after the callback, each from within
/// the one before, so a few hundred would overflow the stack and kill the VM.
const MAX_RESUMES_PER_EVENT: usize = 32;

impl Worker {
    /// Tells whether there is work for which `tick` should come at once.
    pub fn needs_tick(&self) -> bool {
        let has_streams = !self.state.woken.is_empty() || !self.overdue.is_empty() || !self.ending.is_empty();
        self.state.needs_tick || has_streams || self.state.buffers.debt().is_some()
    }

    /// Does the work that is due. After this, and after `callout_response`, the host drains `next_callout` and
    /// `next_woken`.
    pub fn tick(&mut self, host: &dyn Host) {
        let now = self.now(host);
        self.clock.agree(host);
        self.state.revocations.publisher.on_tick(&self.config, host, now);
        self.overdue = self.state.tick(FetchContext { data: host, config: &self.config, now });
        self.resumes_left = MAX_RESUMES_PER_EVENT;
        // Look for revoked streams first. Each search is skipped while `ending` has entries, so steady memory pressure
        // would otherwise starve revocation.
        self.find_lapsed_streams(host, now);
        self.find_streams_out_of_room();
    }

    pub fn callout_response(&mut self, id: CalloutId, result: CalloutResult, host: &dyn Host) {
        let now = self.now(host);
        self.resumes_left = MAX_RESUMES_PER_EVENT;
        self.state.on_callout_response(id, result, FetchContext { data: host, config: &self.config, now });
    }

    /// Tells whether the worker still wants the response to this callout.
    pub fn awaits(&self, callout: CalloutId) -> bool {
        self.state.callouts.is_in_flight(callout)
    }

    /// Gives the next callout that the host is to dispatch.
    pub fn next_callout(&mut self) -> Option<(CalloutId, HttpCallout)> {
        self.state.callouts.outbox.pop_front()
    }

    /// Gives the stream that `resume` will handle next. The host has to make that its present stream first.
    pub fn next_woken(&self) -> Option<StreamId> {
        if self.resumes_left == 0 {
            return None;
        }
        if let Some((id, _)) = self.state.woken.front() {
            return Some(*id);
        }
        if let Some(id) = self.overdue.last() {
            return Some(*id);
        }
        self.ending.last().map(|(id, _)| *id)
    }

    /// Handles the stream that `next_woken` has named. Here `Flow::Pause` means that it is to be left as it is.
    pub fn resume(&mut self, host: &dyn Host) -> Action {
        self.resumes_left = self.resumes_left.saturating_sub(1);
        if let Some((id, wake)) = self.state.woken.pop_front() {
            return self.wake(id, wake, host);
        }
        if let Some(id) = self.overdue.pop() {
            return self.time_out(id, host);
        }
        if let Some((id, reason)) = self.ending.pop() {
            return self.end(id, reason, host);
        }
        Flow::Pause.into()
    }

    /// Hands the result of a wait to the stream's stages, or to its revalidation if it has been forwarded already.
    fn wake(&mut self, id: StreamId, wake: Wake, host: &dyn Host) -> Action {
        if let Some(inside) = self.streams.inside_mut(id)
            && inside.stream.is_forwarded()
            && let Some(revalidation) = &mut inside.revalidation
            && let Some(caller) = inside.stream.findings.caller()
        {
            let now = self.clock.read(host.time_since_epoch());
            let must_end = revalidation.on_answer(wake, caller, now);
            return if must_end { self.end(id, EndReason::TokenLapsed, host) } else { Flow::Pause.into() };
        }
        self.with_stream(id, host, |stream, cx| stream.on_wake(wake, cx))
    }

    fn time_out(&mut self, id: StreamId, host: &dyn Host) -> Action {
        self.with_stream(id, host, |stream, cx| {
            // The stream may have gone on, or got a new deadline, since the tick found it overdue.
            if !cx.state.timers.has_expired(Timer::Stream(id), cx.now.moment) {
                return Flow::Pause.into();
            }
            stream.on_deadline(cx)
        })
    }
}
