//! Caches values under long keys that clients choose, such as tokens, within a budget of bytes.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::SeedableRandomState;
use lru::LruCache;
use rustc_hash::FxBuildHasher;

use super::hash::seeded;

/// Each entry is charged this many bytes for the table's slot, the list's node and the allocator's headers.
const ENTRY_OVERHEAD: usize = 160;

/// This cache evicts its least recently used entries when they take more than `max_bytes` together.
pub struct ByteLru<V> {
    /// Entries are stored under the hash of their key, so that an eviction hashes no key again. If two keys have the
    /// same hash, the later one replaces the earlier.
    entries: LruCache<u64, LruEntry<V>, FxBuildHasher>,
    hasher: SeedableRandomState,
    /// This gives the part of a key that is hashed.
    hashed_part: fn(&[u8]) -> &[u8],
    bytes: usize,
    max_bytes: usize,
}

/// An entry keeps its whole key, so that another key with the same hash finds nothing.
struct LruEntry<V> {
    key: Box<[u8]>,
    value: V,
    /// The entry counts this much against the budget.
    bytes: usize,
}

impl<V> ByteLru<V> {
    pub fn new(max_bytes: usize, seed: u64, hashed_part: fn(&[u8]) -> &[u8]) -> Self {
        let entries = LruCache::unbounded_with_hasher(FxBuildHasher);
        Self { entries, hasher: seeded(seed), hashed_part, bytes: 0, max_bytes }
    }

    fn hash(&self, key: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write((self.hashed_part)(key));
        hasher.finish()
    }

    pub fn get(&mut self, key: &[u8]) -> Option<&V> {
        let entry = self.entries.get(&self.hash(key))?;
        if are_equal(&entry.key, key) { Some(&entry.value) } else { None }
    }

    /// Stores a value that takes `value_bytes` of memory, unless it is larger than the whole cache.
    pub fn put(&mut self, key: Box<[u8]>, value: V, value_bytes: usize) {
        let bytes = ENTRY_OVERHEAD + key.len() + value_bytes;
        if bytes > self.max_bytes {
            return;
        }

        let hash = self.hash(&key);
        self.bytes += bytes;
        if let Some(replaced) = self.entries.put(hash, LruEntry { key, value, bytes }) {
            self.bytes -= replaced.bytes;
        }

        while self.bytes > self.max_bytes {
            let Some((_, evicted)) = self.entries.pop_lru() else { break };
            self.bytes -= evicted.bytes;
        }
    }

    pub fn remove(&mut self, key: &[u8]) {
        if self.get(key).is_none() {
            return;
        }
        if let Some(removed) = self.entries.pop(&self.hash(key)) {
            self.bytes -= removed.bytes;
        }
    }

    /// Drops every entry, and gives back the table's own memory too.
    pub fn clear(&mut self) {
        self.entries = LruCache::unbounded_with_hasher(FxBuildHasher);
        self.bytes = 0;
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// Compares two keys faster than `==`, which in wasm takes a byte at a time. The loop has no early exit, so that the
/// compiler can vectorize it.
fn are_equal(left: &[u8], right: &[u8]) -> bool {
    if left.len() != right.len() {
        return false;
    }
    let mut differing_bits = 0;
    for (left_byte, right_byte) in left.iter().zip(right) {
        differing_bits |= left_byte ^ right_byte;
    }
    differing_bits == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_with_the_hash_of_another_finds_nothing() {
        let mut cache = ByteLru::new(1000, 1, |key| key);
        let asked = b"token one".as_slice();
        for held in ["token onf", "uoken one", "token on", "token one "] {
            cache.entries.put(cache.hash(asked), LruEntry { key: held.as_bytes().into(), value: (), bytes: 0 });
            assert_eq!(cache.get(asked), None, "{held}");
        }
        cache.put(asked.into(), (), 0);
        assert_eq!(cache.get(asked), Some(&()));
    }
}
