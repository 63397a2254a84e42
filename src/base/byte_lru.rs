//! Values under long keys that clients choose. Within a budget of bytes, the least recently used go first.

use std::hash::BuildHasher;

use foldhash::fast::{FixedState, SeedableRandomState};
use lru::LruCache;

use super::hash::seeded;

/// The table's slot, the list's node and the allocator's headers.
const ENTRY_OVERHEAD: usize = 160;

pub struct ByteLru<V> {
    /// By the key's hash, so that an eviction hashes no key again. Of two keys with one hash, the later stays.
    entries: LruCache<u64, Entry<V>, FixedState>,
    hasher: SeedableRandomState,
    bytes: usize,
    most_bytes: usize,
}

struct Entry<V> {
    key: Box<[u8]>,
    value: V,
    bytes: usize,
}

impl<V> ByteLru<V> {
    pub fn new(most_bytes: usize, seed: u64) -> Self {
        let entries = LruCache::unbounded_with_hasher(FixedState::default());
        Self { entries, hasher: seeded(seed), bytes: 0, most_bytes }
    }

    pub fn get(&mut self, key: &[u8]) -> Option<&V> {
        let entry = self.entries.get(&self.hasher.hash_one(key))?;
        are_equal(&entry.key, key).then_some(&entry.value)
    }

    pub fn put(&mut self, key: Box<[u8]>, value: V, value_bytes: usize) {
        let bytes = ENTRY_OVERHEAD + key.len() + value_bytes;
        if bytes > self.most_bytes {
            return;
        }
        self.bytes += bytes;
        let replaced = self.entries.put(self.hasher.hash_one(&*key), Entry { key, value, bytes });
        self.bytes -= replaced.map_or(0, |entry| entry.bytes);
        while self.bytes > self.most_bytes
            && let Some((_, evicted)) = self.entries.pop_lru()
        {
            self.bytes -= evicted.bytes;
        }
    }

    pub fn remove(&mut self, key: &[u8]) {
        if self.get(key).is_some() {
            self.bytes -= self.entries.pop(&self.hasher.hash_one(key)).map_or(0, |entry| entry.bytes);
        }
    }

    /// Drops every entry, and gives back the table's own memory too.
    pub fn clear(&mut self) {
        self.entries = LruCache::unbounded_with_hasher(FixedState::default());
        self.bytes = 0;
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// In wasm `==` compares a byte at a time. With no early exit, this vectorises.
fn are_equal(one: &[u8], other: &[u8]) -> bool {
    one.len() == other.len() && one.iter().zip(other).fold(0, |differs, (a, b)| differs | (a ^ b)) == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_with_the_hash_of_another_finds_nothing() {
        let mut cache = ByteLru::new(1000, 1);
        let asked = b"token one".as_slice();
        for held in ["token onf", "uoken one", "token on", "token one "] {
            cache.entries.put(cache.hasher.hash_one(asked), Entry { key: held.as_bytes().into(), value: (), bytes: 0 });
            assert_eq!(cache.get(asked), None, "{held}");
        }
        cache.put(asked.into(), (), 0);
        assert_eq!(cache.get(asked), Some(&()));
    }
}
