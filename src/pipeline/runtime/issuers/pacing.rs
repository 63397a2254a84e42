//! Which of the fetches that are due may start now.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use crate::base::clock::Moment;
use crate::base::hash::Map;

/// In flight through one cluster, for each worker: far below Envoy's default circuit breakers.
const IN_BACKGROUND: usize = 8;
const FOR_WAITING_REQUESTS: usize = 32;
/// Of tenants that no token has shown to be real.
pub(super) const NEW_TENANTS_A_SECOND: usize = 10;

#[derive(Default)]
pub(super) struct Pacing {
    in_flight: Map<Rc<str>, usize>,
    new_tenant_starts: VecDeque<Moment>,
}

impl Pacing {
    pub fn has_room(&self, cluster: &str, is_awaited: bool) -> bool {
        self.in_flight
            .get(cluster)
            .is_none_or(|count| *count < if is_awaited { FOR_WAITING_REQUESTS } else { IN_BACKGROUND })
    }

    pub fn add_fetch(&mut self, cluster: &Rc<str>) {
        *self.in_flight.entry(Rc::clone(cluster)).or_default() += 1;
    }

    /// Before the fetches in flight are counted anew.
    pub fn clear_fetches(&mut self) {
        self.in_flight.clear();
    }

    /// They count against no cluster, so that made-up tenants delay none that is in use.
    pub fn has_room_for_new_tenant(&mut self, now: Moment) -> bool {
        self.new_tenant_starts.retain(|start| now.since(*start) < Duration::from_secs(1));
        self.new_tenant_starts.len() < NEW_TENANTS_A_SECOND
    }

    pub fn add_new_tenant(&mut self, now: Moment) {
        self.new_tenant_starts.push_back(now);
    }
}
