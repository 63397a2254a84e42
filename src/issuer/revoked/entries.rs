//! Turns the config's entries into the links of a list.

use std::collections::BTreeSet;
use std::rc::Rc;

use super::list::{END, EVERY_TOKEN, RevokedList, START, fact};
use super::parts::Link;
use crate::base::hash::{Map, fingerprint};

pub struct RevokedEntry {
    /// All must hold.
    pub conditions: Vec<RevokedCondition>,
    /// In seconds since 1970.
    pub before: Option<f64>,
}

pub struct RevokedCondition {
    /// A named key or a JSON pointer.
    pub key: String,
    pub any_of: Vec<String>,
}

impl RevokedCondition {
    fn facts(&self) -> Vec<u64> {
        self.any_of.iter().map(|value| fact(&self.key, value)).collect()
    }
}

pub(super) fn compile(entries: &[RevokedEntry]) -> Rc<RevokedList> {
    let mut uses: Map<u64, usize> = Map::default();
    for entry in entries.iter().filter(|entry| entry.conditions.len() > 1) {
        for fact in entry.conditions.iter().flat_map(RevokedCondition::facts) {
            *uses.entry(fact).or_default() += 1;
        }
    }
    let mut links = Vec::with_capacity(entries.len());
    for entry in entries {
        add_links(entry, &uses, &mut links);
    }
    let mut keys = BTreeSet::new();
    for condition in entries.iter().flat_map(|entry| &entry.conditions) {
        keys.insert(condition.key.as_str());
    }
    RevokedList::new(keys.into_iter().map(str::to_owned).collect(), links)
}

/// Adds the entry's chain, from its end back. It starts with the condition that the fewest other entries share, so
/// that a token sets out on few chains.
fn add_links(entry: &RevokedEntry, uses: &Map<u64, usize>, links: &mut Vec<Link>) {
    let mut conditions: Vec<Vec<u64>> = entry.conditions.iter().map(RevokedCondition::facts).collect();
    conditions.sort_by_key(|facts| facts.iter().filter_map(|fact| uses.get(fact).copied()).max());
    let every_token = vec![EVERY_TOKEN];
    let (first, further) = conditions.split_first().unwrap_or((&every_token, &[]));
    let mut next = END;
    for facts in further.iter().rev() {
        let node = node_of(facts, next);
        links.extend(facts.iter().map(|fact| Link::new(node ^ fact, next, f64::INFINITY)));
        next = node;
    }
    let before = entry.before.unwrap_or(f64::INFINITY);
    links.extend(first.iter().map(|fact| Link::new(START ^ fact, next, before)));
}

/// Names a node by what is still to be met from there, and not by the entry's position, which an edit may shift.
fn node_of(facts: &[u64], next: u64) -> u64 {
    let facts: Vec<u8> = facts.iter().flat_map(|fact| fact.to_be_bytes()).collect();
    u128::from_be_bytes(fingerprint(&[b"node", &facts, &next.to_be_bytes()])) as u64
}
