//! The checks on a request, in their order. Each stage is consumed by the next, so none can be skipped or repeated.

mod authenticated;
mod authorized;
mod credentialed;
mod matched;
mod mcp_body;
mod rate_limits;
mod session;

pub(super) use authorized::{Authorized, Forwarding};
pub(super) use matched::Matched;
pub(super) use mcp_body::authorize_body;

use self::authenticated::Authenticated;
use self::credentialed::Credentialed;
use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult};
use crate::base::cause::Cause;

/// A request's way to the upstream. `Forwarding::HeadOnly` leaves one more check to run: `authorize_body`.
pub(super) fn to_upstream(matched: Matched, cx: &mut Context<'_>) -> StepResult<Forwarding> {
    matched.check_origin(cx)?.then(cx, |matched, cx| match matched.exemption(cx) {
        Some(permit) => Ok(Step::Done(Forwarding::Whole(rate_limits::count(permit, cx)?))),
        None => Authenticated::new(matched, cx)?
            .then(cx, Authorized::new)?
            .then(cx, Credentialed::new)?
            .then(cx, |Credentialed(forwarding), cx| count(forwarding, cx).map(Step::Done)),
    })
}

/// The way of a request to a local endpoint that takes a token.
pub(super) fn authorize(matched: Matched, cx: &mut Context<'_>) -> StepResult<Authorized> {
    Authenticated::new(matched, cx)?.then(cx, Authorized::new)?.then(cx, |authorized, cx| {
        count(authorized.forwarding, cx)?;
        Ok(Step::Done(authorized))
    })
}

/// Counts a request that has passed every check. One whose body is still to come is counted with that.
fn count(forwarding: Forwarding, cx: &Context<'_>) -> Result<Forwarding, Cause> {
    match forwarding {
        Forwarding::Whole(permit) => rate_limits::count(permit, cx).map(Forwarding::Whole),
        Forwarding::HeadOnly(_) => Ok(forwarding),
    }
}
