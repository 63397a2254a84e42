//! Streams that have to end: their token no longer counts, or another caller needs their room.

use std::rc::Rc;
use std::time::Duration;

use super::{Entry, Inside, Worker};
use crate::base::clock::Now;
use crate::issuer::Issuer;
use crate::issuer::revoked::Names;
use crate::mcp::rewrite::Rewriter;
use crate::pipeline::action::{Action, Flow};
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::runtime::revocations::LaterRevocations;
use crate::pipeline::telemetry::Counter;

const WATCH_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    TokenLapsed,
    OutOfRoom,
}

/// What an open stream keeps of its caller, so that a later `revoked` can end it.
pub(super) struct FormerCaller {
    issuer: Rc<Issuer>,
    names: Rc<Names>,
}

impl Inside {
    /// Drops the token's claims, which may be large, from a stream that has no more use for them.
    pub(super) fn forget_claims(&mut self) {
        let Some(authentication) = &mut self.request.authentication else { return };
        if let Some(caller) = authentication.caller.take() {
            self.former_caller =
                Some(FormerCaller { issuer: Rc::clone(&caller.issuer), names: Rc::clone(caller.names()) });
        }
    }

    fn is_revoked(&mut self, later: &mut LaterRevocations, host: &dyn Host) -> bool {
        let (issuer, names) = match (self.request.caller(), &self.former_caller) {
            (Some(caller), _) => (&caller.issuer, caller.names()),
            (None, Some(former)) => (&former.issuer, &former.names),
            (None, None) => return false,
        };
        let Some(list) = later.for_streams(self.request.resource(), issuer, host) else { return false };
        if self.passed_list.replace(list.digest) == Some(list.digest) {
            return false;
        }
        match self.request.caller() {
            // Only under `end_streams` does every stream keep the claims that a pointer names.
            Some(caller) if self.watch.is_some() => caller.is_named_in(&list),
            _ => list.revokes(names, &[]),
        }
    }

    fn held_bytes(&self) -> usize {
        self.stream.held_bytes() + self.rewriter.as_ref().map_or(0, Rewriter::held_bytes)
    }
}

impl Worker {
    pub(super) fn find_lapsed_streams(&mut self, host: &dyn Host, now: Now) {
        if self.last_watch.is_some_and(|last| now.moment.since(last) < WATCH_INTERVAL) || !self.ending.is_empty() {
            return;
        }
        self.last_watch = Some(now.moment);
        self.release_memory_if_idle(now);
        self.state.revocations.start_round();
        let has_lists = self.state.revocations.publisher.has_seen_lists();
        for (id, entry) in &mut self.entries {
            let Entry::Inside(inside) = entry else { continue };
            if !inside.stream.is_forwarded() {
                continue;
            }
            let mut has_lapsed = has_lists && inside.is_revoked(&mut self.state.revocations, host);
            if !has_lapsed && let Some(watch) = &mut inside.watch {
                has_lapsed = watch.has_lapsed((*id, &inside.request), &mut self.state, now);
            }
            if has_lapsed {
                self.ending.push((*id, Ending::TokenLapsed));
            }
        }
    }

    pub(super) fn find_streams_out_of_room(&mut self) {
        let Some((owner, mut debt)) = self.state.buffers.debt().filter(|_| self.ending.is_empty()) else { return };
        for (id, entry) in &self.entries {
            if let Entry::Inside(inside) = entry
                && debt > 0
                && inside.held_bytes() > 0
                && inside.request.owner() == owner
            {
                debt = debt.saturating_sub(inside.held_bytes());
                self.ending.push((*id, Ending::OutOfRoom));
            }
        }
    }

    pub(super) fn end(&mut self, id: StreamId, ending: Ending, host: &dyn Host) -> Action {
        let Some(inside) = self.inside(id) else { return Flow::Pause.into() };
        match ending {
            Ending::OutOfRoom if inside.rewriter.as_ref().is_none_or(|rewriter| rewriter.held_bytes() == 0) => {
                return self.with_stream(id, host, |stream, cx| stream.give_up_body(cx));
            }
            Ending::OutOfRoom => self.state.telemetry.count(Counter::NotRewritten { is_replaced: true }),
            Ending::TokenLapsed => self.state.telemetry.count(Counter::StreamEnded),
        }
        self.close(id);
        Flow::Reset.into()
    }
}
