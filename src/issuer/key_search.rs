//! Bounds how many keys a token is tried against.
//!
//! A token without a `kid` could be signed by any key, so a forged one could cost a verification for every key in the
//! set. Once a search of a large set has failed, searches are therefore cut short for a while.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::{Rc, Weak};
use std::time::Duration;

use crate::base::clock::Moment;
use crate::jose::Jwk;

/// This many keys are tried even during a pause.
const ALWAYS_TRIED: usize = 16;
/// After a search of all keys has failed, searches stop at `ALWAYS_TRIED` keys for this long.
const PAUSE: Duration = Duration::from_secs(10);

/// This is the state of the search in one issuer's set of keys.
#[derive(Default)]
pub struct KeySearch {
    /// These keys have recently verified a token or been published, the latest first. They are tried first, so a pause
    /// does not affect their users. The pointers are weak, since a cached token passes for as long as its key lives.
    in_use: RefCell<VecDeque<Weak<Jwk>>>,
    paused_until: Cell<Moment>,
}

impl KeySearch {
    /// Returns the first key that `verifies` accepts, among those that may be tried at this moment.
    pub fn find<'a>(
        &self,
        mut keys: impl Iterator<Item = &'a Rc<Jwk>> + Clone,
        now: Moment,
        mut verifies: impl FnMut(&Jwk) -> bool,
    ) -> Option<&'a Rc<Jwk>> {
        let is_small_set = keys.clone().nth(ALWAYS_TRIED).is_none();
        if is_small_set {
            return keys.find(|key| verifies(key));
        }

        let in_use = self.in_use.take();
        let (preferred, others): (Vec<_>, Vec<_>) = keys.partition(|key| in_use.iter().any(|used| is_same(used, key)));
        self.in_use.replace(in_use);

        let is_paused = now < self.paused_until.get();
        let max_tried = if is_paused { ALWAYS_TRIED } else { usize::MAX };
        for key in preferred.into_iter().chain(others).take(max_tried) {
            if verifies(key) {
                self.prefer(key);
                return Some(key);
            }
        }

        if !is_paused {
            self.paused_until.set(now.after(PAUSE));
        }
        None
    }

    /// Prefers a newly published key and ends any pause, since the token that began the pause may be signed by this
    /// key.
    pub(super) fn note_published(&self, key: &Rc<Jwk>) {
        self.prefer(key);
        self.paused_until.set(Moment::default());
    }

    /// Moves the key to the front of those that are tried first.
    fn prefer(&self, key: &Rc<Jwk>) {
        let mut in_use = self.in_use.take();
        in_use.retain(|used| !is_same(used, key));
        in_use.push_front(Rc::downgrade(key));
        in_use.truncate(ALWAYS_TRIED);
        self.in_use.replace(in_use);
    }
}

fn is_same(used: &Weak<Jwk>, key: &Rc<Jwk>) -> bool {
    used.as_ptr() == Rc::as_ptr(key)
}
