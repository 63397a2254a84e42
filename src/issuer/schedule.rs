//! Decides when the next fetch of one issuer's keys may start.

use std::time::Duration;

use crate::base::clock::Moment;

/// However many requests ask, fetches start no closer together than this.
const MIN_GAP: Duration = Duration::from_secs(2);
const MAX_BACKOFF: Duration = Duration::from_secs(60);

/// The schedule plans a refresh after a success, and a retry with exponential backoff after a failure.
pub struct Schedule {
    last_start: Option<Moment>,
    /// The next fetch starts at this moment, unless one is urgent before then.
    due: Moment,
    /// This many fetches have failed in a row.
    pub failures: u32,
    jitter: fastrand::Rng,
}

impl Schedule {
    pub fn new(seed: u64) -> Self {
        Self { last_start: None, due: Moment::default(), failures: 0, jitter: fastrand::Rng::with_seed(seed) }
    }

    /// Returns whether a fetch should start. One is `urgent` if a request waits for it, or if nothing can be served
    /// without it.
    pub fn is_due(&self, now: Moment, urgent: bool) -> bool {
        let is_too_soon = self.last_start.is_some_and(|start| now.since(start) < MIN_GAP);
        !is_too_soon && (urgent || now >= self.due)
    }

    pub fn is_failing(&self) -> bool {
        self.failures > 0
    }

    pub fn last_start(&self) -> Option<Moment> {
        self.last_start
    }

    pub fn started(&mut self, now: Moment) {
        self.last_start = Some(now);
    }

    /// Goes back to the start of this worker's own last fetch. Another worker's fetch has been of no use to this one,
    /// so the minimum gap should not count from it.
    pub fn forget_start(&mut self, own_start: Option<Moment>) {
        self.last_start = own_start;
    }

    pub fn succeeded(&mut self, now: Moment, refresh: Duration) {
        self.failures = 0;
        self.plan(now, refresh);
    }

    /// Plans a retry, given the number of `failures` in a row including this one.
    pub fn failed(&mut self, now: Moment, refresh: Duration, failures: u32) {
        self.failures = failures;
        let backoff = Duration::from_secs(1 << self.failures.min(6));
        self.plan(now, backoff.min(MAX_BACKOFF).min(refresh));
    }

    /// Plans the next fetch after `span`, or up to a fifth earlier, so that proxies that started together do not stay
    /// in step.
    fn plan(&mut self, now: Moment, span: Duration) {
        self.due = now.after(span / 1000 * self.jitter.u32(800..=1000));
    }
}
