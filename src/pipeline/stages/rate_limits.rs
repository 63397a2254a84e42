//! The last check of all, so that only what is otherwise allowed counts.

use crate::base::cause::Cause;
use crate::pipeline::runtime::context::Context;
use crate::policy::rules::rate_limit::RateLimiter;
use crate::policy::{Basis, Permit};

pub(super) fn count(permit: Permit, cx: &Context<'_>) -> Result<Permit, Cause> {
    let (request, resource) = (&cx.request, cx.request.resource());
    // A public path is outside the resource's own limit, as it is outside its requirement.
    let limits =
        request.requirements.rate_limits(resource.rate_limit.as_deref().filter(|_| request.authentication.is_some()));
    if !limits.is_empty() && permit.basis() != Basis::Preflight {
        RateLimiter {
            data: cx.host,
            resource,
            caller: request.caller(),
            most_counts: cx.config.limits.rate_counts,
            now: cx.now,
        }
        .take(&limits)?;
    }
    Ok(permit)
}
