//! Lets each DPoP proof be used once among all workers (RFC 9449 section 11.1).

use super::dpop::Proof;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::shared_data::{SharedData, Slot, Store, has_room_for};

/// A slot of shared data holds about this many proofs. Larger slots fill more evenly, and smaller ones cost less to
/// copy.
const PROOFS_PER_SLOT: usize = 256;

/// An entry has two bytes that tell whose proof it is, ten of its fingerprint, and four for the second in which the
/// entry lapses.
type ProofEntry = [u8; 16];

/// This is one slot: its entries, one after the other.
struct ProofSlot(Vec<u8>);

impl Slot for ProofSlot {
    const NAME: &'static str = "dpop";

    fn decode(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }

    fn encode(self) -> Vec<u8> {
        self.0
    }
}

impl ProofSlot {
    fn live_entries(&self, now: Now) -> impl Iterator<Item = &ProofEntry> {
        let (entries, _) = self.0.as_chunks();
        entries.iter().filter(move |entry| lapses_at(entry) > now.unix_seconds as u32)
    }
}

/// These are the proofs that any worker has accepted, and whose window is still open.
pub struct UsedProofs<'a> {
    store: Store<'a, ProofSlot>,
    slot_capacity: usize,
}

impl<'a> UsedProofs<'a> {
    pub fn new(data: &'a dyn SharedData, max_proofs: usize) -> Self {
        let slots = (max_proofs / PROOFS_PER_SLOT).max(1);
        Self { store: Store::new(data, slots), slot_capacity: max_proofs / slots }
    }

    /// Looks without recording. Only `record` settles a race between two uses of one proof.
    #[inline(never)]
    pub fn contains(&self, proof: &Proof, now: Now) -> bool {
        self.store.read(slot_hash(proof)).live_entries(now).any(|entry| is_entry_of(entry, proof))
    }

    /// Uses the proof up, or fails if it has been used. `owner` is its caller's tag, by which callers share the room.
    #[inline(never)]
    pub fn record(&self, proof: &Proof, owner: [u8; 2], now: Now) -> Result<(), Cause> {
        // A request may have waited since its proof was checked. Past the window, the entry of an earlier use may
        // have lapsed, so its absence would prove nothing.
        if now.unix_seconds > proof.good_until {
            return Err(Cause::ProofStale);
        }
        match self.store.update(slot_hash(proof), |slot| self.with_entry(&slot, proof, owner, now)) {
            Ok(recorded) => recorded,
            Err(_contended) => Err(Cause::ProofStoreFull),
        }
    }

    /// Gives the slot without its lapsed entries, and with one for this proof.
    fn with_entry(&self, slot: &ProofSlot, proof: &Proof, owner: [u8; 2], now: Now) -> Result<ProofSlot, Cause> {
        let mut kept = Vec::with_capacity(slot.0.len() + size_of::<ProofEntry>());
        let mut owned = 0;
        for entry in slot.live_entries(now) {
            if is_entry_of(entry, proof) {
                return Err(Cause::ProofReplayed);
            }
            if entry.starts_with(&owner) {
                owned += 1;
            }
            kept.extend_from_slice(entry);
        }
        if !has_room_for(owned, kept.len() / size_of::<ProofEntry>(), self.slot_capacity) {
            return Err(Cause::ProofStoreFull);
        }

        // Workers read the clock at slightly different times, so an entry outlasts its proof by a second or two.
        let lapses = (proof.good_until as u32).saturating_add(2);
        kept.extend_from_slice(&owner);
        kept.extend_from_slice(&stored_fingerprint(proof));
        kept.extend_from_slice(&lapses.to_le_bytes());
        Ok(ProofSlot(kept))
    }
}

/// The first four bytes of a proof's fingerprint choose its slot.
fn slot_hash(proof: &Proof) -> u32 {
    let [a, b, c, d, ..] = proof.fingerprint;
    u32::from_be_bytes([a, b, c, d])
}

/// The last ten bytes of a proof's fingerprint tell it from the others in its slot.
fn stored_fingerprint(proof: &Proof) -> [u8; 10] {
    let [.., a, b, c, d, e, f, g, h, i, j] = proof.fingerprint;
    [a, b, c, d, e, f, g, h, i, j]
}

fn is_entry_of(entry: &ProofEntry, proof: &Proof) -> bool {
    let [_, _, fingerprint @ .., _, _, _, _] = entry;
    *fingerprint == stored_fingerprint(proof)
}

fn lapses_at(entry: &ProofEntry) -> u32 {
    let [.., a, b, c, d] = *entry;
    u32::from_le_bytes([a, b, c, d])
}
