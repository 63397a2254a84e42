//! Compiles the config's `revoked` entries into the links of a list. `list` explains facts, nodes and links.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::list::{END, EVERY_TOKEN, RevokedList, START, fact};
use super::parts::Link;
use crate::base::hash::{Map, fingerprint};

/// An entry is one item of `revoked`, such as `{client_id: cli, sub: [alice, bob]}`.
pub struct RevokedEntry {
    /// A token must meet all of these conditions to be revoked.
    pub conditions: Vec<RevokedCondition>,
    /// If this is set, the entry spares tokens issued at or after this time, in seconds since 1970.
    pub before: Option<f64>,
}

/// A condition is one key of an entry, with the values that meet it.
pub struct RevokedCondition {
    /// This is one of `NAMED_KEYS`, or a JSON pointer.
    pub key: String,
    pub any_of: Vec<String>,
}

impl RevokedCondition {
    fn facts(&self) -> Vec<u64> {
        self.any_of.iter().map(|value| fact(&self.key, value)).collect()
    }
}

pub(super) fn compile(entries: &[RevokedEntry]) -> Rc<RevokedList> {
    let uses = count_uses(entries);
    let mut links = Vec::with_capacity(entries.len());
    let mut keys = BTreeSet::new();
    for entry in entries {
        add_links(entry, &uses, &mut links);
        for condition in &entry.conditions {
            keys.insert(condition.key.as_str());
        }
    }
    RevokedList::new(keys.into_iter().map(str::to_owned).collect(), links)
}

/// Counts how often each fact occurs in the entries that have several conditions.
fn count_uses(entries: &[RevokedEntry]) -> Map<u64, usize> {
    let mut uses = Map::default();
    for entry in entries.iter().filter(|entry| entry.conditions.len() > 1) {
        for fact in entry.conditions.iter().flat_map(RevokedCondition::facts) {
            *uses.entry(fact).or_default() += 1;
        }
    }
    uses
}

/// Adds the links of one entry's chain.
fn add_links(entry: &RevokedEntry, uses: &Map<u64, usize>, links: &mut Vec<Link>) {
    // The chain starts with the condition that the fewest other entries share, so that a token enters few chains.
    let mut conditions: Vec<Vec<u64>> = entry.conditions.iter().map(RevokedCondition::facts).collect();
    conditions.sort_by_key(|facts| facts.iter().filter_map(|fact| uses.get(fact).copied()).max());
    let every_token = vec![EVERY_TOKEN];
    let (first, later) = conditions.split_first().unwrap_or((&every_token, &[]));

    // The chain is built backwards, because each node's id depends on the node after it.
    let mut next = END;
    for facts in later.iter().rev() {
        let node = node_id(facts, next);
        for fact in facts {
            links.push(Link::new(node ^ fact, next, f64::INFINITY));
        }
        next = node;
    }

    // Only the first step checks when the token was issued.
    let before = entry.before.unwrap_or(f64::INFINITY);
    for fact in first {
        links.push(Link::new(START ^ fact, next, before));
    }
}

/// Identifies a node by a hash of the conditions that remain from there. The entry's position is left out, because an
/// edit of the list may shift it.
fn node_id(facts: &[u64], next: u64) -> u64 {
    let facts: Vec<u8> = facts.iter().flat_map(|fact| fact.to_be_bytes()).collect();
    u128::from_be_bytes(fingerprint(&[b"node", &facts, &next.to_be_bytes()])) as u64
}
