//! Bounds the rate of the callouts that a caller can cause with no credentials, across a proxy's workers.
//!
//! A server that is flooded through the filter would block the proxy's address, and so every other sign-in.

use prost::Message;

use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, SharedRecord};

/// An allowance has this many calls at once, and then one in each interval.
const BURST: u64 = 100;
const INTERVAL_NANOS: u64 = 100_000_000;

/// This is one allowance.
#[derive(Message)]
struct Allowance {
    /// It is whole again at this time, on the clock of `Now::steady_nanos`.
    #[prost(fixed64, tag = "1")]
    whole_at: u64,
}

impl SharedRecord for Allowance {
    const NAME: &'static str = "anonymous_calls.1";
    const SLOTS: usize = 16;
    const SLOT_BYTES: usize = 4 << 10;

    fn rank(&self) -> u64 {
        self.whole_at
    }
}

/// Takes one call from the allowance with this name, and tells whether it had one.
pub fn take(name: &str, data: &dyn SharedData, now: Now) -> bool {
    let key = fingerprint(&[b"anonymous calls", name.as_bytes()]);
    let now = now.steady_nanos;
    let written = shared_table::try_update(data, &key, now, &mut |allowance: Option<Allowance>| {
        let whole_at = allowance.map_or(now, |allowance| allowance.whole_at).saturating_add(INTERVAL_NANOS);
        if whole_at.saturating_sub(now) <= BURST * INTERVAL_NANOS { Some(Allowance { whole_at }) } else { None }
    });
    written.is_ok()
}
