//! Keeps the requests that wait for a fetch of one issuer, and decides what each is told when it is woken.

use super::records::FetchStatus;
use crate::base::cause::Cause;
use crate::base::hash::{Map, Set};
use crate::pipeline::host::StreamId;
use crate::pipeline::runtime::wake::{Wake, WakeQueue};

/// This says what a request needs of an issuer's next fetch.
#[derive(Clone, Copy)]
pub enum PendingFetch {
    Jwks,
    Discovery,
}

/// This tells a request that has waited for a JWKS how new the worker's keys are.
#[derive(Clone, Copy, PartialEq)]
pub enum JwksAge {
    /// They are from a fetch that started after the request began to wait.
    Fresh,
    /// They are from a fetch that was under way already, and may lack a key that is newer still.
    Earlier,
}

/// These requests wait for one issuer's JWKS or discovery document.
#[derive(Default)]
pub(super) struct FetchWaiters {
    /// Each waiter has the number of the last fetch that had started when it arrived. That is `None` until the next
    /// `note_arrivals`.
    for_jwks: Map<StreamId, Option<u64>>,
    for_discovery: Set<StreamId>,
}

impl FetchWaiters {
    /// Adds a waiter. Each kind of wait has room for `max_waiters`.
    pub fn add(&mut self, fetch: PendingFetch, waiter: StreamId, max_waiters: usize) -> Result<(), Cause> {
        match fetch {
            PendingFetch::Jwks if self.for_jwks.len() < max_waiters => {
                self.for_jwks.insert(waiter, None);
            }
            PendingFetch::Discovery if self.for_discovery.len() < max_waiters => {
                self.for_discovery.insert(waiter);
            }
            PendingFetch::Jwks | PendingFetch::Discovery => return Err(Cause::TooManyWaiting),
        }
        Ok(())
    }

    pub fn remove(&mut self, waiter: StreamId) {
        self.for_jwks.remove(&waiter);
        self.for_discovery.remove(&waiter);
    }

    pub fn is_empty(&self) -> bool {
        self.for_jwks.is_empty() && self.for_discovery.is_empty()
    }

    /// Gives each new JWKS waiter the number of the latest fetch. Call this once other workers' fetches are counted.
    pub fn note_arrivals(&mut self, latest_fetch: u64) {
        for arrived_during in self.for_jwks.values_mut() {
            if arrived_during.is_none() {
                *arrived_during = Some(latest_fetch);
            }
        }
    }

    /// Wakes all who wait for the JWKS, so that they try the keys that the worker already has.
    pub fn wake_with_old_keys(&mut self, woken: &mut WakeQueue) {
        for (waiter, _) in self.for_jwks.drain() {
            woken.push_back((waiter, Wake::new(Ok(JwksAge::Earlier))));
        }
    }

    /// Wakes those who wait for the discovery document, as soon as it is there or the fetch has ended without it.
    pub fn wake_for_discovery(&mut self, status: FetchStatus, has_document: bool, woken: &mut WakeQueue) {
        let wake = if has_document {
            Wake::new(Ok(()))
        } else {
            match status {
                FetchStatus::Running => return,
                FetchStatus::NotFound => Wake::failure(Cause::UnknownIssuer),
                FetchStatus::Succeeded | FetchStatus::Failed => Wake::failure(Cause::DiscoveryUnavailable),
            }
        };
        for waiter in self.for_discovery.drain() {
            woken.push_back((waiter, wake.clone()));
        }
    }

    /// Wakes those who wait for the JWKS, given the status of the fetch numbered `this_fetch`. A failed fetch fails
    /// only the requests that were waiting before it started. The others wait for the next one.
    pub fn wake_for_jwks(&mut self, status: FetchStatus, this_fetch: u64, woken: &mut WakeQueue) {
        self.for_jwks.retain(|&waiter, arrived_during| {
            let arrived_before_start = arrived_during.is_some_and(|fetch| fetch < this_fetch);
            let result = match status {
                FetchStatus::Succeeded if arrived_before_start => Ok(JwksAge::Fresh),
                FetchStatus::Succeeded => Ok(JwksAge::Earlier),
                FetchStatus::NotFound => Err(Cause::UnknownIssuer),
                FetchStatus::Failed if arrived_before_start => Err(Cause::KeysUnavailable),
                FetchStatus::Failed | FetchStatus::Running => return true,
            };
            woken.push_back((waiter, Wake::new(result)));
            false
        });
    }
}
