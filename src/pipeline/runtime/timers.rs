//! Every deadline in a worker.

use crate::base::clock::Moment;
use crate::base::hash::Map;
use crate::pipeline::host::{CalloutId, StreamId};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Timer {
    /// For whatever the stream waits for.
    Stream(StreamId),
    Callout(CalloutId),
}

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
        self.0.remove(&timer);
    }

    /// Each stays until it is cancelled, so that one which is set anew in the meantime is not acted on.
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
