//! Remembers, among a proxy's workers, which secrets of machines the issuer has accepted.
//!
//! That lets nobody in. It only keeps a machine's requests apart from a flood of wrong secrets under its id.

use prost::Message;

use super::seal::SealingKeys;
use crate::base::clock::Now;
use crate::base::hash::owner_named;
use crate::base::secret::Secret;
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, RecordKey, SharedRecord};

/// This is the issuer's last word on one secret.
#[derive(Message)]
struct SecretRecord {
    /// The issuer last accepted it at this time, in seconds since 1970. It is 0 if the issuer has refused it since.
    #[prost(fixed64, tag = "1")]
    accepted_at: u64,
    #[prost(fixed64, tag = "2")]
    owner: u64,
}

/// These slots hold about 4,000 secrets.
impl SharedRecord for SecretRecord {
    const NAME: &'static str = "machine_secrets.1";
    const SLOTS: usize = 64;
    const SLOT_BYTES: usize = 4 << 10;

    fn rank(&self) -> u64 {
        self.accepted_at
    }

    fn owner(&self) -> u64 {
        self.owner
    }
}

/// This stands for one secret of one machine in shared data, which never holds the secret itself.
#[derive(Clone, Copy)]
pub struct MachineSecret {
    pub key: RecordKey,
    pub owner: u64,
}

impl MachineSecret {
    /// `machine` names the client together with its issuer.
    pub fn new(machine: &str, secret: &Secret, keys: &SealingKeys) -> Option<Self> {
        let key = keys.name_for([machine, "\n", secret.expose()].concat().as_bytes())?;
        Some(Self { key, owner: owner_named(machine) })
    }

    pub fn was_accepted(&self, data: &dyn SharedData) -> bool {
        shared_table::get::<SecretRecord>(data, &self.key).is_some_and(|record| record.accepted_at != 0)
    }

    pub fn note_accepted(&self, data: &dyn SharedData, now: Now) {
        let accepted_at = now.unix_seconds as u64;
        shared_table::update(data, &self.key, &mut |_| Some(SecretRecord { accepted_at, owner: self.owner }));
    }

    /// Withdraws the note of a secret that had been accepted. Any other takes no room.
    pub fn note_refused(&self, data: &dyn SharedData) {
        shared_table::update(data, &self.key, &mut |record: Option<SecretRecord>| {
            Some(SecretRecord { accepted_at: 0, ..record? })
        });
    }
}
