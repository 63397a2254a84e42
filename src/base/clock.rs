//! Time as the core sees it: handed in, never read.

use std::time::Duration;

use super::shared_data::{SharedData, Slot, Store};

/// No clock is set back further. More than this is a failed reading, or nonsense in shared data.
const LONGEST_SETBACK: Duration = Duration::from_secs(100 * 365 * 86_400);

/// A point on a clock that never runs backwards, for deadlines and rates.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(Duration);

impl Moment {
    pub fn after(self, span: Duration) -> Self {
        Self(self.0.saturating_add(span))
    }

    pub fn before(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(span))
    }

    pub fn since(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Now {
    /// For the times that tokens and proofs state.
    pub unix_seconds: f64,
    pub moment: Moment,
    /// The time since 1970, plus all that the clock has been set back. Workers agree on it, unlike on `moment`.
    pub steady: Duration,
}

impl Now {
    pub fn unix_millis(self) -> u64 {
        (self.unix_seconds * 1000.0) as u64
    }

    /// The moment of a time that another worker has noted. `None` if that lies ahead, as after the clock is set back.
    pub fn moment_of(self, unix_millis: u64) -> Option<Moment> {
        // Each worker reads the clock as its event starts.
        const AHEAD_AT_MOST: u64 = 1000;
        let age = Duration::from_millis(self.unix_millis().saturating_sub(unix_millis));
        (unix_millis <= self.unix_millis().saturating_add(AHEAD_AT_MOST)).then(|| self.moment.before(age))
    }
}

/// Derives every time from the wall clock, so that a request costs one reading and a clock set back stalls nothing.
#[derive(Default)]
pub struct Clock {
    last_time: Duration,
    moment: Moment,
    /// How far the wall clock has been set back in all.
    setback: Duration,
}

impl Clock {
    pub fn read(&mut self, since_epoch: Duration) -> Now {
        let last = std::mem::replace(&mut self.last_time, since_epoch);
        self.moment = self.moment.after(since_epoch.saturating_sub(last));
        if since_epoch < last {
            self.raise_setback(self.setback.saturating_add(last - since_epoch));
        }
        let steady = since_epoch.saturating_add(self.setback);
        Now { unix_seconds: since_epoch.as_secs_f64(), moment: self.moment, steady }
    }

    /// Agrees with the other workers on how far the clock has been set back. Each measures that a little differently,
    /// and one whose config was loaded afterwards has not seen it happen. The largest measure holds.
    pub fn agree(&mut self, data: &dyn SharedData) {
        let raise = |Setback(shared)| {
            self.raise_setback(shared);
            if self.setback > shared { Ok(Setback(self.setback)) } else { Err(()) }
        };
        // If other workers write first, the next call tries again.
        Store::new(data, 1).update(0, raise).ok();
    }

    fn raise_setback(&mut self, total: Duration) {
        if total <= LONGEST_SETBACK {
            self.setback = self.setback.max(total);
        }
    }
}

struct Setback(Duration);

impl Slot for Setback {
    const NAME: &'static str = "setback.1";

    fn decode(bytes: Vec<u8>) -> Self {
        Self(Duration::from_nanos(bytes.try_into().map_or(0, u64::from_le_bytes)))
    }

    fn encode(self) -> Vec<u8> {
        (self.0.as_nanos() as u64).to_le_bytes().into()
    }
}
