//! Stores the counts of rate limits in shared data, and updates one of them.
//!
//! There are two tables. The main table has a count for each holder of an allowance. The overflow table has the counts
//! that callers share while the main table has no room for them. A table is a fixed number of slots, and a slot is a
//! list of counts, of 24 bytes each:
//!
//! | Bytes | Hold |
//! |---|---|
//! | 0..14 | The last 14 bytes of the count's key |
//! | 14..16 | The tag of the caller who created the count |
//! | 16..24 | The time until which the allowance is spent, in nanoseconds of `Now::steady`, little-endian |

use super::limit::RateLimit;
use crate::base::shared_data::{Contended, SharedData, Slot, Store, has_room_for};

const COUNTS_PER_SLOT: usize = 64;
const OVERFLOW_SLOTS: usize = 256;

/// No limit has a period this long, so a count that is further ahead is not valid, and is dropped.
const MAX_PERIOD_NANOS: u64 = 367 * 86_400 * 1_000_000_000;

/// Each worker reads the clock as its event starts, so one may count with an earlier time than another has. A request
/// may be early by this much.
const CLOCK_TOLERANCE_NANOS: u64 = 50_000_000;

/// A worker may be held up for this long between reading the clock and counting. Only a count that is further ahead
/// than that is taken as a sign that the clock was set back.
const MAX_STALL_NANOS: u64 = 60_000_000_000;

/// One count, in the layout above.
type StoredCount = [u8; 24];

fn creator_of(count: &StoredCount) -> &[u8] {
    count.get(14..16).unwrap_or_default()
}

fn spent_until(count: &StoredCount) -> u64 {
    count.last_chunk().map_or(0, |&time| u64::from_le_bytes(time))
}

/// The bytes of one slot, in the overflow table or in the main table.
struct CountSlot<const IS_OVERFLOW: bool>(Vec<u8>);

impl<const IS_OVERFLOW: bool> Slot for CountSlot<IS_OVERFLOW> {
    const NAME: &'static str = if IS_OVERFLOW { "shared_rates.1" } else { "rates.1" };

    fn decode(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    fn encode(self) -> Vec<u8> {
        self.0
    }
}

/// Why requests were not counted.
pub(super) enum CountError {
    /// The allowance is spent, and would have room for the requests after this wait.
    Exceeded { wait_nanos: u64 },
    /// The slot has no room for a new count, or other workers kept writing it first.
    NoRoom,
}

/// A change to one count.
pub(super) struct CountUpdate<'a> {
    pub key: [u8; 16],
    /// The caller's tag. A new count is stored with it, so that no caller can fill a slot alone.
    pub creator: [u8; 2],
    pub limit: &'a RateLimit,
    /// The number of requests to add. A negative number gives requests back, and never exceeds the limit.
    pub requests: i64,
    /// The present, in nanoseconds of `Now::steady`.
    pub now: u64,
}

impl CountUpdate<'_> {
    pub fn apply_to_main_table(&self, data: &dyn SharedData, max_counts: usize) -> Result<(), CountError> {
        let store = Store::<CountSlot<false>>::new(data, max_counts.div_ceil(COUNTS_PER_SLOT));
        self.apply(&store, COUNTS_PER_SLOT.min(max_counts))
    }

    pub fn apply_to_overflow_table(&self, data: &dyn SharedData) -> Result<(), CountError> {
        let store = Store::<CountSlot<true>>::new(data, OVERFLOW_SLOTS);
        self.apply(&store, COUNTS_PER_SLOT)
    }

    /// Updates the slot that the first four bytes of the key select. It may hold up to `capacity` counts.
    fn apply<const IS_OVERFLOW: bool>(
        &self,
        store: &Store<'_, CountSlot<IS_OVERFLOW>>,
        capacity: usize,
    ) -> Result<(), CountError> {
        let [a, b, c, d, ..] = self.key;
        let slot_hash = u32::from_be_bytes([a, b, c, d]);

        let outcome = store.update(slot_hash, |slot| self.updated_slot(&slot.0, capacity, IS_OVERFLOW).map(CountSlot));
        match outcome {
            Ok(result) => result,
            Err(Contended) => Err(CountError::NoRoom),
        }
    }

    /// Returns a slot's new bytes: the other counts that are still live, and then this one.
    fn updated_slot(&self, slot: &[u8], capacity: usize, is_overflow: bool) -> Result<Vec<u8>, CountError> {
        let [_, _, stored_key @ ..] = &self.key;
        let mut updated = Vec::with_capacity(slot.len() + size_of::<StoredCount>());
        let mut existing = None;
        let mut created_by_caller = 0;

        let (counts, _) = slot.as_chunks();
        for count in counts.iter().take(capacity) {
            if !self.is_live(count) {
                continue;
            }
            if count.starts_with(stored_key) {
                existing = Some(count);
                continue;
            }
            // A count in the overflow table is shared, so it is not held against the caller who created it.
            if !is_overflow && creator_of(count) == self.creator {
                created_by_caller += 1;
            }
            updated.extend_from_slice(count);
        }

        let other_counts = updated.len() / size_of::<StoredCount>();
        if existing.is_none() && !has_room_for(created_by_caller, other_counts, capacity) {
            return Err(CountError::NoRoom);
        }

        let new_time = self.advance(existing.map(spent_until))?;
        let creator = match existing {
            Some(count) => creator_of(count),
            None => &self.creator,
        };
        updated.extend_from_slice(stored_key);
        updated.extend_from_slice(creator);
        updated.extend_from_slice(&new_time.to_le_bytes());
        Ok(updated)
    }

    /// Tells whether a count is worth keeping. Once its time has passed, its whole allowance is back.
    fn is_live(&self, count: &StoredCount) -> bool {
        let remaining = spent_until(count).saturating_sub(self.now);
        remaining > 0 && remaining < MAX_PERIOD_NANOS
    }

    /// Returns the time until which the allowance is spent after these requests, or refuses them. This is the generic
    /// cell rate algorithm.
    fn advance(&self, stored_time: Option<u64>) -> Result<u64, CountError> {
        let interval = (self.limit.period.as_nanos() as u64 / self.limit.requests.max(1)).max(1);
        let whole_allowance = interval.saturating_mul(self.limit.requests);
        let latest_allowed = self.now.saturating_add(whole_allowance);

        // A time that is far ahead was stored before the clock was set back, while no config was loaded to see that.
        // Such a count starts afresh.
        let old_time = match stored_time {
            Some(time) if time.saturating_sub(latest_allowed) < MAX_STALL_NANOS => time,
            _ => self.now,
        };
        let new_time = old_time.saturating_add_signed(self.requests.saturating_mul(interval.cast_signed()));

        // The tolerance stays below one interval, so that it never makes room for a whole extra request.
        let tolerance = CLOCK_TOLERANCE_NANOS.min(interval / 2);
        if self.requests > 0 && new_time > latest_allowed.saturating_add(tolerance) {
            return Err(CountError::Exceeded { wait_nanos: new_time - latest_allowed });
        }
        Ok(new_time)
    }
}
