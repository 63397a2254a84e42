//! Reads `limits`, and refuses limits that together could use up the VM's memory.

use super::reader::{Definitions, Field, PositiveSeconds, Section, ValueType, WholeNumber, section, value_type};
use crate::base::limits::Limits;

const MAX_COUNT: u64 = 1 << 30;

const MEBIBYTE: u64 = 1 << 20;

/// Bounds what the limits may take together. Envoy gives a VM 1 GiB and kills it when that runs out. The rest is for
/// the config and for open streams.
const MAX_MEMORY: u64 = 960 * MEBIBYTE;

value_type! {
    /// Reads a size or a count of at least 1.
    PositiveCount -> usize, like WholeNumber, |field| Some(field.whole_number(1..=MAX_COUNT)? as usize)
}

value_type! {
    /// Reads a size or a count that may be 0.
    CountOrZero -> usize, like WholeNumber, |field| Some(field.whole_number(0..=MAX_COUNT)? as usize)
}

section! {
    /// Holds the keys of `limits`.
    struct LimitKeys as "limits" {
        /// A token, and a DPoP proof.
        token_bytes: PositiveCount = 32768,
        /// A body that is read or rewritten.
        body_bytes: PositiveCount = 4194304,
        /// The time for such a request body to arrive.
        body_seconds: PositiveSeconds = 60,
        /// All such bodies in a worker.
        held_bytes: PositiveCount = 67108864,
        /// Nesting in an MCP body.
        json_depth: PositiveCount = 128,
        /// Messages in a batch.
        batch_messages: PositiveCount = 100,
        /// URIs that subscriptions/listen names, in one body.
        subscriptions: PositiveCount = 1000,
        /// All the URIs that one body names.
        uri_bytes: PositiveCount = 131072,
        /// One call to an issuer.
        call_seconds: PositiveSeconds = 2,
        /// An issuer's answer.
        document_bytes: PositiveCount = 1048576,
        /// Keys in a JWKS.
        keys: PositiveCount = 256,
        /// A request's whole wait for an issuer.
        wait_seconds: PositiveSeconds = 5,
        /// Requests that wait, for each issuer and worker.
        waiting_requests: PositiveCount = 1024,
        /// Calls in flight, for each issuer and worker.
        introspection_calls: PositiveCount = 64,
        /// Issuers of templates that a worker keeps.
        issuers: PositiveCount = 1024,
        /// Remembered proofs, in the whole proxy.
        dpop_proofs: PositiveCount = 262144,
        /// Live counts of rate limits, in the whole proxy.
        rate_counts: PositiveCount = 65536,
        /// A worker's token cache; 0 turns it off.
        cache_bytes: CountOrZero = 16777216,
    }
}

impl LimitKeys {
    fn into_limits(self) -> Limits {
        Limits {
            token_bytes: self.token_bytes,
            body_bytes: self.body_bytes,
            body_seconds: self.body_seconds,
            held_bytes: self.held_bytes,
            json_depth: self.json_depth,
            batch_messages: self.batch_messages,
            subscriptions: self.subscriptions,
            uri_bytes: self.uri_bytes,
            call_seconds: self.call_seconds,
            document_bytes: self.document_bytes,
            keys: self.keys,
            wait_seconds: self.wait_seconds,
            waiting_requests: self.waiting_requests,
            introspection_calls: self.introspection_calls,
            issuers: self.issuers,
            dpop_proofs: self.dpop_proofs,
            rate_counts: self.rate_counts,
            cache_bytes: self.cache_bytes,
        }
    }
}

impl ValueType for Limits {
    type Value = Self;

    fn read(field: &Field<'_>) -> Option<Self> {
        let limits = LimitKeys::read(field)?.into_limits();
        check_memory(field, &limits);
        Some(limits)
    }

    fn schema(definitions: &mut Definitions) -> serde_json::Value {
        LimitKeys::schema(definitions)
    }
}

/// Returns the limits of a config that sets none.
pub fn default_limits() -> Option<Limits> {
    LimitKeys::defaults().map(LimitKeys::into_limits)
}

/// Refuses limits within which callers or an issuer could use up the VM's memory, and names the one to lower.
fn check_memory(field: &Field<'_>, limits: &Limits) {
    let shares = memory_at_worst(limits);
    let total: u64 = shares.iter().map(|(_, bytes)| bytes).sum();
    if total <= MAX_MEMORY {
        return;
    }

    let Some((keys, largest)) = shares.iter().max_by_key(|(_, bytes)| bytes) else { return };
    field.complain(format!(
        "together these can take {} MiB of a worker's memory, and the proxy's VM has room for {} MiB: lower {keys}, \
         which can take {} MiB",
        total.div_ceil(MEBIBYTE),
        MAX_MEMORY / MEBIBYTE,
        largest.div_ceil(MEBIBYTE),
    ));
}

/// Returns how many bytes of the VM each limit can come to, with the keys to name in an error.
///
/// DPoP proofs and rate counts are left out, since they are in the proxy's memory and not the VM's.
fn memory_at_worst(limits: &Limits) -> [(&'static str, u64); 10] {
    let as_u64 = |limit: usize| limit as u64;
    // The budget may be overdrawn by a quarter, and no body is larger than the budget.
    let held = as_u64(limits.held_bytes) * 5 / 4;
    let body = as_u64(limits.body_bytes).min(held);
    let waiting_tokens = as_u64(limits.waiting_requests) + as_u64(limits.introspection_calls);

    [
        // A buffer that grows has up to twice the room that it uses.
        ("`held_bytes`", 2 * held),
        // The body that is being checked or rewritten is copied, beside the budget.
        ("`body_bytes`", 4 * body),
        ("`cache_bytes`", as_u64(limits.cache_bytes) * 5 / 4),
        // A request that waits has its token in its headers, in its key and in its callout.
        ("`token_bytes`, `waiting_requests` or `introspection_calls`", 3 * waiting_tokens * as_u64(limits.token_bytes)),
        // JSON of many small values is this much larger as a tree.
        ("`token_bytes`", 32 * as_u64(limits.token_bytes)),
        ("`document_bytes`", 32 * as_u64(limits.document_bytes)),
        // A body has no more messages or URIs than fit in it.
        ("`batch_messages`", 512 * as_u64(limits.batch_messages).min(body / 3)),
        ("`subscriptions`", 128 * as_u64(limits.subscriptions).min(body / 3)),
        ("`uri_bytes`", 4 * as_u64(limits.uri_bytes)),
        // A tenant has its settings, a few keys and a discovery document.
        ("`issuers`", 16 * 1024 * as_u64(limits.issuers)),
    ]
}
