//! Defines the ways in which a stage can end, other than with the next stage.

use crate::base::cause::Cause;
use crate::pipeline::findings::Findings;
use crate::pipeline::telemetry::{Outcome, Served};
use crate::policy::{HeadPermit, Permit};
use crate::reply::Reply;

/// The request has passed every check, but has not been counted. Only `commit` gets the permit out.
pub struct Passed(pub(super) Permit);

/// The request's headers have passed, and its body has yet to. Only `commit` gets the permit out.
pub struct HeadPassed(pub(super) HeadPermit);

/// A stage has refused the request. What it had found by then goes with the cause, because the challenge and the
/// audit record speak of the caller.
pub struct Rejection {
    pub cause: Cause,
    pub findings: Box<Findings>,
}

impl Rejection {
    pub fn new(cause: Cause, findings: Findings) -> Self {
        Self { cause, findings: Box::new(findings) }
    }
}

/// This is a reply of the filter's own, with the outcome under which it is counted.
pub struct Answer {
    pub outcome: Outcome,
    pub reply: Reply,
}

impl Answer {
    pub fn served(what: Served, reply: Reply) -> Self {
        Self { outcome: Outcome::Served(what), reply }
    }

    /// Makes a refusal that has a reply of its own kind, such as a page or a redirect, in place of a challenge.
    pub fn refused(cause: Cause, reply: Reply) -> Self {
        Self { outcome: Outcome::Refused(cause), reply }
    }
}

/// The filter answers this request itself.
pub struct Answered {
    pub answer: Answer,
    pub findings: Findings,
}
