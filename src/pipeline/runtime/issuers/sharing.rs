//! Lets one worker fetch for all, through the issuer's `FetchAttempt` in shared data. Whatever goes wrong here, a
//! worker can still fetch for itself.

use std::time::Duration;

use super::fetch_context::FetchContext;
use super::records::{self, FetchAttempt, FetchStatus};
use super::shared_documents::SharedDocuments;
use crate::base::clock::{Moment, Now};
use crate::base::limits::Limits;
use crate::base::shared_table::{self, RecordKey};
use crate::config::Config;
use crate::issuer::Issuer;
use crate::issuer::jwks_cache::JwksCache;

/// A failure counts as recent for this long, which is twice the longest pause between the fetches of a failing issuer.
const RECENT_FAILURE: Duration = Duration::from_secs(120);

/// This is one worker's view of what is shared for one issuer.
pub(super) struct Sharing {
    attempt_key: RecordKey,
    pub documents: SharedDocuments,
    /// This is the shared record as this worker last read or wrote it.
    last_seen: Option<FetchAttempt>,
    /// This is the latest fetch that this worker has made itself.
    last_claim: Option<ClaimedFetch>,
    /// Until this moment, another worker's fetch counts as running. After it, that worker may have died.
    pub lease_end: Moment,
}

/// This is a fetch that this worker has won the right to make.
#[derive(Clone, Copy)]
struct ClaimedFetch {
    attempt: FetchAttempt,
    started: Moment,
}

impl Sharing {
    pub fn new(issuer: &Issuer, config: &Config) -> Self {
        Self {
            attempt_key: records::attempt_key(issuer, config),
            documents: SharedDocuments::new(issuer, config),
            last_seen: None,
            last_claim: None,
            lease_end: Moment::default(),
        }
    }

    /// Tells whether the issuer's fetches, by whichever worker, were failing a short while ago.
    pub fn has_failed_recently(&self, now: Now) -> bool {
        let Some(attempt) = self.last_seen else { return false };
        let Some(updated) = now.moment_of(attempt.updated) else { return false };
        attempt.failures > 0 && now.moment.since(updated) < RECENT_FAILURE
    }

    /// Brings `jwks` up to date with what other workers have done. If a fetch of theirs has ended since the last call,
    /// this returns how and when.
    pub fn follow(
        &mut self,
        jwks: &mut JwksCache,
        issuer: &Issuer,
        fetch_cx: FetchContext<'_>,
    ) -> Option<(FetchStatus, Moment)> {
        let seen_before = self.last_seen;
        self.last_seen = shared_table::get::<FetchAttempt>(fetch_cx.data, &self.attempt_key);
        if self.last_seen == seen_before {
            return None;
        }
        let attempt = self.last_seen?;
        let started = fetch_cx.now.moment_of(attempt.started)?;
        let updated = fetch_cx.now.moment_of(attempt.updated)?;

        let is_new_fetch = seen_before.is_none_or(|before| before.id != attempt.id);
        if is_new_fetch {
            jwks.note_start(started);
        }
        self.documents.adopt(jwks, issuer, fetch_cx);
        self.lease_end = Moment::default();

        match attempt.status() {
            FetchStatus::Running => {
                // The end of a fetch is not published once another worker has taken over, so this may be the only
                // record that tells of the failures before it.
                jwks.schedule.failures = jwks.schedule.failures.max(attempt.failures);
                self.lease_end = updated.after(lease_duration(&fetch_cx.config.limits));
                return None;
            }
            FetchStatus::Succeeded => {
                // If this worker could not adopt the documents, it has to fetch them for itself.
                if !self.documents.has_result_of(attempt.started, jwks) {
                    jwks.schedule.forget_start(self.last_claim.map(|claim| claim.started));
                    return None;
                }
                jwks.schedule.succeeded(updated, issuer.refresh);
            }
            FetchStatus::Failed => jwks.schedule.failed(updated, issuer.refresh, attempt.failures.max(1)),
            FetchStatus::NotFound => {}
        }
        Some((attempt.status(), updated))
    }

    /// Tries to become the worker that fetches, and tells whether it has. It fails if another worker has changed the
    /// record since this one last looked.
    pub fn claim(&mut self, attempt_id: u64, failures: u32, fetch_cx: FetchContext<'_>) -> bool {
        let started = fetch_cx.now.unix_millis();
        let attempt = FetchAttempt { id: attempt_id, started, updated: started, failures, ..FetchAttempt::default() };

        let is_claimed = shared_table::update(fetch_cx.data, &self.attempt_key, &mut |stored| {
            if stored == self.last_seen { Some(attempt) } else { None }
        });
        if is_claimed {
            self.last_claim = Some(ClaimedFetch { attempt, started: fetch_cx.now.moment });
            self.last_seen = Some(attempt);
        }
        is_claimed
    }

    /// Tells the other workers how this worker's fetch stands, and what it has brought. Call this after each step.
    pub fn publish(
        &mut self,
        status: FetchStatus,
        jwks: &mut JwksCache,
        issuer: &Issuer,
        is_in_use: bool,
        fetch_cx: FetchContext<'_>,
    ) {
        let Some(claim) = self.last_claim else { return };
        // The documents go first, so that a worker that sees the fetch end also finds them.
        self.documents.publish(claim.attempt.started, jwks, issuer, is_in_use, fetch_cx);

        let attempt = FetchAttempt {
            updated: fetch_cx.now.unix_millis(),
            status: status.into(),
            failures: jwks.schedule.failures,
            ..claim.attempt
        };
        let is_published =
            shared_table::update(fetch_cx.data, &self.attempt_key, &mut |stored: Option<FetchAttempt>| {
                let is_taken_over = stored.is_some_and(|stored| stored.id != attempt.id);
                if is_taken_over { None } else { Some(attempt) }
            });
        if is_published {
            self.last_seen = Some(attempt);
        }
    }
}

/// Returns how long a worker waits for news of another's fetch. That is a little longer than a callout can take, but
/// at most half of a request's wait, which leaves time to take the fetch over.
fn lease_duration(limits: &Limits) -> Duration {
    (limits.call_seconds + Duration::from_secs(1)).min(limits.wait_seconds / 2)
}
