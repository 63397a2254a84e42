//! Defines the records in shared data that say which `revoked` list is the newest for each resource and issuer, and
//! that hold those lists.

use std::rc::Rc;

use prost::Message;

use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::shared_data::{SharedData, Slot, Store};
use crate::base::shared_table::{self, RecordKey, SharedRecord};
use crate::issuer::Issuer;
use crate::issuer::revoked::RevokedList;
use crate::policy::Resource;

/// Returns the key of a `NewestList`. The plugin's name is part of it, so that two instances of the filter in one proxy
/// keep their lists apart.
pub(super) fn key(plugin: &[u8], resource: &Resource, issuer: &Issuer) -> RecordKey {
    fingerprint(&[plugin, resource.configured.as_bytes(), issuer.configured.as_bytes()])
}

/// This says which list is the newest for one resource and issuer. It is read every second, so it does not hold the
/// list itself.
#[derive(Clone, Message)]
pub(super) struct NewestList {
    #[prost(bytes = "vec", tag = "1")]
    pub digest: Vec<u8>,
    /// This is the key of the `SharedList`, which all resources of the issuer share.
    #[prost(bytes = "vec", tag = "2")]
    pub stored_at: Vec<u8>,
    /// This is `false` under `mode: report` and `mode: challenge`.
    #[prost(bool, tag = "3")]
    pub is_enforced: bool,
    /// The record was written at this time, in milliseconds since 1970.
    #[prost(uint64, tag = "4")]
    pub published: u64,
    /// This is the random id of the worker that published the list, or `None` once the proxy has dropped its config.
    #[prost(uint64, optional, tag = "5")]
    pub publisher: Option<u64>,
    /// This is the id of a connection that the list's config has served, or `None` until it has had a request.
    #[prost(uint64, optional, tag = "6")]
    pub connection: Option<u64>,
}

impl SharedRecord for NewestList {
    const NAME: &'static str = "revoked_by.2";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 8 << 10;

    fn rank(&self) -> u64 {
        self.published
    }
}

impl NewestList {
    /// Returns the list that this record names: from this VM if it is loaded there, and else from shared data.
    pub fn list(&self, data: &dyn SharedData) -> Option<Rc<RevokedList>> {
        let digest = self.digest.as_slice().try_into().ok()?;
        if let Some(list) = RevokedList::loaded(&digest) {
            return Some(list);
        }

        let key: RecordKey = self.stored_at.as_slice().try_into().ok()?;
        let stored = shared_table::get::<SharedList>(data, &key)?;
        let list = RevokedList::decode(&stored.list)?;
        // Another list may have been stored under that key since.
        if list.digest == digest { Some(list) } else { None }
    }
}

/// This holds an issuer's encoded list. Each overwrites the one before, so edits do not make the proxy grow.
#[derive(Message)]
struct SharedList {
    #[prost(bytes = "vec", tag = "1")]
    digest: Vec<u8>,
    #[prost(bytes = "vec", tag = "2")]
    list: Vec<u8>,
    #[prost(uint64, tag = "3")]
    published: u64,
}

impl SharedRecord for SharedList {
    const NAME: &'static str = "revoked.2";
    const SLOTS: usize = 256;
    const SLOT_BYTES: usize = 64 << 20;

    fn rank(&self) -> u64 {
        self.published
    }
}

/// Stores a list under `key`, unless it is there already.
pub(super) fn store(list: &RevokedList, key: &RecordKey, data: &dyn SharedData, now: Now) {
    shared_table::update(data, key, &mut |stored: Option<SharedList>| {
        if stored.is_some_and(|stored| stored.digest == list.digest) {
            return None;
        }
        Some(SharedList { digest: list.digest.to_vec(), list: list.encode(), published: now.unix_millis() })
    });
}

/// Frees the room of the list that this record named, unless another has been stored there since.
pub(super) fn discard(former: &NewestList, data: &dyn SharedData) {
    let Ok(key) = former.stored_at.as_slice().try_into() else { return };
    shared_table::update(data, key, &mut |stored: Option<SharedList>| {
        if stored?.digest == former.digest { Some(SharedList::default()) } else { None }
    });
}

/// This counts the changes of `NewestList` records, so that one read tells a worker whether any is new.
struct ChangeCount(u64);

impl Slot for ChangeCount {
    const NAME: &'static str = "revoked_changes.1";

    fn decode(bytes: Vec<u8>) -> Self {
        Self(bytes.try_into().map_or(0, u64::from_le_bytes))
    }

    fn encode(self) -> Vec<u8> {
        self.0.to_le_bytes().into()
    }
}

/// Reads the `ChangeCount`.
pub(super) fn change_count(data: &dyn SharedData) -> u64 {
    let ChangeCount(count) = Store::new(data, 1).read(0);
    count
}

/// Tells every worker that some `NewestList` has changed.
pub(super) fn count_change(data: &dyn SharedData) {
    // If other workers write first, the count has changed all the same.
    Store::new(data, 1).update(0, |ChangeCount(count)| Ok::<_, ()>(ChangeCount(count.wrapping_add(1)))).ok();
}
