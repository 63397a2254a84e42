//! Finds and ends the streams that cannot go on: their token no longer counts, or another caller needs their room.

use std::time::Duration;

use super::Worker;
use super::streams::EndReason;
use crate::base::clock::Now;
use crate::pipeline::action::{Action, Flow};
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::telemetry::Counter;

/// The tokens of open streams are checked this often.
const TOKEN_CHECK_INTERVAL: Duration = Duration::from_secs(1);

impl Worker {
    /// Marks the forwarded streams whose token has been revoked, has expired or is inactive.
    pub(super) fn find_lapsed_streams(&mut self, host: &dyn Host, now: Now) {
        let is_due = self.last_token_check.is_none_or(|last| now.moment.since(last) >= TOKEN_CHECK_INTERVAL);
        if !is_due || !self.ending.is_empty() {
            return;
        }
        self.last_token_check = Some(now.moment);
        self.release_memory_if_idle(now);
        self.state.revocations.start_round();

        let has_lists = self.state.revocations.publisher.has_seen_lists();
        for (id, inside) in self.streams.all_inside() {
            // Most streams end before this first look at them, and so never pay for picking out their names.
            if !inside.needs_claims {
                inside.forget_claims();
            }
            if !inside.stream.is_forwarded() {
                continue;
            }
            let caller = inside.stream.findings.caller();
            let resource = inside.request.resource();
            if has_lists && inside.revocation.is_revoked(caller, resource, &mut self.state.revocations, host) {
                self.ending.push((id, EndReason::TokenLapsed));
            } else if let (Some(revalidation), Some(caller)) = (&mut inside.revalidation, caller)
                && revalidation.must_end(id, caller, resource, &mut self.state, now)
            {
                self.ending.push((id, EndReason::TokenLapsed));
            }
        }
    }

    /// Marks enough streams of the caller who holds more than a fair share of the buffers to pay back that debt.
    pub(super) fn find_streams_out_of_room(&mut self) {
        if !self.ending.is_empty() {
            return;
        }
        let Some((owner, mut debt)) = self.state.buffers.debt() else { return };
        for (id, inside) in self.streams.all_inside() {
            let held_bytes = inside.stream.held_bytes() + inside.held_response_bytes();
            if debt > 0 && held_bytes > 0 && inside.stream.owner() == owner {
                debt = debt.saturating_sub(held_bytes);
                self.ending.push((id, EndReason::OutOfRoom));
            }
        }
    }

    /// Ends a stream. One that only holds a request body can still get a reply, and any other is reset.
    pub(super) fn end(&mut self, id: StreamId, reason: EndReason, host: &dyn Host) -> Action {
        let Some(inside) = self.streams.inside(id) else { return Flow::Pause.into() };
        match reason {
            EndReason::OutOfRoom if inside.held_response_bytes() == 0 => {
                return self.with_stream(id, host, |stream, cx| stream.give_up_body(cx));
            }
            EndReason::OutOfRoom => self.state.telemetry.count(Counter::NotRewritten { is_replaced: true }),
            EndReason::TokenLapsed => self.state.telemetry.count(Counter::StreamEnded),
        }
        self.close(id);
        Flow::Reset.into()
    }
}
