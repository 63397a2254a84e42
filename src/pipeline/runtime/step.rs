//! Lets a check wait for an issuer or for a body, and go on from there.
//!
//! This is a small `Future`, without an executor. A check that has all it needs gives `Step::Done`, which costs
//! nothing. One that has not gives `Step::Wait`: what to wait for, and the code that goes on afterwards.

use std::rc::Rc;

use super::callouts::SharedCallout;
use super::context::Context;
use super::issuers::{JwksAge, PendingFetch};
use super::state::IssuerWait;
use super::wake::Wake;
use crate::base::budget::BudgetOwner;
use crate::base::cause::Cause;
use crate::issuer::Issuer;

/// This gives a `T` now or later. It may yet fail with an `E` after a wait.
#[must_use]
pub enum Step<T, E = Cause> {
    Done(T),
    Wait(Awaited, Continuation<T, E>),
}

/// A check gives this. An error refuses the request.
pub type StepResult<T, E = Cause> = Result<Step<T, E>, E>;

/// This is the rest of a request's way, from where it began to wait. No check before that runs again.
pub type Continuation<T, E> = Box<dyn FnOnce(Wake, &mut Context<'_>) -> StepResult<T, E>>;

/// This is what a request waits for, with its headers held.
pub enum Awaited {
    Issuer(IssuerWait),
    /// The request's whole body. Only a local endpoint can wait for that, because it forwards nothing.
    Body {
        max_bytes: usize,
        owner: BudgetOwner,
    },
}

impl<T: 'static, E: 'static> Step<T, E> {
    /// Runs `next` on what this step gives: now, or when its waits are over.
    pub fn then<U: 'static>(
        self,
        cx: &mut Context<'_>,
        next: impl FnOnce(T, &mut Context<'_>) -> StepResult<U, E> + 'static,
    ) -> StepResult<U, E> {
        match self {
            Self::Done(value) => next(value, cx),
            Self::Wait(awaited, resume) => {
                Ok(Step::Wait(awaited, Box::new(|wake, cx| resume(wake, cx)?.then(cx, next))))
            }
        }
    }
}

/// Runs `next` on how a check ends, whether it passes or fails: now, or when its waits are over.
pub fn when_settled<T: 'static, U: 'static, E: 'static>(
    check: StepResult<T>,
    cx: &mut Context<'_>,
    next: impl FnOnce(Result<T, Cause>, &mut Context<'_>) -> StepResult<U, E> + 'static,
) -> StepResult<U, E> {
    match check {
        Ok(Step::Done(value)) => next(Ok(value), cx),
        Err(cause) => next(Err(cause), cx),
        Ok(Step::Wait(awaited, resume)) => {
            Ok(Step::Wait(awaited, Box::new(|wake, cx| when_settled(resume(wake, cx), cx, next))))
        }
    }
}

/// Waits for the next fetch of an issuer's JWKS.
pub fn wait_for_jwks(issuer: &Issuer) -> Step<JwksAge> {
    wait(Awaited::Issuer(IssuerWait::Fetch(Rc::clone(&issuer.id), PendingFetch::Jwks)))
}

/// Waits until the worker has an issuer's discovery document.
pub fn wait_for_discovery(issuer: &Issuer) -> Step<()> {
    wait(Awaited::Issuer(IssuerWait::Fetch(Rc::clone(&issuer.id), PendingFetch::Discovery)))
}

/// Waits for a callout, and gives what the callout's `read` has made of the response.
pub fn wait_for_callout<T: Clone + 'static>(callout: SharedCallout<T>) -> Step<T> {
    wait(Awaited::Issuer(IssuerWait::callout(callout)))
}

/// Waits for the request's whole body, which counts against `owner`'s share of the buffers.
pub fn wait_for_body(max_bytes: usize, owner: BudgetOwner) -> Step<Vec<u8>> {
    wait(Awaited::Body { max_bytes, owner })
}

fn wait<T: Clone + 'static>(awaited: Awaited) -> Step<T> {
    Step::Wait(awaited, Box::new(|wake, _| wake.into_result().map(Step::Done)))
}
