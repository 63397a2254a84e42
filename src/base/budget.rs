//! Shares `limits.held_bytes` among a worker's streams. When it runs out, the caller that holds the most loses.

use std::cell::RefCell;
use std::rc::Rc;

use super::hash::Map;

/// An owner is one subject, or `None` for all callers without a known token together.
pub type BudgetOwner = Option<u64>;

/// The budget counts the bytes that a worker's streams hold in buffers. Each stream takes a `Lease` of it.
pub struct BufferBudget(Rc<RefCell<Accounts>>);

/// The accounts are the state that a budget shares with its leases.
struct Accounts {
    max_bytes: usize,
    /// This is the total of all leases. It exceeds `max_bytes` while there is a debt.
    used: usize,
    by_owner: Map<BudgetOwner, usize>,
}

impl BufferBudget {
    pub fn new(bytes: usize) -> Self {
        Self(Rc::new(RefCell::new(Accounts { max_bytes: bytes, used: 0, by_owner: Map::default() })))
    }

    /// Opens an empty lease, which `Lease::resize` then grows.
    pub fn lease(&self, owner: BudgetOwner) -> Lease {
        Lease { accounts: Rc::clone(&self.0), owner, bytes: 0 }
    }

    /// Returns who has to give bytes back, and how many, if a smaller holder has been let past the limit.
    pub fn debt(&self) -> Option<(BudgetOwner, usize)> {
        let accounts = self.0.try_borrow().ok()?;
        if accounts.used <= accounts.max_bytes {
            return None;
        }
        let (debtor, _) = accounts.largest_holder()?;
        Some((debtor, accounts.used - accounts.max_bytes))
    }

    pub fn is_unused(&self) -> bool {
        self.0.try_borrow().is_ok_and(|accounts| accounts.used == 0)
    }
}

impl Accounts {
    /// Returns the owner that holds the most, and its bytes. In a tie, that is the callers without a token.
    fn largest_holder(&self) -> Option<(BudgetOwner, usize)> {
        let (owner, bytes) = self.by_owner.iter().max_by_key(|(owner, bytes)| (**bytes, owner.is_none()))?;
        Some((*owner, *bytes))
    }

    /// Returns whether `owner` may grow to hold `owner_bytes`, which would bring the total to `total_bytes`.
    fn allows(&self, owner: BudgetOwner, owner_bytes: usize, total_bytes: usize) -> bool {
        let is_within_limit = total_bytes <= self.max_bytes;
        if owner.is_none() {
            // Callers without a token get half of the budget at most, and may never overdraw it.
            return is_within_limit && owner_bytes <= self.max_bytes / 2;
        }
        if is_within_limit {
            return true;
        }

        // A smaller holder may overdraw the budget by a quarter. The largest holder pays that debt at the next tick.
        let debt = total_bytes - self.max_bytes;
        debt <= self.max_bytes / 4 && self.largest_holder().is_some_and(|(_, largest)| owner_bytes < largest)
    }
}

/// A lease is one stream's part of the budget. It is given back when dropped, however the stream ends.
pub struct Lease {
    accounts: Rc<RefCell<Accounts>>,
    owner: BudgetOwner,
    bytes: usize,
}

impl Lease {
    /// Sets the lease to `bytes`, and returns whether the budget allows that. If not, the lease stays as it was.
    #[must_use]
    pub fn resize(&mut self, bytes: usize) -> bool {
        if bytes == self.bytes {
            return true;
        }
        let Ok(mut accounts) = self.accounts.try_borrow_mut() else { return false };

        let held_before = accounts.by_owner.get(&self.owner).copied().unwrap_or_default();
        let owner_bytes = held_before.saturating_sub(self.bytes).saturating_add(bytes);
        let total_bytes = accounts.used.saturating_sub(self.bytes).saturating_add(bytes);
        let grows = bytes > self.bytes;
        if grows && !accounts.allows(self.owner, owner_bytes, total_bytes) {
            return false;
        }

        if owner_bytes == 0 {
            accounts.by_owner.remove(&self.owner);
        } else {
            accounts.by_owner.insert(self.owner, owner_bytes);
        }
        accounts.used = total_bytes;
        self.bytes = bytes;
        true
    }

    /// Returns whether `bytes` is at most 1/1024 of the budget. At the default limit that is 64 KiB, which is about
    /// what a request's headers may take.
    pub fn is_small(&self, bytes: usize) -> bool {
        self.accounts.try_borrow().is_ok_and(|accounts| bytes <= accounts.max_bytes / 1024)
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let _shrinks = self.resize(0);
    }
}
