//! Keeps clients' metadata documents for all of a proxy's workers, and across changes of the config.
//!
//! A record outlasts its document's freshness. It then shows that the URL is no made-up one.

use std::time::Duration;

use prost::Message;

use super::document::ClientDocument;
use crate::base::clock::{Now, nanos};
use crate::base::hash::{fingerprint, owner_named};
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, RecordKey, SharedRecord};

/// This is a document that was fetched and found valid.
#[derive(Message)]
pub struct CachedDocument {
    #[prost(message, required, tag = "1")]
    document: ClientDocument,
    /// It is used until this time, on the clock of `Now::steady_nanos`.
    #[prost(fixed64, tag = "2")]
    fresh_until: u64,
    /// This is 0 until a user has signed in with the client. All such documents share one allowance of room, so that a
    /// host which answers any URL with a document displaces none that is in use.
    #[prost(fixed64, tag = "3")]
    owner: u64,
}

/// These slots hold 2 MiB, which is about 8,000 usual documents.
impl SharedRecord for CachedDocument {
    const NAME: &'static str = "client_documents.1";
    const SLOTS: usize = 128;
    const SLOT_BYTES: usize = 16 << 10;

    fn rank(&self) -> u64 {
        self.fresh_until
    }

    fn owner(&self) -> u64 {
        self.owner
    }
}

impl CachedDocument {
    pub fn if_fresh(&self, now: Now) -> Option<ClientDocument> {
        if now.steady_nanos < self.fresh_until { Some(self.document.clone()) } else { None }
    }

    pub fn is_in_use(&self) -> bool {
        self.owner != 0
    }
}

/// This is the place in shared data for the document at one URL.
#[derive(Clone, Copy)]
pub struct SharedDocument {
    key: RecordKey,
    pub owner: u64,
}

impl SharedDocument {
    /// The clusters are part of the key, since two configs may send one URL to different servers.
    pub fn new(url: &str, clusters: &[String]) -> Self {
        let key = fingerprint(&[b"client document", url.as_bytes(), clusters.join(" ").as_bytes()]);
        Self { key, owner: owner_named(url) }
    }

    pub fn get(&self, data: &dyn SharedData) -> Option<CachedDocument> {
        shared_table::get(data, &self.key)
    }

    pub fn keep(&self, document: &ClientDocument, lifetime: Duration, data: &dyn SharedData, now: Now) {
        let fresh_until = now.steady_nanos.saturating_add(nanos(lifetime));
        shared_table::update(data, &self.key, &mut |earlier: Option<CachedDocument>| {
            let owner = earlier.map_or(0, |earlier| earlier.owner);
            Some(CachedDocument { document: document.clone(), fresh_until, owner })
        });
    }

    /// Notes that a user has signed in with the client of this document.
    pub fn note_use(&self, data: &dyn SharedData) {
        shared_table::update(data, &self.key, &mut |cached: Option<CachedDocument>| match cached {
            Some(cached) if !cached.is_in_use() => Some(CachedDocument { owner: self.owner, ..cached }),
            _ => None,
        });
    }
}
