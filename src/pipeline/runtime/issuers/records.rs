//! What workers tell each other of an issuer, through shared data. It outlives a reload.

use prost::{Enumeration, Message};

use crate::base::clock::Now;
use crate::base::hash::fingerprint;
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{RecordKey, SharedRecord};
use crate::base::web_url::WebUrl;
use crate::config::Config;
use crate::issuer::{Issuer, KeySource};

#[derive(Clone, Copy)]
pub struct FetchContext<'a> {
    pub data: &'a dyn SharedData,
    pub config: &'a Config,
    pub now: Now,
}

/// The latest fetch by any worker. Times are in milliseconds since 1970.
#[derive(Clone, Copy, PartialEq, Message)]
pub(super) struct Attempt {
    #[prost(fixed64, tag = "1")]
    pub id: u64,
    #[prost(uint64, tag = "2")]
    pub started: u64,
    #[prost(uint64, tag = "3")]
    pub updated: u64,
    #[prost(enumeration = "Status", tag = "4")]
    pub status: i32,
    /// In a row.
    #[prost(uint32, tag = "5")]
    pub failures: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Enumeration)]
pub(super) enum Status {
    Running = 0,
    Succeeded = 1,
    Failed = 2,
    NotFound = 3,
}

impl SharedRecord for Attempt {
    const NAME: &'static str = "fetches.1";
    const SLOTS: usize = 1024;
    const SLOT_BYTES: usize = 1 << 10;

    fn rank(&self) -> u64 {
        self.updated
    }
}

/// The last good ones.
#[derive(Message)]
pub(super) struct Documents {
    #[prost(message, optional, tag = "1")]
    pub discovery: Option<Document>,
    #[prost(message, optional, tag = "2")]
    pub jwks: Option<Document>,
    /// It is listed, or a token of it has passed. Those of made-up tenants go first.
    #[prost(bool, tag = "3")]
    pub is_in_use: bool,
}

#[derive(Clone, Message)]
pub(super) struct Document {
    /// When its fetch started, which gives its age.
    #[prost(uint64, tag = "1")]
    pub asked: u64,
    #[prost(string, tag = "2")]
    pub source: String,
    #[prost(bytes = "vec", tag = "3")]
    pub body: Vec<u8>,
}

impl SharedRecord for Documents {
    const NAME: &'static str = "jwks.1";
    const SLOTS: usize = 512;
    const SLOT_BYTES: usize = 128 << 10;

    fn rank(&self) -> u64 {
        let asked = self.discovery.iter().chain(&self.jwks).map(|document| document.asked).max().unwrap_or_default();
        asked.saturating_add(u64::from(self.is_in_use) << 50)
    }
}

/// A URL with the clusters that lead to it: under another cluster it may be another server.
pub(super) fn source(url: &WebUrl, config: &Config) -> String {
    [url.to_string()].into_iter().chain(config.clusters.candidates(url)).collect::<Vec<_>>().join(" ")
}

pub(super) fn documents_key(issuer: &Issuer, config: &Config) -> RecordKey {
    let keys = if let KeySource::Url(url) = &issuer.keys { url } else { &issuer.url };
    fingerprint(&[issuer.url.as_str().as_bytes(), source(keys, config).as_bytes(), &[issuer.fetches_keys().into()]])
}

/// With all else that decides whether a fetch fails, so that one config's mistake holds up no other's.
pub(super) fn attempt_key(issuer: &Issuer, config: &Config) -> RecordKey {
    let needs = [issuer.needs_discovery(), issuer.discovers_endpoint(), issuer.introspection.is_some()].map(u8::from);
    let limits =
        format!("{} {} {}", config.limits.keys, config.limits.document_bytes, config.limits.call_seconds.as_millis());
    let (documents, accepted) = (documents_key(issuer, config), issuer.accepted_issuers.join(" "));
    fingerprint(&[&documents, &needs, limits.as_bytes(), accepted.as_bytes(), source(&issuer.url, config).as_bytes()])
}
