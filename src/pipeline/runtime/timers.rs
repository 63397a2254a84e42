//! Keeps every deadline in a worker. The tick looks at them, so each is late by up to one tick.

use crate::base::clock::Moment;
use crate::base::hash::Map;
use crate::pipeline::host::{CalloutId, StreamId};

/// This names what a deadline is for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// A stream has one timer, for whatever it waits for.
    Stream(StreamId),
    /// A callout has one, in case the host never reports its end.
    Callout(CalloutId),
}

/// These are the deadlines that are running.
#[derive(Default)]
pub struct Timers(Map<Timer, Moment>);

impl Timers {
    pub fn set(&mut self, timer: Timer, deadline: Moment) {
        self.0.insert(timer, deadline);
    }

    pub fn set_unless_running(&mut self, timer: Timer, deadline: Moment) {
        self.0.entry(timer).or_insert(deadline);
    }

    pub fn cancel(&mut self, timer: Timer) {
        if !self.0.is_empty() {
            self.0.remove(&timer);
        }
    }

    /// Lists the timers that have run out, and leaves them set. A stream may get a new deadline before its turn comes,
    /// so whoever acts on one asks `has_expired` again.
    pub fn expired(&self, now: Moment) -> Vec<Timer> {
        self.0.iter().filter(|(_, deadline)| now >= **deadline).map(|(timer, _)| *timer).collect()
    }

    pub fn has_expired(&self, timer: Timer, now: Moment) -> bool {
        self.0.get(&timer).is_some_and(|deadline| now >= *deadline)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}
