//! Counts a request against each `rate_limit` that holds for it. `policy::rules::rate_limit` has the algorithm.

use super::body_needs::BodyNeeds;
use super::findings::Findings;
use super::request::Request;
use super::runtime::context::Context;
use crate::base::cause::Cause;
use crate::policy::rules::charges::{self, OwnShare};
use crate::policy::rules::rate_limit::RateLimiter;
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
    let limits = charges::of(requirements, own_share(cx.request), cx.request.auth(caller, cx.now));
    let resource = cx.request.resource();
    let limiter =
        RateLimiter { data: cx.host, resource, caller, max_counts: cx.config.limits.rate_counts, now: cx.now };
    limiter.take(&limits)
}

/// Tells Envoy's rate limit filter whether to count a request that has passed, where it could not tell by itself.
/// It leaves out what the resource's own limits leave out, and a dry run, which must refuse nothing.
pub fn is_counted_by_service(findings: &Findings, request: &Request) -> Option<bool> {
    if request.is_dry_run() {
        return Some(false);
    }
    if !request.resource().sets_mcp_headers() {
        return None;
    }
    Some(own_share(request) == OwnShare::Messages && !findings.requirements(request).is_all_upkeep())
}

fn has_limit(requirements: &Requirements, request: &Request) -> bool {
    requirements.has_rate_limit() || (request.resource().requirement.has_rate_limit() && request.is_protected())
}

/// A public path is outside the resource's own limits, as it is outside the resource's requirement.
fn own_share(request: &Request) -> OwnShare {
    if !request.is_protected() {
        OwnShare::Nothing
    } else if request.target.is_upkeep() {
        OwnShare::Upkeep
    } else {
        OwnShare::Messages
    }
}
