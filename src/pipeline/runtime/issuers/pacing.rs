//! Decides whether a fetch that is due may start now.

use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use crate::base::clock::Moment;
use crate::base::hash::Map;

/// A worker starts a background fetch only while it has fewer fetches than this in flight through the same cluster.
const MAX_IN_FLIGHT_IN_BACKGROUND: usize = 8;
/// This is the bound for a fetch that a request needs. Both bounds are far below Envoy's default circuit breakers.
const MAX_IN_FLIGHT_WHEN_AWAITED: usize = 32;
/// A worker starts at most this many fetches a second for tenants that no token has shown to be real.
pub(super) const MAX_NEW_TENANTS_PER_SECOND: usize = 10;

/// This counts one worker's fetches against the bounds.
#[derive(Default)]
pub(super) struct Pacing {
    /// This counts the fetches of issuers in use, by cluster.
    in_flight: Map<Rc<str>, usize>,
    /// The latest fetches for new tenants started at these moments.
    new_tenant_starts: VecDeque<Moment>,
}

impl Pacing {
    /// Tells whether a fetch of an issuer in use may start through this cluster.
    pub fn has_room(&self, cluster: &str, is_awaited: bool) -> bool {
        let max_in_flight = if is_awaited { MAX_IN_FLIGHT_WHEN_AWAITED } else { MAX_IN_FLIGHT_IN_BACKGROUND };
        self.in_flight.get(cluster).is_none_or(|count| *count < max_in_flight)
    }

    pub fn add_fetch(&mut self, cluster: &Rc<str>) {
        *self.in_flight.entry(Rc::clone(cluster)).or_default() += 1;
    }

    /// Forgets the fetches in flight, which each tick counts anew.
    pub fn clear_fetches(&mut self) {
        self.in_flight.clear();
    }

    /// Tells whether a fetch may start for a tenant that is not in use. Such fetches count against no cluster, so that
    /// made-up tenants delay no issuer that is in use.
    pub fn has_room_for_new_tenant(&mut self, now: Moment) -> bool {
        self.new_tenant_starts.retain(|start| now.since(*start) < Duration::from_secs(1));
        self.new_tenant_starts.len() < MAX_NEW_TENANTS_PER_SECOND
    }

    pub fn add_new_tenant(&mut self, now: Moment) {
        self.new_tenant_starts.push_back(now);
    }
}
