//! Answers the paths that are the filter's own. No request to one of these reaches the upstream.

mod introspection;
mod jwks;
pub mod metadata;

use std::rc::Rc;

use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult, when_settled};
use super::sign_in;
use super::stages::{Answered, Decided, Matched, Rejection};
use crate::policy::LocalEndpoint;

/// Answers or refuses a request for one of a resource's local endpoints.
#[inline(never)]
pub fn serve(endpoint: LocalEndpoint, matched: Matched, cx: &mut Context<'_>) -> StepResult<Decided, Rejection> {
    let answer = match endpoint {
        // Only this endpoint takes a token, so only it has a caller among its findings.
        LocalEndpoint::Introspection => {
            return introspection::serve(matched, cx)?
                .then(cx, |answered, _| Ok(Step::Done(Decided::Answered(answered))));
        }
        LocalEndpoint::Jwks => jwks::serve(&matched.head, cx).map(Step::Done),
        LocalEndpoint::SignIn(endpoint) => sign_in::serve(endpoint, Rc::clone(&matched.head), cx),
    };
    when_settled(answer, cx, move |answer, cx| match answer {
        Ok(answer) => Ok(Step::Done(Decided::Answered(Answered { answer, findings: matched.findings(cx.request) }))),
        Err(cause) => Err(matched.reject(cause, cx.request)),
    })
}
