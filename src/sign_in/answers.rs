//! Lets a proxy's workers send one refresh token to the issuer once, and share its answer for a short while.
//!
//! An issuer that rotates its tokens refuses the second use of one, and may end the whole grant for it. Yet clients do
//! send one token twice: from several windows, or again after a timeout.
//!
//! The worker whose turn comes first *claims* the call, and later replaces its claim with the answer. Other plugins can
//! read shared data, so the answer is sealed there, with a key that only the refresh token gives.

use std::time::Duration;

use prost::Message;

use super::seal::SealingKeys;
use super::sealed::{IssuersAnswer, RefreshToken};
use crate::base::clock::{Now, nanos};
use crate::base::hash::{fingerprint, owner_named};
use crate::base::secret::Secret;
use crate::base::shared_data::SharedData;
use crate::base::shared_table::{self, NotWritten, RecordKey, SharedRecord};

/// The same token gets the same answer for this long.
const ANSWER_KEPT: Duration = Duration::from_secs(30);
/// An answer whose new refresh token the client has yet to get is kept this long, since the grant would be lost with it.
const UNDELIVERED_KEPT: Duration = Duration::from_secs(24 * 3600);
/// A claim outlasts its call by this much. After that its worker is taken to be gone.
const CLAIM_MARGIN: Duration = Duration::from_secs(2);

/// This is a claim, or an answer.
#[derive(Message)]
struct AnswerRecord {
    /// This is the sealed `IssuersAnswer`. It is empty in a claim.
    #[prost(string, tag = "1")]
    sealed: String,
    /// The record counts until this time, on the clock of `Now::steady_nanos`.
    #[prost(fixed64, tag = "2")]
    until: u64,
    #[prost(fixed64, tag = "3")]
    owner: u64,
}

/// These slots hold 32 MiB at most, which is about 8,000 usual answers. One holds an answer with the largest tokens.
impl SharedRecord for AnswerRecord {
    const NAME: &'static str = "answers.1";
    const SLOTS: usize = 256;
    const SLOT_BYTES: usize = 128 << 10;

    fn rank(&self) -> u64 {
        self.until
    }

    fn owner(&self) -> u64 {
        self.owner
    }
}

/// This is the place in shared data for the answer to one refresh token.
pub struct SharedAnswer {
    pub key: RecordKey,
    sealing_keys: SealingKeys,
    owner: u64,
}

/// This is what a worker finds when its turn to call the issuer comes.
pub enum Claim {
    Won,
    /// Another worker is making the call.
    Taken,
    Answered(IssuersAnswer),
}

impl SharedAnswer {
    /// Gives the place for the token endpoint's answer.
    pub fn of(token: &RefreshToken) -> Option<Self> {
        Self::named("answer", token)
    }

    /// Gives the place for that answer together with the userinfo endpoint's.
    pub fn with_userinfo(token: &RefreshToken) -> Option<Self> {
        Self::named("userinfo", token)
    }

    fn named(name: &str, token: &RefreshToken) -> Option<Self> {
        let RefreshToken { grant, generation, inner, subject, .. } = token;
        let secret = Secret::new(format!("{} {generation} {inner}", grant.id));
        Some(Self {
            key: fingerprint(&[name.as_bytes(), secret.expose().as_bytes()]),
            sealing_keys: SealingKeys::derive(&[secret])?,
            owner: owner_named(if subject.is_empty() { &grant.id } else { subject }),
        })
    }

    /// Gives the issuer's answer, if some worker has had it lately.
    pub fn get(&self, data: &dyn SharedData, now: Now) -> Option<IssuersAnswer> {
        let record = shared_table::get::<AnswerRecord>(data, &self.key)?;
        if record.until < now.steady_nanos { None } else { self.open(&record) }
    }

    fn open(&self, record: &AnswerRecord) -> Option<IssuersAnswer> {
        self.sealing_keys.open(record.sealed.as_bytes(), "")
    }

    /// Tries to claim a call that may take this long. If shared data has no room for the claim, the call is made all
    /// the same, because a refresh that is not shared is better than none.
    pub fn claim(&self, timeout: Duration, data: &dyn SharedData, now: Now) -> Claim {
        let mut found = Claim::Won;
        let until = after(now, timeout + CLAIM_MARGIN);
        let written =
            shared_table::try_update(data, &self.key, now.steady_nanos, &mut |record: Option<AnswerRecord>| {
                found = match record {
                    Some(record) if record.sealed.is_empty() => Claim::Taken,
                    Some(record) => self.open(&record).map_or(Claim::Won, Claim::Answered),
                    None => Claim::Won,
                };
                let claim = AnswerRecord { sealed: String::new(), until, owner: self.owner };
                if matches!(found, Claim::Won) { Some(claim) } else { None }
            });
        if written == Err(NotWritten::Contended) { Claim::Taken } else { found }
    }

    /// Replaces this worker's claim with the issuer's answer. If that cannot be kept, the claim is released.
    pub fn keep(&self, answer: &IssuersAnswer, data: &dyn SharedData, now: Now) {
        self.keep_for(ANSWER_KEPT, answer, data, now);
    }

    /// Does what `keep` does, for an answer that is not enough to give the client its tokens. `keep` cuts that short.
    pub fn keep_for_retry(&self, answer: &IssuersAnswer, data: &dyn SharedData, now: Now) {
        self.keep_for(UNDELIVERED_KEPT, answer, data, now);
    }

    fn keep_for(&self, span: Duration, answer: &IssuersAnswer, data: &dyn SharedData, now: Now) {
        let Ok(sealed) = self.sealing_keys.seal(answer, "") else { return self.release(data, now) };
        let until = after(now, span);
        let written = shared_table::try_update(data, &self.key, now.steady_nanos, &mut |_| {
            Some(AnswerRecord { sealed: sealed.clone(), until, owner: self.owner })
        });
        if written.is_err() {
            self.release(data, now);
        }
    }

    /// Gives up this worker's claim, so that the next request asks the issuer again.
    pub fn release(&self, data: &dyn SharedData, now: Now) {
        let lapsed = || AnswerRecord { sealed: String::new(), until: 0, owner: self.owner };
        // If this fails, the claim lapses by itself.
        shared_table::try_update(data, &self.key, now.steady_nanos, &mut |record: Option<AnswerRecord>| {
            if record?.sealed.is_empty() { Some(lapsed()) } else { None }
        })
        .ok();
    }
}

fn after(now: Now, span: Duration) -> u64 {
    now.steady_nanos.saturating_add(nanos(span))
}
