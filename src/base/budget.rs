//! `limits.held_bytes`, which many streams draw on. When it runs out, the caller that holds the most loses.

use std::cell::RefCell;
use std::rc::Rc;

use super::hash::Map;

/// A subject, or `None` for all callers without a known token.
pub type BudgetOwner = Option<u64>;

pub struct BufferBudget(Rc<RefCell<Accounts>>);

struct Accounts {
    most: usize,
    used: usize,
    by_owner: Map<BudgetOwner, usize>,
}

impl BufferBudget {
    pub fn new(bytes: usize) -> Self {
        Self(Rc::new(RefCell::new(Accounts { most: bytes, used: 0, by_owner: Map::default() })))
    }

    pub fn lease(&self, owner: BudgetOwner) -> Lease {
        Lease { accounts: Rc::clone(&self.0), owner, bytes: 0 }
    }

    /// Who has to give bytes back and how many, if a smaller holder has been let past the limit.
    pub fn debt(&self) -> Option<(BudgetOwner, usize)> {
        let accounts = self.0.try_borrow().ok().filter(|accounts| accounts.used > accounts.most)?;
        Some((accounts.largest()?.0, accounts.used - accounts.most))
    }

    pub fn is_unused(&self) -> bool {
        self.0.try_borrow().is_ok_and(|accounts| accounts.used == 0)
    }
}

impl Accounts {
    fn largest(&self) -> Option<(BudgetOwner, usize)> {
        self.by_owner
            .iter()
            .map(|(owner, bytes)| (*owner, *bytes))
            .max_by_key(|(owner, bytes)| (*bytes, owner.is_none()))
    }

    /// `own` and `used` are what they would become. A debt is paid at the next tick, and is a quarter at most.
    fn allows(&self, owner: BudgetOwner, own: usize, used: usize) -> bool {
        match owner {
            None => used <= self.most && own <= self.most / 2,
            Some(_) => {
                used <= self.most
                    || (used - self.most <= self.most / 4 && self.largest().is_some_and(|(_, most)| own < most))
            }
        }
    }
}

/// Part of a budget, given back when dropped, however its stream ends.
pub struct Lease {
    accounts: Rc<RefCell<Accounts>>,
    owner: BudgetOwner,
    bytes: usize,
}

impl Lease {
    /// Whether the budget allows it. If not, the lease stays as it was.
    #[must_use]
    pub fn resize(&mut self, bytes: usize) -> bool {
        let Some(mut accounts) = self.accounts.try_borrow_mut().ok().filter(|_| bytes != self.bytes) else {
            return bytes == self.bytes;
        };
        let resized = |total: usize| total.saturating_sub(self.bytes).saturating_add(bytes);
        let (own, used) =
            (resized(accounts.by_owner.get(&self.owner).copied().unwrap_or_default()), resized(accounts.used));
        if bytes > self.bytes && !accounts.allows(self.owner, own, used) {
            return false;
        }
        if own == 0 {
            accounts.by_owner.remove(&self.owner)
        } else {
            accounts.by_owner.insert(self.owner, own)
        };
        (accounts.used, self.bytes) = (used, bytes);
        true
    }

    /// 64 KiB at the default limit: about what a request's headers may take.
    pub fn is_small(&self, bytes: usize) -> bool {
        self.accounts.try_borrow().is_ok_and(|accounts| bytes <= accounts.most / 1024)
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
