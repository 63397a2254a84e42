//! Callouts of one purpose to one issuer: one for each key, however many requests wait for it.
//!
//! When it is full, whoever has the most waiters loses one. Tokens that nobody knows yet displace nobody.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::rc::Rc;

use foldhash::fast::SeedableRandomState;

use crate::base::budget::BudgetOwner;
use crate::base::cause::Cause;
use crate::base::hash::{Map, seeded};
use crate::pipeline::host::StreamId;

/// What makes two callouts the same, such as the token that they ask about.
pub type CalloutKey = Rc<[u8]>;

pub struct CalloutQueue<T> {
    waiters: HashMap<CalloutKey, Vec<StreamId>, SeedableRandomState>,
    keys: Map<StreamId, (CalloutKey, BudgetOwner)>,
    by_owner: Map<BudgetOwner, BTreeSet<StreamId>>,
    /// Each owner's first callout, which goes first; then their further ones and unknown tokens, in turn.
    unsent: [VecDeque<(CalloutKey, T)>; 3],
    is_turn_of_unknown: bool,
    in_flight: usize,
}

impl<T> CalloutQueue<T> {
    pub fn new(seed: u64) -> Self {
        let waiters = HashMap::with_hasher(seeded(seed));
        Self {
            waiters,
            keys: Map::default(),
            by_owner: Map::default(),
            unsent: Default::default(),
            is_turn_of_unknown: false,
            in_flight: 0,
        }
    }

    /// Returns the waiter that it has displaced. Without a waiter, the callout is made all the same.
    pub fn add_waiter(
        &mut self,
        key: CalloutKey,
        callout: T,
        (waiter, owner): (Option<StreamId>, BudgetOwner),
        most_waiting: usize,
    ) -> Result<Option<StreamId>, Cause> {
        let unsent: usize = self.unsent.iter().map(VecDeque::len).sum();
        // A callout without a waiter cannot be displaced, so those must not fill the queue.
        let most_unsent = if waiter.is_some() { most_waiting } else { most_waiting.div_ceil(2) };
        let is_full = self.keys.len() >= most_waiting || (unsent >= most_unsent && !self.waiters.contains_key(&key));
        let displaced = is_full
            .then(|| self.to_displace(owner).filter(|_| waiter.is_some()).ok_or(Cause::TooManyWaiting))
            .transpose()?;
        displaced.into_iter().for_each(|other| self.remove_waiter(other));
        let known = self.waiters.get_key_value(&key).map(|(known, _)| Rc::clone(known));
        let key = known.unwrap_or_else(|| {
            let rank = if owner.is_none() { 2 } else { usize::from(self.by_owner.contains_key(&owner)) };
            if let Some(queue) = self.unsent.get_mut(rank) {
                queue.push_back((Rc::clone(&key), callout));
            }
            key
        });
        self.waiters.entry(Rc::clone(&key)).or_default().extend(waiter);
        if let Some(waiter) = waiter {
            self.by_owner.entry(owner).or_default().insert(waiter);
            self.keys.insert(waiter, (key, owner));
        }
        Ok(displaced)
    }

    fn to_displace(&self, owner: BudgetOwner) -> Option<StreamId> {
        let own = self.by_owner.get(&Some(owner?)).map_or(0, BTreeSet::len);
        let largest =
            || self.by_owner.values().max_by_key(|waiters| waiters.len()).filter(|waiters| waiters.len() > own + 1);
        self.by_owner.get(&None).filter(|unknown| unknown.len() > own).or_else(largest)?.last().copied()
    }

    /// A callout in flight goes on without it; one that nobody else wants is never sent.
    pub fn remove_waiter(&mut self, waiter: StreamId) {
        let Some(key) = self.forget(waiter) else { return };
        let Some(waiters) = self.waiters.get_mut(&key) else { return };
        waiters.retain(|other| *other != waiter);
        let is_unwanted = waiters.is_empty();
        for queue in self.unsent.iter_mut().filter(|_| is_unwanted) {
            if let Some(place) = queue.iter().rposition(|(queued, _)| Rc::ptr_eq(queued, &key)) {
                queue.remove(place);
                self.waiters.remove(&key);
            }
        }
    }

    fn forget(&mut self, waiter: StreamId) -> Option<CalloutKey> {
        let (key, owner) = self.keys.remove(&waiter)?;
        let others = self.by_owner.get_mut(&owner)?;
        others.remove(&waiter);
        if others.is_empty() {
            self.by_owner.remove(&owner);
        }
        Some(key)
    }

    pub fn send_next(&mut self, most_in_flight: usize) -> Option<(CalloutKey, T)> {
        if self.in_flight >= most_in_flight {
            return None;
        }
        let [first, further, unknown] = &mut self.unsent;
        let next = first.pop_front().or_else(|| {
            self.is_turn_of_unknown = !self.is_turn_of_unknown;
            let turns = if self.is_turn_of_unknown { [unknown, further] } else { [further, unknown] };
            turns.into_iter().find_map(VecDeque::pop_front)
        })?;
        self.in_flight += 1;
        Some(next)
    }

    /// Returns who waited for it.
    pub fn finish(&mut self, key: &[u8]) -> Vec<StreamId> {
        self.in_flight = self.in_flight.saturating_sub(1);
        let waiters = self.waiters.remove(key).unwrap_or_default();
        for waiter in &waiters {
            self.forget(*waiter);
        }
        waiters
    }

    pub fn is_empty(&self) -> bool {
        self.waiters.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use crate::pipeline::*;

    fn add(queue: &mut CalloutQueue<u32>, id: u32, waits: bool, owner: BudgetOwner) -> Result<Option<StreamId>, Cause> {
        queue.add_waiter(id.to_le_bytes().into(), id, (waits.then_some(id), owner), 4)
    }

    #[test]
    fn one_subject_neither_displaces_nor_starves_a_new_token() {
        let mut queue = CalloutQueue::new(0);
        for (id, owner) in [(1, Some(7)), (2, Some(7)), (3, Some(7)), (4, None)] {
            assert_eq!(add(&mut queue, id, true, owner), Ok(None));
        }
        assert_eq!(add(&mut queue, 5, true, Some(7)), Err(Cause::TooManyWaiting));
        assert!(std::iter::from_fn(|| queue.send_next(4)).map(|(_, id)| id).eq([1, 4, 2, 3]));
    }

    #[test]
    fn callouts_that_nobody_waits_for_leave_room() {
        let mut queue = CalloutQueue::new(0);
        assert_eq!((1..9).filter(|id| add(&mut queue, *id, false, None).is_ok()).count(), 2);
        assert_eq!(add(&mut queue, 9, true, Some(7)), Ok(None));
    }
}
