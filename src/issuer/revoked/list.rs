//! Holds a `revoked` list in the form in which it is searched and shared: 24 bytes for each value, and none of its
//! text.
//!
//! A *fact* is a hash of a key and a value, such as `sub` and `alice`. Each entry is a chain of *nodes* from `START` to
//! `END`, with one step for each of its keys. A step has one *link* for each value of that key. A token is revoked if
//! its facts lead along some chain to the end.
//!
//! For example, `{client_id: cli, sub: [alice, bob]}` has one link from `START` to an inner node, for the client, and
//! two from there to `END`, for the users.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use prost::Message;

use super::names::{Names, as_text};
use super::parts::{self, Link, ListPart};
use crate::base::hash::{Map, Set, fingerprint};
use crate::base::json::Json;
use crate::issuer::claims::ClaimName;

/// A digest identifies a list by its content.
pub type Digest = [u8; 16];

/// This is the digest of a list without entries.
pub(super) const EMPTY: Digest = [0; 16];

/// Every chain starts at this node.
pub(super) const START: u64 = 0;
/// A token that reaches this node is revoked.
pub(super) const END: u64 = u64::MAX;
/// Every token has this fact. An entry that has only `before` asks for it.
pub(super) const EVERY_TOKEN: u64 = 0;

/// Hashes a key and a value into a fact. Two values with the same hash would revoke each other, which in a list of a
/// million happens to one token in 10^13.
pub(super) fn fact(key: &str, value: &str) -> u64 {
    u128::from_be_bytes(fingerprint(&[key.as_bytes(), value.as_bytes()])) as u64
}

/// This is a compiled list. It never changes, and all configs in a VM that have the same entries share it.
pub struct RevokedList {
    pub digest: Digest,
    /// These are the named keys and JSON pointers that the entries use.
    keys: Vec<String>,
    parts: Vec<Rc<ListPart>>,
}

/// This is the form of a list in shared data. Workers of other releases read it, so its tags must stay.
#[derive(Message)]
struct StoredList {
    #[prost(string, repeated, tag = "1")]
    keys: Vec<String>,
    #[prost(bytes = "vec", tag = "2")]
    links: Vec<u8>,
}

thread_local! {
    /// This table has the lists that are alive in this VM. Each replaced config needs the newest list for its open
    /// streams, and finds it here without loading a copy.
    static LOADED: RefCell<Map<Digest, Weak<RevokedList>>> = RefCell::default();
}

impl RevokedList {
    /// Builds a list, or returns the same one if this VM has it already.
    pub(super) fn new(keys: Vec<String>, links: Vec<Link>) -> Rc<Self> {
        let parts = parts::split(links);
        let digest = digest_of(&keys, &parts);
        if let Some(list) = Self::loaded(&digest) {
            return list;
        }

        let list = Rc::new(Self { digest, keys, parts });
        LOADED.with_borrow_mut(|loaded| loaded.insert(digest, Rc::downgrade(&list)));
        list
    }

    /// Returns the list with this digest, if something in this VM still holds it.
    pub fn loaded(digest: &Digest) -> Option<Rc<Self>> {
        LOADED.with_borrow(|loaded| loaded.get(digest)?.upgrade())
    }

    /// Lists the claims that its entries name by a JSON pointer.
    pub fn claim_names(&self) -> impl Iterator<Item = ClaimName> {
        self.keys.iter().filter(|key| key.starts_with('/')).map(|key| ClaimName::new(key))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut links = Vec::with_capacity(self.parts.iter().map(|part| size_of_val(&*part.links)).sum());
        for part in &self.parts {
            Link::encode(&part.links, &mut links);
        }
        StoredList { keys: self.keys.clone(), links }.encode_to_vec()
    }

    pub fn decode(bytes: &[u8]) -> Option<Rc<Self>> {
        let StoredList { keys, links } = StoredList::decode(bytes).ok()?;
        Some(Self::new(keys, Link::decode(&links)))
    }

    /// Returns whether some entry matches a token. JSON pointers are looked up in each of `claims`, so if that is
    /// empty, no entry that has a pointer matches.
    pub fn revokes(&self, names: &Names, claims: &[&Json]) -> bool {
        let facts = self.facts_of(names, claims);
        let mut reached = Set::default();
        let mut nodes = vec![START];
        while let Some(node) = nodes.pop() {
            for link in facts.iter().flat_map(|fact| parts::find(&self.parts, node ^ fact)) {
                let is_too_new = names.issued.is_some_and(|issued| issued >= link.before());
                if is_too_new {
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

    /// Returns the token's facts for the keys that the list uses.
    fn facts_of(&self, names: &Names, claims: &[&Json]) -> Vec<u64> {
        let mut facts = vec![EVERY_TOKEN];
        for key in &self.keys {
            let is_pointer = key.starts_with('/');
            if !is_pointer {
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

fn digest_of(keys: &[String], parts: &[Rc<ListPart>]) -> Digest {
    if parts.is_empty() {
        return EMPTY;
    }
    let part_digests: Vec<u8> = parts.iter().flat_map(|part| part.digest).collect();
    let mut fields = vec![part_digests.as_slice()];
    fields.extend(keys.iter().map(String::as_bytes));
    fingerprint(&fields)
}

impl Drop for RevokedList {
    fn drop(&mut self) {
        // `try_with` is needed because the table may be destroyed before the list when a thread ends.
        LOADED.try_with(|loaded| loaded.borrow_mut().remove(&self.digest)).ok();
    }
}
