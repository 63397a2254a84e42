//! Defines the records by which workers tell each other of an issuer, and their keys in shared data.
//!
//! The records outlive a reload. Their times are in milliseconds since 1970.

use prost::{Enumeration, Message};

use crate::base::hash::fingerprint;
use crate::base::shared_table::{RecordKey, SharedRecord};
use crate::base::web_url::WebUrl;
use crate::config::Config;
use crate::issuer::{Issuer, KeySource};

/// This is added to the rank of an issuer in use. It is greater than any real time in milliseconds.
const IN_USE_RANK: u64 = 1 << 50;

/// This describes the latest fetch of an issuer by any worker.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct FetchAttempt {
    /// This random number tells one fetch from another.
    #[prost(fixed64, tag = "1")]
    pub id: u64,
    #[prost(uint64, tag = "2")]
    pub started: u64,
    /// The worker that fetches last wrote this record at this time. It does so after each callout.
    #[prost(uint64, tag = "3")]
    pub updated: u64,
    #[prost(enumeration = "FetchStatus", tag = "4")]
    pub status: i32,
    /// This many fetches have failed in a row.
    #[prost(uint32, tag = "5")]
    pub failures: u32,
}

/// This says whether a fetch has ended, and how.
#[derive(Debug, Clone, Copy, PartialEq, Enumeration)]
pub(super) enum FetchStatus {
    Running = 0,
    Succeeded = 1,
    Failed = 2,
    /// The issuer is a tenant that does not exist.
    NotFound = 3,
}

impl SharedRecord for FetchAttempt {
    const NAME: &'static str = "fetches.1";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 1 << 10;

    fn rank(&self) -> u64 {
        self.updated
    }
}

/// These are the last good documents that any worker has fetched from an issuer.
#[derive(Message)]
pub(super) struct StoredDocuments {
    #[prost(message, optional, tag = "1")]
    pub discovery: Option<StoredDocument>,
    #[prost(message, optional, tag = "2")]
    pub jwks: Option<StoredDocument>,
    /// The config lists the issuer, or a token of it has passed.
    #[prost(bool, tag = "3")]
    pub is_in_use: bool,
}

/// This is a discovery document or a JWKS.
#[derive(Clone, Message)]
pub(super) struct StoredDocument {
    /// The document's fetch started at this time, from which its age is counted.
    #[prost(uint64, tag = "1")]
    pub asked: u64,
    /// This says where the document came from, in the form that the function `source` gives.
    #[prost(string, tag = "2")]
    pub source: String,
    #[prost(bytes = "vec", tag = "3")]
    pub body: Vec<u8>,
}

impl SharedRecord for StoredDocuments {
    const NAME: &'static str = "jwks.1";
    const SLOTS: usize = 512;
    const SLOT_BYTES: usize = 128 << 10;

    /// A full slot drops the documents of made-up tenants first, and then the oldest.
    fn rank(&self) -> u64 {
        let discovery_asked = self.discovery.as_ref().map_or(0, |document| document.asked);
        let jwks_asked = self.jwks.as_ref().map_or(0, |document| document.asked);
        let last_asked = discovery_asked.max(jwks_asked);
        if self.is_in_use { last_asked.saturating_add(IN_USE_RANK) } else { last_asked }
    }
}

/// Names a URL together with the clusters that lead to it, because under another cluster it may be another server.
pub(super) fn source(url: &WebUrl, config: &Config) -> String {
    let mut words = vec![url.to_string()];
    words.extend(config.clusters.candidates(url));
    words.join(" ")
}

/// Returns the key of an issuer's `StoredDocuments`. Configs share them if they get the keys from the same source.
pub(super) fn documents_key(issuer: &Issuer, config: &Config) -> RecordKey {
    let keys_url = if let KeySource::Url(url) = &issuer.keys { url } else { &issuer.url };
    let keys_source = source(keys_url, config);
    fingerprint(&[issuer.url.as_str().as_bytes(), keys_source.as_bytes(), &[issuer.fetches_keys().into()]])
}

/// Returns the key of an issuer's `FetchAttempt`. It covers every setting that decides whether a fetch fails, so that
/// an error in one config holds up no other config's fetches.
pub(super) fn attempt_key(issuer: &Issuer, config: &Config) -> RecordKey {
    let documents = documents_key(issuer, config);
    let needs = [issuer.needs_discovery(), issuer.discovers_endpoint(), issuer.introspection.is_some()].map(u8::from);
    let limits =
        format!("{} {} {}", config.limits.keys, config.limits.document_bytes, config.limits.call_seconds.as_millis());
    let accepted_issuers = issuer.accepted_issuers.join(" ");
    let discovery_source = source(&issuer.url, config);
    fingerprint(&[&documents, &needs, limits.as_bytes(), accepted_issuers.as_bytes(), discovery_source.as_bytes()])
}
