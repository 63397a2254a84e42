//! Stores the links of `revoked` lists in parts that all configs in a VM share.
//!
//! A replaced config lives as long as its last stream. It may still get requests, so it needs its own list. An edit of
//! a list changes few of its parts, so each such config costs only the memory of those.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use crate::base::hash::{Map, fingerprint};

/// Links belong to the same part if this many leading bits of their keys are equal.
const PREFIX_BITS: u32 = 10;

/// A link is a step along an entry's chain, which a token with the right fact can take.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    /// The key is the exclusive or of the node that the link leaves and the fact that it needs.
    pub key: u64,
    /// The link leads to this node.
    pub next: u64,
    /// Only a token that was issued before this time takes the step. It is kept as the bits of an `f64`, so that links
    /// can be sorted.
    before: u64,
}

impl Link {
    pub fn new(key: u64, next: u64, before: f64) -> Self {
        Self { key, next, before: before.to_bits() }
    }

    pub fn before(self) -> f64 {
        f64::from_bits(self.before)
    }

    /// Appends each link as three big-endian 64-bit words. Shared data holds this layout, so it must not change.
    pub fn encode(links: &[Self], bytes: &mut Vec<u8>) {
        for link in links {
            bytes.extend_from_slice([link.key, link.next, link.before].map(u64::to_be_bytes).as_flattened());
        }
    }

    /// Reads what `encode` wrote, and ignores an incomplete link at the end.
    pub fn decode(bytes: &[u8]) -> Vec<Self> {
        let (words, _) = bytes.as_chunks::<8>();
        let (encoded_links, _) = words.as_chunks::<3>();

        let mut links = Vec::with_capacity(encoded_links.len());
        for encoded in encoded_links {
            let [key, next, before] = encoded.map(u64::from_be_bytes);
            links.push(Self { key, next, before });
        }
        links
    }
}

/// A part holds the sorted links of a list whose keys have the same prefix.
pub(super) struct ListPart {
    pub digest: [u8; 16],
    pub links: Box<[Link]>,
}

/// This table has the parts that are alive in this VM by their digests, and their total size.
#[derive(Default)]
struct PartsInUse {
    parts: Map<[u8; 16], Weak<ListPart>>,
    bytes: usize,
}

thread_local! {
    static IN_USE: RefCell<PartsInUse> = RefCell::default();
}

/// Returns the memory that all lists in this VM take together.
pub fn bytes_in_use() -> usize {
    IN_USE.with_borrow(|in_use| in_use.bytes)
}

/// Sorts the links and splits them into parts, in ascending order of their keys.
pub(super) fn split(mut links: Vec<Link>) -> Vec<Rc<ListPart>> {
    links.sort_unstable();
    links.dedup();
    let prefix = |link: &Link| link.key >> (u64::BITS - PREFIX_BITS);
    links.chunk_by(|left, right| prefix(left) == prefix(right)).map(ListPart::shared).collect()
}

/// Returns the links that have this key, by a binary search for their part and another within it.
pub(super) fn find(parts: &[Rc<ListPart>], key: u64) -> impl Iterator<Item = &Link> {
    let index = parts.partition_point(|part| part.links.last().is_some_and(|last| last.key < key));
    let links: &[Link] = match parts.get(index) {
        Some(part) => &part.links,
        None => &[],
    };
    let first = links.partition_point(|link| link.key < key);
    links.iter().skip(first).take_while(move |link| link.key == key)
}

impl ListPart {
    /// Returns the part with these links, and makes it only if no list in this VM has it already.
    fn shared(links: &[Link]) -> Rc<Self> {
        let mut bytes = Vec::with_capacity(size_of_val(links));
        Link::encode(links, &mut bytes);
        let digest = fingerprint(&[&bytes]);
        IN_USE.with_borrow_mut(|in_use| {
            if let Some(part) = in_use.parts.get(&digest).and_then(Weak::upgrade) {
                return part;
            }
            let part = Rc::new(Self { digest, links: links.into() });
            in_use.parts.insert(digest, Rc::downgrade(&part));
            in_use.bytes += part.bytes();
            part
        })
    }

    fn bytes(&self) -> usize {
        /// This allows for the part itself, its slot in the table and the allocator's headers.
        const OVERHEAD: usize = 96;
        OVERHEAD + size_of_val(&*self.links)
    }
}

impl Drop for ListPart {
    fn drop(&mut self) {
        let forget = |in_use: &RefCell<PartsInUse>| {
            let mut in_use = in_use.borrow_mut();
            in_use.parts.remove(&self.digest);
            in_use.bytes = in_use.bytes.saturating_sub(self.bytes());
        };
        // `try_with` is needed because the table may be destroyed before the part when a thread ends.
        IN_USE.try_with(forget).ok();
    }
}
