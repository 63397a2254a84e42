//! Checks tokens against an issuer's `revoked` list, in a time that does not grow with the list.
//!
//! `entries` compiles the config's entries into a `list`, which stores its links in `parts`. A token is looked up by
//! its `names`.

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

/// This is one config's hold on one issuer's list.
pub struct Revoked {
    /// The digest identifies the list, even while it is given up.
    pub digest: Digest,
    /// This is `None` once a replaced config has had to give the list up to save memory. That config then passes no
    /// token of the issuer until the list is restored.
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

    /// Returns the list, or `None` if it has been given up.
    pub fn list(&self) -> Option<Rc<RevokedList>> {
        self.list.try_borrow().ok()?.clone()
    }

    pub fn is_given_up(&self) -> bool {
        !self.is_empty() && self.list().is_none()
    }

    /// Lets go of the list to free its memory. An empty list is kept.
    pub fn give_up(&self) {
        if !self.is_empty() {
            self.list.replace(None);
        }
    }

    /// Takes a list back only if its digest is that of the original, so it does not matter where it comes from.
    pub fn restore(&self, list: Rc<RevokedList>) {
        if list.digest == self.digest {
            self.list.replace(Some(list));
        }
    }
}
