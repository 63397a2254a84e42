//! What a config gives back once a later one is loaded. The proxy keeps it for as long as one of its streams is open.
//!
//! It may get requests again: from a listener that drains, or because the proxy goes back to it. So it drops only what
//! it can do without, and passes no request with less checking.

use std::time::Duration;

use super::{Entry, Worker};
use crate::base::clock::Now;
use crate::base::hash::Set;
use crate::issuer::revoked;
use crate::pipeline::host::Host;

/// What the `revoked` lists in a VM may take before replaced configs give theirs up. Lists share what they have in
/// common, so this takes many configs with long lists that are mostly different.
const MOST_LIST_BYTES: usize = 32 << 20;

/// A replaced config that has had requests again drops its cache once it has had none for this long.
const IDLE_AFTER: Duration = Duration::from_secs(60);

impl Worker {
    /// This worker's config has just been loaded. `earlier` are the other workers in its VM, oldest first.
    pub fn take_over_from(&self, earlier: &mut [&mut Self], host: &dyn Host) {
        let resources: Set<&str> = self.config.resources.iter().map(|resource| &*resource.configured).collect();
        for worker in earlier.iter_mut() {
            let is_same_plugin = worker.state.revocations.publisher.plugin == self.state.revocations.publisher.plugin;
            if is_same_plugin || worker.config.resources.iter().any(|own| resources.contains(&*own.configured)) {
                worker.state.revocations.publisher.on_replaced();
                worker.release_memory();
            }
        }
        earlier.sort_by_key(|worker| worker.last_active);
        for worker in earlier {
            if revoked::bytes_in_use() > MOST_LIST_BYTES {
                worker.state.revocations.publisher.give_up_replaced_lists(&worker.config, host);
            }
        }
    }

    /// The proxy drops this config.
    pub fn retire(&self, host: &dyn Host) {
        self.state.revocations.publisher.retire(&self.config, host);
    }

    pub(super) fn release_memory_if_idle(&mut self, now: Now) {
        if std::mem::take(&mut self.has_new_requests) {
            self.last_active = now.moment;
        }
        let is_idle = now.moment.since(self.last_active) >= IDLE_AFTER;
        if is_idle && self.state.revocations.publisher.is_replaced() && self.state.tokens.bytes() > 0 {
            self.release_memory();
        }
    }

    fn release_memory(&mut self) {
        self.state.tokens.clear();
        // The issuer of a stream under `end_streams` may be asked about its token, which takes that tenant's endpoint.
        let mut watched = Set::default();
        for entry in self.entries.values() {
            if let Entry::Inside(inside) = entry
                && inside.watch.is_some()
                && let Some(caller) = inside.request.caller()
            {
                watched.insert(&caller.issuer.id);
            }
        }
        self.state.issuers.forget_tenants_but(&watched);
        self.entries.shrink_to_fit();
    }
}
