//! The storage of lists, in parts that all configs in a VM share.
//!
//! A replaced config lives as long as its last stream. It may still get requests, so it needs its own list. An edit
//! changes few parts, so each such config costs only those.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use crate::base::hash::{Map, fingerprint};

/// A list has a part for each value of so many leading bits of its links' keys.
const PREFIX_BITS: u32 = 10;

/// A step along an entry's chain.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    /// The node that it leaves and the fact that it needs, by exclusive or.
    pub key: u64,
    pub next: u64,
    /// The bits of a time. Only a token that was issued earlier takes this step.
    before: u64,
}

impl Link {
    pub fn new(key: u64, next: u64, before: f64) -> Self {
        Self { key, next, before: before.to_bits() }
    }

    pub fn before(self) -> f64 {
        f64::from_bits(self.before)
    }

    pub fn encode(links: &[Self], bytes: &mut Vec<u8>) {
        for link in links {
            bytes.extend_from_slice([link.key, link.next, link.before].map(u64::to_be_bytes).as_flattened());
        }
    }

    pub fn decode(bytes: &[u8]) -> Vec<Self> {
        let (words, _) = bytes.as_chunks::<8>();
        let link = |words: &[[u8; 8]; 3]| {
            let [key, next, before] = words.map(u64::from_be_bytes);
            Self { key, next, before }
        };
        words.as_chunks::<3>().0.iter().map(link).collect()
    }
}

/// Sorted links whose keys start alike.
pub(super) struct Part {
    pub digest: [u8; 16],
    pub links: Box<[Link]>,
}

#[derive(Default)]
struct InUse {
    parts: Map<[u8; 16], Weak<Part>>,
    bytes: usize,
}

thread_local! {
    static IN_USE: RefCell<InUse> = RefCell::default();
}

/// What all lists in this VM take together.
pub fn bytes_in_use() -> usize {
    IN_USE.with_borrow(|in_use| in_use.bytes)
}

pub(super) fn split(mut links: Vec<Link>) -> Vec<Rc<Part>> {
    links.sort_unstable();
    links.dedup();
    let prefix = |link: &Link| link.key >> (u64::BITS - PREFIX_BITS);
    links.chunk_by(|one, other| prefix(one) == prefix(other)).map(Part::shared).collect()
}

/// The links that have this key.
pub(super) fn find(parts: &[Rc<Part>], key: u64) -> impl Iterator<Item = &Link> {
    let index = parts.partition_point(|part| part.links.last().is_some_and(|last| last.key < key));
    let links = parts.get(index).map_or(&[][..], |part| &part.links);
    let first = links.partition_point(|link| link.key < key);
    links.iter().skip(first).take_while(move |link| link.key == key)
}

impl Part {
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
        /// The part itself, its slot in the table and the allocator's headers.
        const OVERHEAD: usize = 96;
        OVERHEAD + size_of_val(&*self.links)
    }
}

impl Drop for Part {
    fn drop(&mut self) {
        let forget = |in_use: &RefCell<InUse>| {
            let mut in_use = in_use.borrow_mut();
            in_use.parts.remove(&self.digest);
            in_use.bytes = in_use.bytes.saturating_sub(self.bytes());
        };
        // As a thread ends, the table may go first.
        IN_USE.try_with(forget).ok();
    }
}
