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
pub struct Timers {
    /// The timer that was set last is kept out of the table. That of a body is usually cancelled before the next is set.
    newest: Option<(Timer, Moment)>,
    earlier: Map<Timer, Moment>,
}

impl Timers {
    pub fn set(&mut self, timer: Timer, deadline: Moment) {
        self.cancel(timer);
        if let Some((previous, its_deadline)) = self.newest.replace((timer, deadline)) {
            self.earlier.insert(previous, its_deadline);
        }
    }

    pub fn set_unless_running(&mut self, timer: Timer, deadline: Moment) {
        if self.deadline(timer).is_none() {
            self.set(timer, deadline);
        }
    }

    #[inline(never)]
    pub fn cancel(&mut self, timer: Timer) {
        let was_newest = self.newest.take_if(|(newest, _)| *newest == timer).is_some();
        if !was_newest && !self.earlier.is_empty() {
            self.earlier.remove(&timer);
        }
    }

    fn deadline(&self, timer: Timer) -> Option<Moment> {
        match self.newest {
            Some((newest, deadline)) if newest == timer => Some(deadline),
            _ => self.earlier.get(&timer).copied(),
        }
    }

    /// Lists the timers that have run out, and leaves them set. A stream may get a new deadline before its turn comes,
    /// so whoever acts on one asks `has_expired` again.
    pub fn expired(&self, now: Moment) -> Vec<Timer> {
        let all = self.earlier.iter().map(|(timer, deadline)| (*timer, *deadline)).chain(self.newest);
        all.filter(|(_, deadline)| now >= *deadline).map(|(timer, _)| timer).collect()
    }

    pub fn has_expired(&self, timer: Timer, now: Moment) -> bool {
        self.deadline(timer).is_some_and(|deadline| now >= deadline)
    }

    pub fn len(&self) -> usize {
        self.earlier.len() + usize::from(self.newest.is_some())
    }
}
