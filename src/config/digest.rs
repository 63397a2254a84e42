//! Works out a config's digest, by which an operator tells which config a replica has.
//!
//! It is the same for a config's file and for what a proxy makes of that. So it does not depend on the order of keys,
//! or on the keys that only say how the proxy is wired. It has no secret in it, since anyone may ask for it.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::reader::SecretRecord;
use crate::base::hash::Set;
use crate::base::json::Json;

/// The renderers write these keys.
const WIRING_KEYS: [&str; 3] = ["clusters", "hold_headers", "rendered_from"];

/// A digest has twelve decimal digits, so that a gauge shows it exactly as it is printed.
const LOWEST: u64 = 100_000_000_000;
const COUNT: u64 = 9 * LOWEST;

/// Gives the digest of the document whose secrets are in this record.
///
/// A renderer that has filled in a setting notes in `rendered_from` the digest of the config that it was given, and
/// that of the result. The first counts for as long as nobody has edited the result.
pub fn of(document: &Json, rendered_from: Option<&str>, secrets: &SecretRecord) -> u64 {
    let mut hasher = ConfigHasher { hash: Sha256::new(), secret_nodes: secrets.inline_nodes().collect() };
    hasher.add_object(document.members().unwrap_or_default(), &WIRING_KEYS);
    let own = LOWEST + u64::from_be_bytes(hasher.hash.finalize().first_chunk().copied().unwrap_or_default()) % COUNT;

    if let Some(note) = rendered_from
        && let Some((source, rendered)) = note.split_once('/')
        && rendered.parse() == Ok(own)
        && let Ok(source) = source.parse()
    {
        return source;
    }
    own
}

struct ConfigHasher {
    hash: Sha256,
    secret_nodes: Set<usize>,
}

impl ConfigHasher {
    fn add(&mut self, value: &Json) {
        match value {
            Json::Object(members) => self.add_object(members, &[]),
            Json::List(items) => {
                self.add_part(b'[', items.len(), b"");
                for item in items {
                    self.add(item);
                }
            }
            Json::Text(_) if self.secret_nodes.contains(&std::ptr::from_ref(value).addr()) => {
                self.add_part(b'*', 0, b"")
            }
            Json::Text(text) => self.add_part(b'"', text.len(), text.as_bytes()),
            // A `Struct` has only doubles.
            Json::Number(number) => self.add_part(b'0', 0, &number.as_f64().unwrap_or_default().to_be_bytes()),
            Json::Bool(flag) => self.add_part(b'?', usize::from(*flag), b""),
            Json::Null => self.add_part(b'~', 0, b""),
        }
    }

    /// Adds the members in the order of their keys. A null one is left out, as Kubernetes leaves it out.
    fn add_object(&mut self, members: &[(String, Json)], left_out: &[&str]) {
        let mut sorted = BTreeMap::new();
        for (key, value) in members {
            if *value != Json::Null && !left_out.contains(&key.as_str()) {
                sorted.insert(key.as_str(), value);
            }
        }
        self.add_part(b'{', sorted.len(), b"");
        for (key, value) in sorted {
            self.add_part(b':', key.len(), key.as_bytes());
            self.add(value);
        }
    }

    /// Adds a tag and a length before the bytes, so that no two values run together into the same.
    #[inline(never)]
    fn add_part(&mut self, tag: u8, length: usize, bytes: &[u8]) {
        self.hash.update([tag]);
        self.hash.update((length as u64).to_be_bytes());
        self.hash.update(bytes);
    }
}
