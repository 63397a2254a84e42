//! Starts the fetches that are due, and takes the responses to their callouts.

use std::rc::Rc;
use std::time::Duration;

use super::Issuers;
use super::fetch_context::FetchContext;
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::base::clock::Moment;
use crate::issuer::IssuerId;
use crate::pipeline::runtime::wake::WakeQueue;
use crate::pipeline::telemetry::Telemetry;

/// While no request waits for an issuer, its record in shared data is read at most this often.
const MIN_FOLLOW_INTERVAL: Duration = Duration::from_millis(100);
/// The interval is at least this much for each issuer, so the more there are, the less often each is read.
const FOLLOW_INTERVAL_PER_ISSUER: Duration = Duration::from_millis(2);

/// This is a fetch that is due. Fetches start in the order in which these sort, so the order of the fields matters.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct DueFetch {
    /// Fetches that a request needs go before those in the background.
    is_in_background: bool,
    /// The issuer that has gone longest without a fetch goes first, or a few that hang would keep all the room.
    last_start: Option<Moment>,
    last_used: Moment,
    issuer: IssuerId,
}

impl Issuers {
    /// Forgets idle tenants, follows the other workers, and returns the first callout of each fetch that may start.
    pub fn tick(
        &mut self,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        fetch_cx: FetchContext<'_>,
    ) -> Vec<(IssuerId, HttpCallout)> {
        let now = fetch_cx.now.moment;
        let follow_interval = MIN_FOLLOW_INTERVAL.max(FOLLOW_INTERVAL_PER_ISSUER * self.states.len() as u32);
        self.pacing.clear_fetches();
        self.forget_idle_tenants(now);
        self.has_backlog = false;

        let mut due_fetches = Vec::new();
        for (id, state) in &mut self.states {
            state.follow(follow_interval, woken, fetch_cx);
            if state.is_in_use && state.jwks.is_fetching() {
                self.pacing.add_fetch(&state.cluster);
            }
            if state.is_due(now) {
                due_fetches.push(DueFetch {
                    is_in_background: !state.is_awaited(),
                    last_start: state.jwks.schedule.last_start(),
                    last_used: state.last_used,
                    issuer: Rc::clone(id),
                });
            }
        }
        due_fetches.sort_unstable();

        let mut callouts = Vec::new();
        for DueFetch { issuer, .. } in due_fetches {
            if let Some(callout) = self.start_fetch(&issuer, telemetry, woken, fetch_cx) {
                callouts.push((issuer, callout));
            }
        }
        callouts
    }

    /// Starts an issuer's fetch and returns its first callout, unless there is no room or another worker came first.
    fn start_fetch(
        &mut self,
        id: &str,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        fetch_cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let now = fetch_cx.now.moment;
        let state = self.states.get_mut(id)?;
        if state.is_in_use && !self.pacing.has_room(&state.cluster, state.is_awaited()) {
            self.has_backlog = true;
            return None;
        }
        if !state.is_in_use && !self.pacing.has_room_for_new_tenant(now) {
            return None;
        }

        let attempt_id = self.random.u64(..);
        let progress = state.start_fetch(attempt_id, fetch_cx)?;
        if state.is_in_use {
            self.pacing.add_fetch(&state.cluster);
        } else {
            self.pacing.add_new_tenant(now);
        }
        state.advance(progress, telemetry, woken, fetch_cx)
    }

    /// Takes the result of a fetch's callout, and returns its next callout if it needs another.
    pub fn on_response(
        &mut self,
        id: &str,
        result: CalloutResult,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        fetch_cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let state = self.states.get_mut(id)?;
        let progress = state.jwks.on_response(result, fetch_cx.now.moment, &fetch_cx.config.limits);
        state.advance(progress, telemetry, woken, fetch_cx)
    }
}
