//! An issuer's last good discovery document and JWKS, in shared data.

use super::records::{self, Document, Documents, FetchContext};
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::{Fetched, JwksCache};

pub(super) struct SharedDocuments {
    key: RecordKey,
    /// When the discovery document and the JWKS that this worker has were asked for.
    asked: [u64; 2],
}

impl SharedDocuments {
    pub fn new(issuer: &Issuer, config: &Config) -> Self {
        Self { key: records::documents_key(issuer, config), asked: [0; 2] }
    }

    /// Whether this worker has what the fetch that started then has brought, or something later.
    pub fn are_from(&self, started: u64, jwks: &JwksCache) -> bool {
        self.asked.get(usize::from(jwks.key_url().is_some())) >= Some(&started)
    }

    /// Takes the documents that are newer than this worker's. Tells whether the issuer is known to be in use.
    pub fn adopt(
        &mut self,
        jwks: &mut JwksCache,
        issuer: &Issuer,
        FetchContext { data, config, now }: FetchContext<'_>,
    ) -> bool {
        let Some(documents) = shared_table::get::<Documents>(data, &self.key) else { return false };
        let usable = |document: Option<Document>, held: u64| {
            let document = document.filter(|document| document.asked > held || now.moment_of(held).is_none())?;
            let asked = now.moment_of(document.asked)?;
            // Nobody has renewed it, so it may hold a key that was withdrawn long ago.
            (now.moment.since(asked) <= issuer.stale.max(issuer.refresh) + config.limits.wait_seconds)
                .then_some((document, asked))
        };
        let [discovery_asked, jwks_asked] = &mut self.asked;
        if let Some((document, asked)) = usable(documents.discovery, *discovery_asked)
            && issuer.needs_discovery()
            && document.source == records::source(&issuer.url, config)
            && jwks.adopt_discovery(document.body, asked)
        {
            *discovery_asked = document.asked;
        }
        if let Some((document, asked)) = usable(documents.jwks, *jwks_asked)
            && jwks.key_url().is_some_and(|url| document.source == records::source(url, config))
            && jwks.adopt_jwks(&document.body, asked, &config.limits)
        {
            *jwks_asked = document.asked;
        }
        documents.is_in_use
    }

    /// What this worker's fetch has just brought, if anything.
    pub fn publish(
        &mut self,
        started: u64,
        jwks: &mut JwksCache,
        (issuer, is_in_use): (&Issuer, bool),
        cx: FetchContext<'_>,
    ) {
        let Some(fetched) = jwks.take_fetched() else { return };
        let (place, url, body) = match fetched {
            Fetched::Discovery(body) => (0, &issuer.url, body),
            Fetched::Jwks(text) => (1, jwks.key_url().unwrap_or(&issuer.url), text.into_bytes()),
        };
        let fresh = Document { asked: started, source: records::source(url, cx.config), body };
        self.asked.get_mut(place).into_iter().for_each(|asked| *asked = started);
        let is_newest = shared_table::update(cx.data, &self.key, &mut |found: Option<Documents>| {
            let mut documents = found.unwrap_or_default();
            let old = if place == 0 { &mut documents.discovery } else { &mut documents.jwks };
            let is_later = |old: Document| old.asked > fresh.asked && cx.now.moment_of(old.asked).is_some();
            documents.is_in_use |= is_in_use;
            (!old.replace(fresh.clone()).is_some_and(is_later)).then_some(documents)
        });
        // This fetch was so slow that another worker has made a later one.
        if !is_newest {
            self.adopt(jwks, issuer, cx);
        }
    }

    pub fn mark_in_use(&self, data: &dyn SharedData) {
        shared_table::update(data, &self.key, &mut |found: Option<Documents>| {
            found.filter(|documents| !documents.is_in_use).map(|documents| Documents { is_in_use: true, ..documents })
        });
    }
}
