//! In shared data: which `revoked` list is the newest for each resource and issuer, and that list.

use std::rc::Rc;

use prost::Message;

use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::shared_data::{SharedData, Slot, Store};
use crate::base::shared_table::{self, RecordKey, SharedRecord};
use crate::issuer::Issuer;
use crate::issuer::revoked::RevokedList;
use crate::policy::Resource;

/// The plugin's name is part of it, so that two instances of the filter in one proxy keep their lists apart.
pub(super) fn key(plugin: &[u8], resource: &Resource, issuer: &Issuer) -> RecordKey {
    fingerprint(&[plugin, resource.configured.as_bytes(), issuer.configured.as_bytes()])
}

/// Which list is the newest for one resource and issuer. It is small, since it is read every second.
#[derive(Clone, Message)]
pub(super) struct Newest {
    #[prost(bytes = "vec", tag = "1")]
    pub digest: Vec<u8>,
    /// The key of the `Stored` list, which all resources of the issuer share.
    #[prost(bytes = "vec", tag = "2")]
    pub stored_at: Vec<u8>,
    /// It is `false` under `mode: report` and `mode: challenge`.
    #[prost(bool, tag = "3")]
    pub is_enforced: bool,
    #[prost(uint64, tag = "4")]
    pub published: u64,
    /// The random id of the worker that published it, or `None` once the proxy has dropped that worker's config.
    #[prost(uint64, optional, tag = "5")]
    pub publisher: Option<u64>,
    /// A connection that the list's config has served, or `None` until it has had a request.
    #[prost(uint64, optional, tag = "6")]
    pub connection: Option<u64>,
}

impl SharedRecord for Newest {
    const NAME: &'static str = "revoked_by.2";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 8 << 10;

    fn rank(&self) -> u64 {
        self.published
    }
}

impl Newest {
    pub fn list(&self, data: &dyn SharedData) -> Option<Rc<RevokedList>> {
        let digest = self.digest.as_slice().try_into().ok()?;
        if let Some(list) = RevokedList::loaded(&digest) {
            return Some(list);
        }
        let stored = shared_table::get::<Stored>(data, &self.stored_at.as_slice().try_into().ok()?)?;
        RevokedList::decode(&stored.list).filter(|list| list.digest == digest)
    }
}

/// An issuer's list. Each takes the place of the one before, so edits do not make the proxy grow.
#[derive(Message)]
struct Stored {
    #[prost(bytes = "vec", tag = "1")]
    digest: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    list: Vec<u8>,
    #[prost(uint64, tag = "3")]
    published: u64,
}

impl SharedRecord for Stored {
    const NAME: &'static str = "revoked.2";
    const SLOTS: usize = 256;
    const SLOT_BYTES: usize = 64 << 20;

    fn rank(&self) -> u64 {
        self.published
    }
}

pub(super) fn store(list: &RevokedList, key: &RecordKey, data: &dyn SharedData, now: Now) {
    shared_table::update(data, key, &mut |stored: Option<Stored>| {
        if stored.is_some_and(|stored| stored.digest == list.digest) {
            return None;
        }
        Some(Stored { digest: list.digest.to_vec(), list: list.encode(), published: now.unix_millis() })
    });
}

/// Frees the room of the list that this record named, unless another has been stored there since.
pub(super) fn discard(former: &Newest, data: &dyn SharedData) {
    let Ok(key) = former.stored_at.as_slice().try_into() else { return };
    shared_table::update(data, key, &mut |stored: Option<Stored>| {
        if stored?.digest == former.digest { Some(Stored::default()) } else { None }
    });
}

/// Counts the changes of `Newest` records, so that one reading tells a worker whether there is anything to look at.
struct Changes(u64);

impl Slot for Changes {
    const NAME: &'static str = "revoked_changes.1";

    fn decode(bytes: Vec<u8>) -> Self {
        Self(bytes.try_into().map_or(0, u64::from_le_bytes))
    }

    fn encode(self) -> Vec<u8> {
        self.0.to_le_bytes().into()
    }
}

pub(super) fn changes(data: &dyn SharedData) -> u64 {
    Store::<Changes>::new(data, 1).read(0).0
}

pub(super) fn count_change(data: &dyn SharedData) {
    // If other workers write first, the count has changed all the same.
    Store::new(data, 1).update(0, |Changes(count)| Ok::<_, ()>(Changes(count.wrapping_add(1)))).ok();
}
