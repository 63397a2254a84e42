//! Answers the paths that are the filter's own. No request to one of these reaches the upstream.

mod introspection;
mod jwks;
pub mod metadata;
pub mod readiness;

use std::rc::Rc;

use super::findings::Findings;
use super::request::Request;
use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult, when_settled};
use super::sign_in;
use super::stages::{Answered, Decided, Matched, Rejection};
use crate::policy::LocalEndpoint;

/// Answers or refuses a request for one of a resource's local endpoints.
#[inline(never)]
pub fn serve(endpoint: LocalEndpoint, matched: Matched, cx: &mut Context<'_>) -> StepResult<Decided, Rejection> {
    let answer = match endpoint {
        // Only this endpoint takes a token, so it gets its findings from the stages.
        LocalEndpoint::Introspection => {
            return introspection::serve(matched, cx)?
                .then(cx, |answered, _| Ok(Step::Done(Decided::Answered(answered))));
        }
        LocalEndpoint::Jwks => jwks::serve(&matched.head, cx).map(Step::Done),
        LocalEndpoint::SignIn(endpoint) => sign_in::serve(endpoint, Rc::clone(&matched.head), cx),
    };
    when_settled(answer, cx, move |answer, cx| {
        let findings = findings(&matched, cx.request);
        match answer {
            Ok(answer) => Ok(Step::Done(Decided::Answered(Answered { answer, findings }))),
            Err(cause) => Err(Rejection::new(cause, findings)),
        }
    })
}

/// Gives the findings of a request that has no token, with whatever a sign-in has learnt of its client and user.
fn findings(matched: &Matched, request: &mut Request) -> Findings {
    let party = request.sign_in_party.take().unwrap_or_default();
    let mut findings = Findings::new(&matched.head, None, party.caller, request);
    if let Some(audited) = &mut findings.audited_head {
        audited.subject = party.subject;
        audited.client = party.client;
    }
    findings
}
