//! Keeps one issuer's keys and discovery document in one worker. `fetch` has the callouts that renew them.

mod fetch;

use std::rc::Rc;
use std::time::Duration;

use super::discovery::Discovered;
use super::key_search::KeySearch;
use super::schedule::Schedule;
use super::settings::{Issuer, KeySource};
use crate::base::callout::HttpCallout;
use crate::base::clock::Moment;
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::base::web_url::WebUrl;
use crate::jose::{Jwk, Jwks};

/// The cache holds what is known of one issuer, and the state of the fetch that renews it.
pub struct JwksCache {
    issuer: Rc<Issuer>,
    keys: Jwks,
    pub search: KeySearch,
    /// The keys were last fetched at this moment, by this worker or by another.
    keys_fetched: Option<Moment>,
    discovered: Option<Discovered>,
    /// Until this moment, a fetch that requests wait for skips discovery and goes straight to the keys.
    discovery_due: Moment,
    /// This is the index of the discovery location to try first: the last that gave a good document, or the one after
    /// the last that timed out.
    first_location: usize,
    pub schedule: Schedule,
    fetch: Option<FetchStep>,
    fetches_started: u64,
    /// These warnings wait for `take_notes`.
    notes: Vec<String>,
    /// This document waits for `take_fetched`.
    fetched: Option<Fetched>,
}

/// This says which callout a fetch in flight is waiting for.
enum FetchStep {
    Discovering { search: DiscoverySearch, sent: Moment },
    GettingKeys(WebUrl),
}

/// This records what one fetch has learned from the discovery locations that have failed so far.
#[derive(Default)]
struct DiscoverySearch {
    /// This has one reason for each location that has failed.
    failures: Vec<String>,
    /// This many of those locations answered 404.
    not_found: usize,
}

/// This tells the caller what a fetch needs next, or how it has ended.
pub enum FetchProgress {
    /// The caller should send this callout, and pass its result to `on_response`.
    Callout(HttpCallout),
    Succeeded,
    /// The fetch has failed for this reason, and a retry is scheduled.
    Failed(String),
    /// The issuer is a tenant that does not exist: it has never had keys, and its every URL answers 404.
    NotFound,
}

/// This is a document that a callout has brought, in the form in which it is shared with other workers.
pub enum Fetched {
    Discovery(Vec<u8>),
    /// The set has only its usable keys, and only their public members.
    Jwks(String),
}

impl JwksCache {
    pub fn new(issuer: Rc<Issuer>, seed: u64) -> Self {
        let keys = if let KeySource::Inline(keys) = &issuer.keys { Jwks::clone(keys) } else { Jwks::default() };
        Self {
            issuer,
            keys,
            search: KeySearch::default(),
            keys_fetched: None,
            discovered: None,
            discovery_due: Moment::default(),
            first_location: 0,
            schedule: Schedule::new(seed),
            fetch: None,
            fetches_started: 0,
            notes: Vec::new(),
            fetched: None,
        }
    }

    /// Returns the keys, or none once fetches are failing and the last good set is older than `stale_seconds`.
    pub fn usable_keys(&self, now: Moment) -> &[Rc<Jwk>] {
        let is_too_old = self.key_age(now).is_some_and(|age| age > self.issuer.stale);
        if is_too_old && self.schedule.is_failing() { &[] } else { &self.keys.keys }
    }

    /// Returns a time until which the present keys stay usable, even if every fetch fails.
    pub fn surely_usable_until(&self, now: Moment) -> Moment {
        self.keys_fetched.unwrap_or(now).after(self.issuer.stale)
    }

    pub fn key_age(&self, now: Moment) -> Option<Duration> {
        self.keys_fetched.map(|fetched| now.since(fetched))
    }

    pub fn discovered(&self) -> Option<&Discovered> {
        self.discovered.as_ref()
    }

    /// Returns whether discovery has succeeded and names no keys. RFC 8414 makes `jwks_uri` optional, and an issuer of
    /// opaque tokens may have none.
    pub fn publishes_no_keys(&self) -> bool {
        self.discovered.is_some() && self.issuer.fetches_keys() && self.key_url().is_none()
    }

    /// Returns the configured introspection endpoint, or else the discovered one.
    pub fn introspection_endpoint(&self) -> Option<&WebUrl> {
        let settings = self.issuer.introspection.as_ref()?;
        if let Some(configured) = &settings.endpoint {
            return Some(configured);
        }
        self.discovered.as_ref()?.introspection_endpoint.as_ref()
    }

