//! Runs the checks on a request, in their order.
//!
//! ```text
//! Matched -> Authenticated -> Authorized -> Credentialed -> [body -> MCP rules] -> commit -> Permit
//! ```
//!
//! Each stage is a type that holds what has been proved so far, and the next stage consumes it. So no stage can run
//! without those before it, and none has to look anything up again. A stage that fails gives a `Rejection`. A request
//! whose token is not the filter's to check goes from `Matched` straight to `commit`.
//!
//! `to_upstream` runs the stages as far as the headers go. The stream does the rest: `ForwardedBody::start` commits to
//! the headers, and `HeldBody::take_in` runs the `BodyCheck` and commits to the body.
//!
//! The stages only decide. What a request spends, its DPoP proof and its share of each rate limit, is spent in
//! `commit`, which is also the only way to get a `Permit` out of this module.

mod credentialed;

pub mod commit;

mod authorized;

mod mcp_body;
mod session;

mod authenticated;

mod matched;

mod results;

pub use self::authorized::{Entitlement, may_hold_body};
pub use self::credentialed::Forwarding;
pub use self::matched::Matched;
pub use self::mcp_body::BodyCheck;
pub use self::results::{Answer, Answered, Passed, Rejection};

use self::authenticated::Authenticated;
use self::authorized::Authorized;
use self::credentialed::Credentialed;
use super::findings::Findings;
use super::request::Handling;
use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult};

/// This is how a request's headers are decided, unless they are rejected.
#[allow(clippy::large_enum_variant, reason = "it is taken apart at once, and a box would cost every request")]
pub enum Decided {
    ToUpstream(Forwarding),
    Answered(Answered),
}

/// Takes a request for the upstream through the stages.
pub fn to_upstream(matched: Matched, cx: &mut Context<'_>) -> StepResult<Decided, Rejection> {
    if let Some(preflight) = matched.check_origin_and_denials(cx)? {
        return Ok(Step::Done(Decided::Answered(preflight)));
    }
    if let Handling::Exempt(permit) | Handling::LeftToOthers(permit) = cx.request.handling {
        if let Err(cause) = mcp_body::refuse_unvouched_headers(&matched.head, cx.request) {
            return Err(matched.reject(cause, cx.request));
        }
        let entitlement = Entitlement::Whole(Passed(permit));
        let forwarding = Forwarding { entitlement, token: None, findings: matched.findings(cx.request) };
        return Ok(Step::Done(Decided::ToUpstream(forwarding)));
    }
    Authenticated::new(matched, cx)?.then(cx, |authenticated, cx| {
        let authorized = Authorized::new(authenticated, cx)?;
        Credentialed::new(authorized, cx)?
            .then(cx, |credentialed, cx| Ok(Step::Done(Decided::ToUpstream(credentialed.into_forwarding(cx.request)))))
    })
}

/// Takes a request for a local endpoint that needs a token through the stages, and spends what it costs. Its caller
/// has to meet the endpoint's own rule, which routing has put among the request's requirements.
pub fn admit_to_endpoint(matched: Matched, cx: &mut Context<'_>) -> StepResult<Findings, Rejection> {
    Authenticated::new(matched, cx)?.then(cx, |authenticated, cx| {
        let verdict = authenticated.check_requirements(cx);
        let mut findings = authenticated.into_findings(cx.request);
        match verdict.and_then(|permit| commit::spend(permit, &mut findings, cx)) {
            Ok(()) => Ok(Step::Done(findings)),
            Err(cause) => Err(Rejection::new(cause, findings)),
        }
    })
}
