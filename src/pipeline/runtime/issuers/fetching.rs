//! Starts the fetches that are due, and takes their answers.

use std::rc::Rc;
use std::time::Duration;

use super::{FetchContext, Issuers};
use crate::base::callout::{CalloutResult, HttpCallout};
use crate::issuer::IssuerId;
use crate::pipeline::runtime::wake::WakeQueue;
use crate::pipeline::telemetry::Telemetry;

/// Each issuer's record in shared data is read at most this often, and less often the more there are.
const FOLLOW_INTERVAL: Duration = Duration::from_millis(100);
const FOLLOW_INTERVAL_AN_ISSUER: Duration = Duration::from_millis(2);

impl Issuers {
    /// Follows the other workers, forgets idle tenants, and returns the first callout of each fetch that may start.
    pub fn tick(
        &mut self,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        cx: FetchContext<'_>,
    ) -> Vec<(IssuerId, HttpCallout)> {
        let (now, interval) =
            (cx.now.moment, FOLLOW_INTERVAL.max(FOLLOW_INTERVAL_AN_ISSUER * self.states.len() as u32));
        let mut due = Vec::new();
        self.pacing.clear_fetches();
        self.forget_idle_tenants(now);
        self.has_backlog = false;
        for (id, state) in &mut self.states {
            state.follow(interval, woken, cx);
            if state.is_in_use && state.jwks.is_fetching() {
                self.pacing.add_fetch(&state.cluster);
            }
            if state.is_due(now) {
                // Longest without a turn first, or a few issuers that hang would keep all the room.
                due.push((!state.is_awaited(), state.jwks.schedule.last_start(), state.last_used, Rc::clone(id)));
            }
        }
        due.sort_unstable();
        due.into_iter()
            .filter_map(|(.., id)| Some((Rc::clone(&id), self.start_fetch(&id, telemetry, woken, cx)?)))
            .collect()
    }

    fn start_fetch(
        &mut self,
        id: &str,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let state = self.states.get_mut(id)?;
        match state.is_in_use {
            true if !self.pacing.has_room(&state.cluster, state.is_awaited()) => self.has_backlog = true,
            false if !self.pacing.has_room_for_new_tenant(cx.now.moment) => {}
            is_in_use => {
                let progress = state.start_fetch(self.random.u64(..), cx)?;
                if is_in_use {
                    self.pacing.add_fetch(&state.cluster)
                } else {
                    self.pacing.add_new_tenant(cx.now.moment)
                }
                return state.advance(progress, telemetry, woken, cx);
            }
        }
        None
    }

    /// Returns the fetch's next callout.
    pub fn on_response(
        &mut self,
        id: &str,
        result: CalloutResult,
        telemetry: &mut Telemetry,
        woken: &mut WakeQueue,
        cx: FetchContext<'_>,
    ) -> Option<HttpCallout> {
        let state = self.states.get_mut(id)?;
        let progress = state.jwks.on_response(result, cx.now.moment, &cx.config.limits);
        state.advance(progress, telemetry, woken, cx)
    }
}
