//! Lets one worker fetch for all. Whatever goes wrong here, a worker can still fetch for itself.

use std::time::Duration;

use super::records::{self, Attempt, FetchContext, Status};
use super::shared_documents::SharedDocuments;
use crate::base::clock::{Moment, Now};
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::JwksCache;

/// Twice the longest pause between the fetches of an issuer that fails.
const LATELY: Duration = Duration::from_secs(120);

/// One worker's view of what is shared for one issuer.
pub(super) struct Sharing {
    attempt_key: RecordKey,
    pub documents: SharedDocuments,
    seen: Option<Attempt>,
    /// This worker's latest, and when it started.
    own: Option<(Attempt, Moment)>,
    /// Until then another worker's fetch counts as running. After that, it may have died.
    pub lease_end: Moment,
}

impl Sharing {
    pub fn new(issuer: &Issuer, config: &Config) -> Self {
        let (attempt_key, documents) = (records::attempt_key(issuer, config), SharedDocuments::new(issuer, config));
        Self { attempt_key, documents, seen: None, own: None, lease_end: Moment::default() }
    }

    pub fn has_failed_lately(&self, now: Now) -> bool {
        let failed =
            self.seen.filter(|attempt| attempt.failures > 0).and_then(|attempt| now.moment_of(attempt.updated));
        failed.is_some_and(|failed| now.moment.since(failed) < LATELY)
    }

    /// Brings `jwks` up to what other workers have done. Tells how a fetch of theirs has ended, and when.
    pub fn follow(&mut self, jwks: &mut JwksCache, issuer: &Issuer, cx: FetchContext<'_>) -> Option<(Status, Moment)> {
        let attempt = shared_table::get::<Attempt>(cx.data, &self.attempt_key);
        let earlier = std::mem::replace(&mut self.seen, attempt);
        let attempt = attempt.filter(|attempt| Some(*attempt) != earlier)?;
        let (started, updated) = (cx.now.moment_of(attempt.started)?, cx.now.moment_of(attempt.updated)?);
        if earlier.is_none_or(|earlier| earlier.id != attempt.id) {
            jwks.note_start(started);
        }
        self.documents.adopt(jwks, issuer, cx);
        self.lease_end = Moment::default();
        match attempt.status() {
            Status::Running => {
                // The end of a fetch is not published once another worker has taken over.
                jwks.schedule.failures = jwks.schedule.failures.max(attempt.failures);
                let limits = &cx.config.limits;
                self.lease_end =
                    updated.after((limits.call_seconds + Duration::from_secs(1)).min(limits.wait_seconds / 2));
                return None;
            }
            Status::Succeeded if !self.documents.are_from(attempt.started, jwks) => {
                jwks.schedule.forget_start(self.own.map(|(_, started)| started));
                return None;
            }
            Status::Succeeded => jwks.schedule.succeeded(updated, issuer.refresh),
            Status::Failed => jwks.schedule.failed(updated, issuer.refresh, attempt.failures.max(1)),
            Status::NotFound => {}
        }
        Some((attempt.status(), updated))
    }

    /// Whether this worker is the one to fetch. It is not if another has done anything since it last looked.
    pub fn claim(&mut self, id: u64, failures: u32, cx: FetchContext<'_>) -> bool {
        let started = cx.now.unix_millis();
        let own = Attempt { id, started, updated: started, failures, ..Attempt::default() };
        let is_ours =
            shared_table::update(cx.data, &self.attempt_key, &mut |found| (found == self.seen).then_some(own));
        if is_ours {
            (self.own, self.seen) = (Some((own, cx.now.moment)), Some(own));
        }
        is_ours
    }

    /// After each callout of this worker's fetch.
    pub fn publish(
        &mut self,
        status: Status,
        jwks: &mut JwksCache,
        (issuer, is_in_use): (&Issuer, bool),
        cx: FetchContext<'_>,
    ) {
        let Some((mut own, _)) = self.own else { return };
        self.documents.publish(own.started, jwks, (issuer, is_in_use), cx);
        (own.updated, own.status, own.failures) = (cx.now.unix_millis(), status.into(), jwks.schedule.failures);
        let is_still_ours = |found: Option<Attempt>| found.is_none_or(|found| found.id == own.id).then_some(own);
        if shared_table::update(cx.data, &self.attempt_key, &mut { is_still_ours }) {
            self.seen = Some(own);
        }
    }
}
