//! Runs one fetch for a `JwksCache`, a callout at a time.
//!
//! If the issuer needs discovery, the fetch tries the locations of the document in turn until one gives a good
//! document. It then gets the keys.

use super::{DiscoverySearch, FetchProgress, FetchStep, Fetched, JwksCache};
use crate::base::callout::{CalloutResult, HttpCallout, body_of};
use crate::base::clock::Moment;
use crate::base::json::Json;
use crate::base::limits::Limits;
use crate::base::web_url::WebUrl;
use crate::issuer::discovery::locations;
use crate::jose::Jwks;

impl JwksCache {
    /// Starts a fetch. `awaited` says that a request is waiting for it.
    pub fn start(&mut self, now: Moment, awaited: bool) -> FetchProgress {
        self.note_start(now);

        // A request that waits for a key should not wait for discovery too, while the last document is still fresh.
        let knows_key_url = now < self.discovery_due && self.discovered.is_some() && self.key_url().is_some();
        let skips_discovery = awaited && knows_key_url;
        if self.issuer.needs_discovery() && !skips_discovery {
            self.request_discovery(DiscoverySearch::default(), now)
        } else {
            self.request_keys(now)
        }
    }

    /// Goes on with the fetch, given the result of its last callout.
    pub fn on_response(&mut self, result: CalloutResult, now: Moment, limits: &Limits) -> FetchProgress {
        match self.fetch.take() {
            Some(FetchStep::Discovering { search, sent }) => {
                let timed_out = now.since(sent) >= limits.call_seconds * 9 / 10;
                self.on_discovery_response(search, result, timed_out, now)
            }
            Some(FetchStep::GettingKeys(url)) => self.on_keys_response(&url, result, now, limits),
            None => self.fail("an answer came to no fetch".into(), now),
        }
    }

    fn request_discovery(&mut self, search: DiscoverySearch, now: Moment) -> FetchProgress {
        let (_, url) = self.current_location(&search);
        self.discovery_due = now.after(self.issuer.refresh);
        self.fetch = Some(FetchStep::Discovering { search, sent: now });
        FetchProgress::Callout(HttpCallout::get(url))
    }

    /// Returns the index and URL of the location that the search has come to. It begins at `first_location` and wraps
    /// around.
    fn current_location(&self, search: &DiscoverySearch) -> (usize, WebUrl) {
        let mut in_turn = locations(&self.issuer.url).into_iter().enumerate().cycle();
        in_turn.nth(self.first_location + search.failures.len()).unwrap_or_else(|| (0, self.issuer.url.clone()))
    }

    fn on_discovery_response(
        &mut self,
        mut search: DiscoverySearch,
        result: CalloutResult,
        timed_out: bool,
        now: Moment,
    ) -> FetchProgress {
        let (index, url) = self.current_location(&search);
        if is_not_found(&result) {
            search.not_found += 1;
        }
        match self.accept_document(result) {
            Ok(()) => {
                self.first_location = index;
                return self.request_keys(now);
            }
            Err(reason) => search.failures.push(format!("{url}: {reason}")),
        }

        // A timeout ends the search, and the next fetch begins at the next location. Waiting out each location in
        // turn would make one fetch outlast every request that waits for it.
        let location_count = locations(&self.issuer.url).len();
        if !timed_out && search.failures.len() < location_count {
            return self.request_discovery(search, now);
        }
        if self.may_not_exist() && search.not_found == location_count {
            return FetchProgress::NotFound;
        }
        if timed_out {
            self.first_location = index + 1;
        }

        let reason = format!("discovery failed: {}", search.failures.join("; "));
        if self.key_url().is_none() {
            return self.fail(reason, now);
        }
        // The fetch goes on with the key URL that it knows. The keys are often on another host, which may well be up.
        self.notes.push(reason);
        self.request_keys(now)
    }

    /// Keeps the discovery document in a response, if it is a good one.
    fn accept_document(&mut self, result: CalloutResult) -> Result<(), String> {
        let body = body_of(result)?;
        self.discovered = Some(self.read_document(body.clone())?);
        self.fetched = Some(Fetched::Discovery(body));
        Ok(())
    }

    /// Asks for the keys, or ends the fetch if there are none to ask for.
    fn request_keys(&mut self, now: Moment) -> FetchProgress {
        let Some(url) = self.key_url().cloned() else { return self.succeed(now) };
        self.fetch = Some(FetchStep::GettingKeys(url.clone()));
        FetchProgress::Callout(HttpCallout::get(url))
    }

    fn on_keys_response(&mut self, url: &WebUrl, result: CalloutResult, now: Moment, limits: &Limits) -> FetchProgress {
        if self.may_not_exist() && is_not_found(&result) {
            return FetchProgress::NotFound;
        }
        // An error status may mean that the keys have moved, so the next fetch must not skip discovery.
        if result.as_ref().is_ok_and(|response| response.status != 200) {
            self.discovery_due = now;
        }

        match self.accept_keys(result, now, limits) {
            Ok(()) => self.succeed(now),
            Err(reason) => self.fail(format!("fetching keys failed: {url}: {reason}"), now),
        }
    }

    /// Keeps the JWKS in a response, if it is a good one.
    fn accept_keys(&mut self, result: CalloutResult, now: Moment, limits: &Limits) -> Result<(), String> {
        let json = Json::parse(&body_of(result)?).map_err(|_| "it is not JSON")?;
        let keys = Jwks::read(&json, limits.keys)?;
        self.fetched = Some(Fetched::Jwks(Jwks::public_text(&json)));
        self.replace_keys(keys, now);
        Ok(())
    }

    /// Returns whether the issuer is a tenant that has never given keys or a document.
    fn may_not_exist(&self) -> bool {
        self.issuer.is_tenant() && self.keys_fetched.is_none() && self.discovered.is_none()
    }

    fn succeed(&mut self, now: Moment) -> FetchProgress {
        self.schedule.succeeded(now, self.issuer.refresh);
        FetchProgress::Succeeded
    }

    fn fail(&mut self, reason: String, now: Moment) -> FetchProgress {
        let failures = self.schedule.failures.saturating_add(1);
        self.schedule.failed(now, self.issuer.refresh, failures);
        FetchProgress::Failed(reason)
    }
}

fn is_not_found(result: &CalloutResult) -> bool {
    result.as_ref().is_ok_and(|response| response.status == 404)
}
