//! Counts a request against each `rate_limit` that holds for it. `policy::rules::rate_limit` has the algorithm.

use super::body_needs::BodyNeeds;
use super::request::Request;
use super::runtime::context::Context;
use crate::base::cause::Cause;
use crate::policy::rules::rate_limit::{RateLimit, RateLimiter};
use crate::policy::{Basis, Permit, Requirements};
use crate::token::Caller;

/// Asks for an MCP request's body if the resource or a route has a limit, because each message of a batch counts. For a
/// limit on a tool, the MCP rules ask for the body themselves.
pub fn add_body_needs(needs: &mut BodyNeeds, request: &Request) {
    needs.before_forwarding |= has_limit(&request.requirements, request);
}

/// Counts the request against all of its limits, or refuses it and counts it against none.
pub fn count(
    permit: Permit,
    requirements: &Requirements,
    caller: Option<&Caller>,
    cx: &Context<'_>,
) -> Result<(), Cause> {
    if !has_limit(requirements, cx.request) || permit.basis() == Basis::Preflight {
        return Ok(());
    }
    let limits = requirements.rate_limits(own_limit(cx.request));
    let resource = cx.request.resource();
    let limiter =
        RateLimiter { data: cx.host, resource, caller, max_counts: cx.config.limits.rate_counts, now: cx.now };
    limiter.take(&limits)
}

fn has_limit(requirements: &Requirements, request: &Request) -> bool {
    own_limit(request).is_some() || requirements.has_rate_limit()
}

/// Gives the resource's own limit. A public path is outside that, as it is outside the resource's requirement.
fn own_limit(request: &Request) -> Option<&RateLimit> {
    if request.is_protected() { request.resource().rate_limit.as_deref() } else { None }
}