    /// Returns how many fetches have started, which is also the number of the current or latest one.
    pub fn fetches_started(&self) -> u64 {
        self.fetches_started
    }

    /// Takes the warnings about what went wrong without failing a fetch, such as a skipped key.
    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notes)
    }

    /// Takes the document that the last callout has brought, so that it can be shared.
    pub fn take_fetched(&mut self) -> Option<Fetched> {
        self.fetched.take()
    }

    pub fn is_fetching(&self) -> bool {
        self.fetch.is_some()
    }

    /// Records that a fetch has started, in this worker or in another.
    pub fn note_start(&mut self, at: Moment) {
        self.schedule.started(at);
        self.fetches_started += 1;
    }

    /// Takes over the document that another worker asked for at `asked`. Returns whether it passes this config's
    /// checks.
    pub fn adopt_discovery(&mut self, body: Vec<u8>, asked: Moment) -> bool {
        let Ok(discovered) = self.read_document(body) else { return false };
        self.discovered = Some(discovered);
        self.discovery_due = asked.after(self.issuer.refresh);
        true
    }

    /// Takes over the keys that another worker asked for at `asked`. Returns whether they pass this config's checks.
    pub fn adopt_jwks(&mut self, body: &[u8], asked: Moment, limits: &Limits) -> bool {
        let Ok(json) = Json::parse(body) else { return false };
        let Ok(jwks) = Jwks::read(&json, limits.keys) else { return false };
        self.replace_keys(jwks, asked);
        true
    }

    /// Returns whether a fetch should start. `awaited` says that a request is waiting for one.
    pub fn is_due(&self, now: Moment, awaited: bool) -> bool {
        let has_something_to_fetch = self.issuer.fetches_keys() || self.issuer.needs_discovery();
        if !has_something_to_fetch || self.is_fetching() {
            return false;
        }
        let is_urgent = awaited || self.lacks_essentials(now);
        self.schedule.is_due(now, is_urgent)
    }

    /// Returns whether requests are being refused for lack of something that a fetch would bring.
    fn lacks_essentials(&self, now: Moment) -> bool {
        let lacks_document = (self.issuer.relayed || self.issuer.issues_tokens) && self.discovered.is_none();
        self.cannot_check_tokens(now) || lacks_document
    }

    /// Returns whether the issuer's tokens get 503 for lack of its keys, or of its introspection endpoint.
    pub fn cannot_check_tokens(&self, now: Moment) -> bool {
        match self.issuer.introspection {
            Some(_) => self.issuer.checks_tokens && self.introspection_endpoint().is_none(),
            None => self.issuer.fetches_keys() && self.usable_keys(now).is_empty(),
        }
    }

    /// Reads a discovery document, and refuses one that has lost its `jwks_uri`. An issuer of opaque tokens needs none,
    /// but an issuer that has had one is broken without it.
    fn read_document(&self, body: Vec<u8>) -> Result<Discovered, String> {
        let fresh = Discovered::read(&self.issuer, body)?;
        let had_keys = self.discovered.as_ref().is_some_and(|old| old.jwks_uri.is_some());
        if had_keys && fresh.jwks_uri.is_none() {
            return Err("it has lost its jwks_uri".into());
        }
        Ok(fresh)
    }

    /// Returns the URL from which keys are fetched, if they are needed and the URL is known.
    pub fn key_url(&self) -> Option<&WebUrl> {
        match &self.issuer.keys {
            KeySource::Url(url) if self.issuer.checks_tokens => Some(url),
            KeySource::Discovered => self.discovered.as_ref()?.jwks_uri.as_ref(),
            KeySource::Url(_) | KeySource::Inline(_) => None,
        }
    }

    fn replace_keys(&mut self, mut fresh: Jwks, now: Moment) {
        // A key that is still published keeps its `Rc`. Cached tokens point weakly at their key, so they last exactly
        // as long as it stays published.
        for key in &mut fresh.keys {
            match self.keys.keys.iter().find(|old| *old == key) {
                Some(same) => *key = Rc::clone(same),
                None => self.search.note_published(key),
            }
        }

        // A skipped key is reported once, and not at every refresh.
        for reason in &fresh.skipped {
            if !self.keys.skipped.contains(reason) {
                self.notes.push(reason.clone());
            }
        }

        self.keys = fresh;
        self.keys_fetched = Some(now);
    }
}
