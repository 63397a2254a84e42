//! `limits`.

use super::reader::common_types::{PositiveSeconds, WholeNumber};
use super::reader::field::Field;
use super::reader::section::{Section, section};
use super::reader::value_type::{Definitions, ValueType, value_type};
use crate::base::limits::Limits;

const LARGEST: u64 = 1 << 30;

const MEBIBYTE: u64 = 1 << 20;

/// What the limits may take together. Envoy gives a VM 1 GiB and kills it when that runs out. The rest is for the
/// config and for open streams.
const MOST_MEMORY: u64 = 960 * MEBIBYTE;

value_type!(Count -> usize, like WholeNumber, |field| field.whole_number(1..=LARGEST).map(|count| count as usize));
value_type!(CountOrZero -> usize, like WholeNumber, |field| field.whole_number(0..=LARGEST).map(|count| count as usize));

section! {
    struct LimitKeys as "limits" {
        /// A token, and a DPoP proof.
        token_bytes: Count = 32768,
        /// A body that is read or rewritten.
        body_bytes: Count = 4194304,
        /// The time for such a request body to arrive.
        body_seconds: PositiveSeconds = 60,
        /// All such bodies in a worker.
        held_bytes: Count = 67108864,
        /// Nesting in an MCP body.
        json_depth: Count = 128,
        /// Messages in a batch.
        batch_messages: Count = 100,
        /// URIs that subscriptions/listen names, in one body.
        subscriptions: Count = 1000,
        /// All the URIs that one body names.
        uri_bytes: Count = 131072,
        /// One call to an issuer.
        call_seconds: PositiveSeconds = 2,
        /// An issuer's answer.
        document_bytes: Count = 1048576,
        /// Keys in a JWKS.
        keys: Count = 256,
        /// A request's whole wait for an issuer.
        wait_seconds: PositiveSeconds = 5,
        /// Requests that wait, for each issuer and worker.
        waiting_requests: Count = 1024,
        /// Calls in flight, for each issuer and worker.
        introspection_calls: Count = 64,
        /// Issuers of templates that a worker keeps.
        issuers: Count = 1024,
        /// Remembered proofs, in the whole proxy.
        dpop_proofs: Count = 262144,
        /// Live counts of rate limits, in the whole proxy.
        rate_counts: Count = 65536,
        /// A worker's token cache; 0 turns it off.
        cache_bytes: CountOrZero = 16777216,
    }
}

impl LimitKeys {
    fn limits(self) -> Limits {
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
        let limits = LimitKeys::read(field)?.limits();
        check_memory(field, &limits);
        Some(limits)
    }

    fn schema(definitions: &mut Definitions) -> serde_json::Value {
        LimitKeys::schema(definitions)
    }
}

pub fn default_limits() -> Option<Limits> {
    LimitKeys::defaults().map(LimitKeys::limits)
}

/// Refuses limits within which callers or an issuer could use up the VM's memory, and names the one to lower.
fn check_memory(field: &Field<'_>, limits: &Limits) {
    let shares = memory_at_worst(limits);
    let total: u64 = shares.iter().map(|(_, bytes)| bytes).sum();
    if total <= MOST_MEMORY {
        return;
    }
    let Some((keys, largest)) = shares.iter().max_by_key(|(_, bytes)| bytes) else { return };
    field.complain(format!(
        "together these can take {} MiB of a worker's memory, and the proxy's VM has room for {} MiB: lower {keys}, \
         which can take {} MiB",
        total.div_ceil(MEBIBYTE),
        MOST_MEMORY / MEBIBYTE,
        largest.div_ceil(MEBIBYTE),
    ));
}

/// How many bytes of the VM each limit can come to. Proofs and rate counts are in the proxy's memory instead.
fn memory_at_worst(limits: &Limits) -> [(&'static str, u64); 10] {
    let wide = |limit: usize| limit as u64;
    // The budget may be overdrawn by a quarter, and no body is larger than the budget.
    let held = wide(limits.held_bytes) * 5 / 4;
    let body = wide(limits.body_bytes).min(held);
    let tokens = wide(limits.waiting_requests) + wide(limits.introspection_calls);
    [
        // A buffer that grows has up to twice the room that it uses.
        ("`held_bytes`", 2 * held),
        // The body that is being checked or rewritten is copied, beside the budget.
        ("`body_bytes`", 4 * body),
        ("`cache_bytes`", wide(limits.cache_bytes) * 5 / 4),
        // A request that waits has its token in its headers, in its key and in its callout.
        ("`token_bytes`, `waiting_requests` or `introspection_calls`", 3 * tokens * wide(limits.token_bytes)),
        // JSON of many small values is this much larger as a tree.
        ("`token_bytes`", 32 * wide(limits.token_bytes)),
        ("`document_bytes`", 32 * wide(limits.document_bytes)),
        // A body has no more messages or URIs than fit in it.
        ("`batch_messages`", 512 * wide(limits.batch_messages).min(body / 3)),
        ("`subscriptions`", 128 * wide(limits.subscriptions).min(body / 3)),
        ("`uri_bytes`", 4 * wide(limits.uri_bytes)),
        // A tenant has its settings, a few keys and a discovery document.
        ("`issuers`", 16 * 1024 * wide(limits.issuers)),
    ]
}
