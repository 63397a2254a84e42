//! Holds the config's `limits`, which bound everything that a caller or an issuer can make grow.

use std::time::Duration;

/// Each field has the name of its config key, and is the most that is allowed.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// Bounds the size of a token, and of a DPoP proof.
    pub token_bytes: usize,
    /// Bounds the size of a body that is read or rewritten.
    pub body_bytes: usize,
    /// Bounds the nesting in an MCP body.
    pub json_depth: usize,
    /// Bounds the number of messages in a JSON-RPC batch.
    pub batch_messages: usize,
    /// Bounds the number of URIs that `subscriptions/listen` names in one body.
    pub subscriptions: usize,
    /// Bounds the total size of the URIs that one body names.
    pub uri_bytes: usize,
    /// Bounds the size of an issuer's response.
    pub document_bytes: usize,
    /// Bounds the number of keys in a JWKS.
    pub keys: usize,
    /// Bounds the time of one callout to an issuer.
    pub call_seconds: Duration,
    /// Bounds the number of requests that wait, for each issuer and worker.
    pub waiting_requests: usize,
    /// Bounds a request's whole wait for an issuer.
    pub wait_seconds: Duration,
    /// Bounds the number of callouts in flight, for each issuer and worker.
    pub introspection_calls: usize,
    /// Bounds the total size of the bodies that a worker holds.
    pub held_bytes: usize,
    /// Bounds the time for a request body to arrive, if the filter has to read it.
    pub body_seconds: Duration,
    /// Bounds the number of DPoP proofs that the whole proxy remembers.
    pub dpop_proofs: usize,
    /// Bounds the number of tenants of issuer templates that a worker keeps.
    pub issuers: usize,
    /// Bounds the number of live rate-limit counts in the whole proxy.
    pub rate_counts: usize,
    /// Bounds the size of a worker's token cache. Zero turns the cache off.
    pub cache_bytes: usize,
}
