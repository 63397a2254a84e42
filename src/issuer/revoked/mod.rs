//! `revoked`: tokens that no longer count, found in a time that does not grow with the list.

mod entries;
mod list;
mod names;
mod parts;

use std::cell::RefCell;
use std::rc::Rc;

pub use entries::{RevokedCondition, RevokedEntry};
pub use list::{Digest, RevokedList};
pub use names::{NAMED_KEYS, Names, as_text};
pub use parts::bytes_in_use;

/// One issuer's list in one config.
pub struct Revoked {
    pub digest: Digest,
    /// `None` once a replaced config has had to give it up. No token of the issuer passes there until it is back.
    list: RefCell<Option<Rc<RevokedList>>>,
}

impl Revoked {
    pub fn new(entries: &[RevokedEntry]) -> Self {
        let list = entries::compile(entries);
        Self { digest: list.digest, list: RefCell::new(Some(list)) }
    }

    pub fn is_empty(&self) -> bool {
        self.digest == list::EMPTY
    }

    pub fn list(&self) -> Option<Rc<RevokedList>> {
        self.list.try_borrow().ok()?.clone()
    }

    pub fn is_given_up(&self) -> bool {
        !self.is_empty() && self.list().is_none()
    }

    pub fn give_up(&self) {
        if !self.is_empty() {
            self.list.replace(None);
        }
    }

    /// Only the very list that was given up is taken, wherever it comes from.
    pub fn restore(&self, list: Rc<RevokedList>) {
        if list.digest == self.digest {
            self.list.replace(Some(list));
        }
    }
}
