//! Records by key, in the host's shared data. A slot that is full drops the record of the lowest rank.

use std::marker::PhantomData;

use prost::Message;

use super::shared_data::{SharedData, Slot, Store};

/// Part of a SHA-256, so that no client can make two keys collide.
pub type RecordKey = [u8; 16];

pub trait SharedRecord: Message + Default {
    const NAME: &'static str;
    const SLOTS: usize;
    const SLOT_BYTES: usize;

    fn rank(&self) -> u64;
}

#[derive(Message)]
struct Entry {
    #[prost(bytes = "vec", tag = "1")]
    key: Vec<u8>,
    #[prost(uint64, tag = "2")]
    rank: u64,
    #[prost(bytes = "vec", tag = "3")]
    record: Vec<u8>,
}

#[derive(Message)]
struct Entries {
    #[prost(message, repeated, tag = "1")]
    entries: Vec<Entry>,
}

struct Records<T>(Entries, PhantomData<T>);

impl<T: SharedRecord> Slot for Records<T> {
    const NAME: &'static str = T::NAME;

    fn decode(bytes: Vec<u8>) -> Self {
        let entries = (bytes.len() <= T::SLOT_BYTES).then(|| Entries::decode(bytes.as_slice()).ok()).flatten();
        Self(entries.unwrap_or_default(), PhantomData)
    }

    fn encode(self) -> Vec<u8> {
        self.0.encode_to_vec()
    }
}

impl Entries {
    fn get<T: SharedRecord>(&self, key: &RecordKey) -> Option<T> {
        T::decode(self.entries.iter().find(|entry| entry.key == key)?.record.as_slice()).ok()
    }

    /// Whether it fits, and outranks what had to go for it.
    fn put(&mut self, entry: Entry, most_bytes: usize) -> bool {
        self.entries.retain(|other| other.key != entry.key);
        self.entries.push(entry);
        while self.encoded_len() > most_bytes {
            let lowest = self.entries.iter().enumerate().min_by_key(|(_, entry)| entry.rank).map(|(place, _)| place);
            match lowest.filter(|place| place + 1 < self.entries.len()) {
                Some(place) => drop(self.entries.remove(place)),
                None => return false,
            }
        }
        true
    }
}

fn hash(&[a, b, c, d, ..]: &RecordKey) -> u32 {
    u32::from_be_bytes([a, b, c, d])
}

pub fn get<T: SharedRecord>(data: &dyn SharedData, key: &RecordKey) -> Option<T> {
    Store::<Records<T>>::new(data, T::SLOTS).read(hash(key)).0.get(key)
}

/// Returns `false` only if `change` declined. A record for which there is no room is not kept.
pub fn update<T: SharedRecord>(
    data: &dyn SharedData,
    key: &RecordKey,
    change: &mut dyn FnMut(Option<T>) -> Option<T>,
) -> bool {
    let updated = Store::new(data, T::SLOTS).update(hash(key), |mut slot: Records<T>| {
        let record = change(slot.0.get(key)).ok_or(false)?;
        let entry = Entry { key: key.to_vec(), rank: record.rank(), record: record.encode_to_vec() };
        slot.0.put(entry, T::SLOT_BYTES).then_some(slot).ok_or(true)
    });
    !matches!(updated, Ok(Err(false)))
}
