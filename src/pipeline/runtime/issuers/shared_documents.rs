//! Passes an issuer's last good discovery document and JWKS between a worker and shared data.

use super::fetch_context::FetchContext;
use super::records::{self, StoredDocument, StoredDocuments};
use crate::base::clock::Moment;
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::{Fetched, JwksCache};

/// This knows where an issuer's documents are stored, and how new this worker's copies are.
pub(super) struct SharedDocuments {
    key: RecordKey,
    /// This is the `StoredDocument::asked` of this worker's discovery document, or 0 if it has none.
    discovery_asked: u64,
    /// This is the same for its JWKS.
    jwks_asked: u64,
}

impl SharedDocuments {
    pub fn new(issuer: &Issuer, config: &Config) -> Self {
        Self { key: records::documents_key(issuer, config), discovery_asked: 0, jwks_asked: 0 }
    }

    /// Tells whether this worker has the result of the fetch that began at `started`, or of a later one. A fetch ends
    /// with the JWKS if there is one to get, and else with the discovery document.
    pub fn has_result_of(&self, started: u64, jwks: &JwksCache) -> bool {
        let asked = if jwks.key_url().is_some() { self.jwks_asked } else { self.discovery_asked };
        asked >= started
    }

    /// Takes the stored documents that are newer than this worker's and pass its checks. Returns whether shared data
    /// says that the issuer is in use.
    pub fn adopt(&mut self, jwks: &mut JwksCache, issuer: &Issuer, fetch_cx: FetchContext<'_>) -> bool {
        let config = fetch_cx.config;
        let Some(stored) = shared_table::get::<StoredDocuments>(fetch_cx.data, &self.key) else { return false };

        if let Some(document) = stored.discovery
            && let Some(asked) = asked_if_usable(&document, self.discovery_asked, issuer, fetch_cx)
            && issuer.needs_discovery()
            && document.source == records::source(&issuer.url, config)
            && jwks.adopt_discovery(document.body, asked)
        {
            self.discovery_asked = document.asked;
        }

        // The JWKS comes second, because the discovery document may have changed its URL.
        if let Some(document) = stored.jwks
            && let Some(asked) = asked_if_usable(&document, self.jwks_asked, issuer, fetch_cx)
            && jwks.key_url().is_some_and(|url| document.source == records::source(url, config))
            && jwks.adopt_jwks(&document.body, asked, &config.limits)
        {
            self.jwks_asked = document.asked;
        }
        stored.is_in_use
    }

    /// Stores the document that this worker's fetch, which began at `started`, has just brought, if there is one.
    pub fn publish(
        &mut self,
        started: u64,
        jwks: &mut JwksCache,
        issuer: &Issuer,
        is_in_use: bool,
        fetch_cx: FetchContext<'_>,
    ) {
        let Some(fetched) = jwks.take_fetched() else { return };
        let is_discovery = matches!(fetched, Fetched::Discovery(_));
        let (url, body) = match fetched {
            Fetched::Discovery(body) => {
                self.discovery_asked = started;
                (&issuer.url, body)
            }
            Fetched::Jwks(text) => {
                self.jwks_asked = started;
                (jwks.key_url().unwrap_or(&issuer.url), text.into_bytes())
            }
        };
        let fresh = StoredDocument { asked: started, source: records::source(url, fetch_cx.config), body };

        // A time in the future does not count as later. It was noted before the clock was set back.
        let is_later = |other: &StoredDocument| other.asked > started && fetch_cx.now.moment_of(other.asked).is_some();
        let is_newest = shared_table::update(fetch_cx.data, &self.key, &mut |stored: Option<StoredDocuments>| {
            let mut stored = stored.unwrap_or_default();
            let document = if is_discovery { &mut stored.discovery } else { &mut stored.jwks };
            if document.as_ref().is_some_and(is_later) {
                return None;
            }
            *document = Some(fresh.clone());
            stored.is_in_use |= is_in_use;
            Some(stored)
        });

        // If this fetch was so slow that another worker has made a later one, that worker's documents count.
        if !is_newest {
            self.adopt(jwks, issuer, fetch_cx);
        }
    }

    /// Tells the other workers that a token of this tenant has passed.
    pub fn mark_in_use(&self, data: &dyn SharedData) {
        shared_table::update(data, &self.key, &mut |stored: Option<StoredDocuments>| {
            let stored = stored?;
            if stored.is_in_use {
                return None;
            }
            Some(StoredDocuments { is_in_use: true, ..stored })
        });
    }
}

/// Returns the moment at which a stored document was asked for, unless it is too old to use, or no newer than this
/// worker's copy, which was asked for at `held_asked`.
fn asked_if_usable(
    document: &StoredDocument,
    held_asked: u64,
    issuer: &Issuer,
    fetch_cx: FetchContext<'_>,
) -> Option<Moment> {
    let now = fetch_cx.now;
    // After the clock is set back, the time of this worker's copy lies in the future, and says nothing.
    let is_newer = document.asked > held_asked || now.moment_of(held_asked).is_none();
    if !is_newer {
        return None;
    }

    // A document that nobody has renewed may hold a key that was withdrawn long ago.
    let asked = now.moment_of(document.asked)?;
    let max_age = issuer.stale.max(issuer.refresh) + fetch_cx.config.limits.wait_seconds;
    if now.moment.since(asked) > max_age {
        return None;
    }
    Some(asked)
}
