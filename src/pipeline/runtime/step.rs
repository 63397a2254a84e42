//! What a stage gives: the next stage, a wait, or a reply of the filter's own.

use super::context::Context;
use super::state::IssuerWait;
use super::wake::{Wake, WakeReason};
use crate::base::cause::Cause;
use crate::pipeline::outcome::Outcome;
use crate::reply::Reply;

#[must_use]
pub enum Step<Next> {
    Done(Next),
    Wait(Awaited, Continuation<Next>),
    Reply(Outcome, Reply),
}

/// An error refuses the request.
pub type StepResult<Next> = Result<Step<Next>, Cause>;

/// The rest of a request's way, from where it began to wait. No check before that runs again.
pub type Continuation<Next> = Box<dyn FnOnce(Wake, &mut Context<'_>) -> StepResult<Next>>;

pub enum Awaited {
    Issuer(IssuerWait),
    /// The whole body, with the headers still held. Only a local endpoint can ask for that.
    Body {
        most_bytes: usize,
    },
}

impl<T: 'static> Step<T> {
    pub fn wait(awaited: Awaited, resume: impl FnOnce(Wake, &mut Context<'_>) -> StepResult<T> + 'static) -> Self {
        Self::Wait(awaited, Box::new(resume))
    }

    /// Runs `next` on what this step gives: now, or when its waits are over.
    pub fn then<U: 'static>(
        self,
        cx: &mut Context<'_>,
        next: impl FnOnce(T, &mut Context<'_>) -> StepResult<U> + 'static,
    ) -> StepResult<U> {
        match self {
            Self::Done(value) => next(value, cx),
            Self::Wait(awaited, resume) => Ok(Step::wait(awaited, |wake, cx| resume(wake, cx)?.then(cx, next))),
            Self::Reply(outcome, reply) => Ok(Step::Reply(outcome, reply)),
        }
    }
}

impl Step<Vec<u8>> {
    pub fn body(most_bytes: usize) -> Self {
        Self::wait(Awaited::Body { most_bytes }, |wake, _| match wake? {
            WakeReason::Body(body) => Ok(Self::Done(body)),
            _ => Err(Cause::Internal),
        })
    }
}

/// Gives `recover` the cause of a refusal, whether that comes now or after a wait.
pub fn or_else<T: 'static>(
    result: StepResult<T>,
    cx: &mut Context<'_>,
    recover: impl FnOnce(Cause, &mut Context<'_>) -> StepResult<T> + 'static,
) -> StepResult<T> {
    match result {
        Ok(Step::Wait(awaited, resume)) => Ok(Step::wait(awaited, |wake, cx| or_else(resume(wake, cx), cx, recover))),
        Ok(step) => Ok(step),
        Err(cause) => recover(cause, cx),
    }
}
