//! A list in the form in which it is searched and shared: 24 bytes for each value, and no value's text.
//!
//! A fact is a hash of a key and a value, such as `sub` and `alice`. An entry is a chain of nodes from `START` to
//! `END`, with one step for each of its keys, and a link for each value that takes that step. A token is revoked if its
//! facts lead along some chain to the end.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use prost::Message;

use super::names::{Names, as_text};
use super::parts::{self, Link, Part};
use crate::base::hash::{Map, Set, fingerprint};
use crate::base::json::Json;
use crate::issuer::claims::ClaimName;

pub type Digest = [u8; 16];

pub(super) const EMPTY: Digest = [0; 16];

pub(super) const START: u64 = 0;
pub(super) const END: u64 = u64::MAX;
/// The fact that an entry with only `before` asks for.
pub(super) const EVERY_TOKEN: u64 = 0;

/// Two values with one hash would revoke each other. In a list of a million, that befalls one token in 10^13.
pub(super) fn fact(key: &str, value: &str) -> u64 {
    u128::from_be_bytes(fingerprint(&[key.as_bytes(), value.as_bytes()])) as u64
}

pub struct RevokedList {
    pub digest: Digest,
    /// The named keys and the pointers that its entries use.
    keys: Vec<String>,
    parts: Vec<Rc<Part>>,
}

/// A list in shared data.
#[derive(Message)]
struct Encoded {
    #[prost(string, repeated, tag = "1")]
    keys: Vec<String>,
    #[prost(bytes = "vec", tag = "2")]
    links: Vec<u8>,
}

thread_local! {
    /// The lists in this VM. Each replaced config needs the newest for its streams, and none should load a copy.
    static LOADED: RefCell<Map<Digest, Weak<RevokedList>>> = RefCell::default();
}

impl RevokedList {
    pub(super) fn new(keys: Vec<String>, links: Vec<Link>) -> Rc<Self> {
        let parts = parts::split(links);
        let part_digests: Vec<u8> = parts.iter().flat_map(|part| part.digest).collect();
        let mut fields = vec![part_digests.as_slice()];
        fields.extend(keys.iter().map(String::as_bytes));
        let digest = if parts.is_empty() { EMPTY } else { fingerprint(&fields) };
        if let Some(list) = Self::loaded(&digest) {
            return list;
        }
        let list = Rc::new(Self { digest, keys, parts });
        LOADED.with_borrow_mut(|loaded| loaded.insert(digest, Rc::downgrade(&list)));
        list
    }

    pub fn loaded(digest: &Digest) -> Option<Rc<Self>> {
        LOADED.with_borrow(|loaded| loaded.get(digest)?.upgrade())
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut links = Vec::with_capacity(self.parts.iter().map(|part| size_of_val(&*part.links)).sum());
        for part in &self.parts {
            Link::encode(&part.links, &mut links);
        }
        Encoded { keys: self.keys.clone(), links }.encode_to_vec()
    }

    pub fn decode(bytes: &[u8]) -> Option<Rc<Self>> {
        let Encoded { keys, links } = Encoded::decode(bytes).ok()?;
        Some(Self::new(keys, Link::decode(&links)))
    }

    /// Pointers are looked up in each of `claims`. With none, no entry that has a pointer matches.
    pub fn revokes(&self, names: &Names, claims: &[&Json]) -> bool {
        let facts = self.facts_of(names, claims);
        let mut reached = Set::default();
        let mut nodes = vec![START];
        while let Some(node) = nodes.pop() {
            for link in facts.iter().flat_map(|fact| parts::find(&self.parts, node ^ fact)) {
                if names.issued.is_some_and(|issued| issued >= link.before()) {
                    continue;
                }
                if link.next == END {
                    return true;
                }
                if reached.insert(link.next) {
                    nodes.push(link.next);
                }
            }
        }
        false
    }

    fn facts_of(&self, names: &Names, claims: &[&Json]) -> Vec<u64> {
        let mut facts = vec![EVERY_TOKEN];
        for key in &self.keys {
            if !key.starts_with('/') {
                facts.extend(names.values_of(key).map(|value| fact(key, value)));
                continue;
            }
            let pointer = ClaimName::new(key);
            for claim in claims.iter().filter_map(|claims| pointer.find(claims)) {
                match claim {
                    Json::Object(members) => facts.extend(members.iter().map(|(name, _)| fact(key, name))),
                    _ => facts.extend(claim.one_or_many().iter().map(|value| fact(key, &as_text(value)))),
                }
            }
        }
        facts
    }
}

impl Drop for RevokedList {
    fn drop(&mut self) {
        // As a thread ends, the table may go first.
        LOADED.try_with(|loaded| loaded.borrow_mut().remove(&self.digest)).ok();
    }
}
