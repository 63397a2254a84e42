//! Works out which rate limits a request counts against, once it has met its requirements.

use std::borrow::Cow;
use std::rc::Rc;

use super::rate_limit::{Charge, RateLimit};
use super::requirement::{ArgumentChecks, AuthContext, Requirement};
use super::requirements::Requirements;

/// This says how much of a request counts against the resource's own limits.
#[derive(Clone, Copy, PartialEq)]
pub enum OwnShare {
    /// Nothing does, as on a public path.
    Nothing,
    /// The request opens or closes a stream or a session of MCP's, and asks for no work.
    Upkeep,
    /// Each of its messages does, or the request itself if it has none.
    Messages,
}

/// Lists the limits that hold. Each message of a batch counts against the resource's limits and a route's, and against
/// those of the rules that it matches. Of alternatives, the first that holds is counted.
pub fn of<'a>(requirements: &'a Requirements, share: OwnShare, auth: AuthContext<'a>) -> Vec<Charge<'a>> {
    let all_messages = u64::from(requirements.messages.max(1));
    let mut charges = Vec::new();

    if share != OwnShare::Nothing {
        let own = &*auth.resource.requirement;
        let upkeep = if share == OwnShare::Upkeep { all_messages } else { requirements.upkeep_messages.into() };
        for limit in own.rate_limits.iter().chain(of_alternative(own, auth, &[])) {
            if upkeep > 0 {
                charges.push((Cow::Owned(limit.for_upkeep()), upkeep));
            }
            if upkeep < all_messages {
                charges.push((Cow::Borrowed(limit), all_messages - upkeep));
            }
        }
    }

    for (rule, message) in requirements.rated() {
        let is_of_route = *message == 0;
        let count = if is_of_route { all_messages } else { 1 };
        let call = requirements.calls().iter().find(|call| call.message == *message && Rc::ptr_eq(&call.rule, rule));
        let checks = call.map(|call| call.checks.as_slice()).unwrap_or_default();
        let of_alternative = rule.requirement().map(|requirement| of_alternative(requirement, auth, checks));

        for limit in rule.rate_limits.iter().chain(of_alternative.unwrap_or_default()) {
            match charges.iter_mut().find(|(charged, _)| charged.id == limit.id) {
                Some((_, earlier)) => *earlier += count,
                None => charges.push((Cow::Borrowed(limit), count)),
            }
        }
    }
    charges
}

fn of_alternative<'a>(requirement: &'a Requirement, auth: AuthContext<'_>, checks: &ArgumentChecks) -> &'a [RateLimit] {
    if requirement.any_of.is_empty() {
        return &[];
    }
    requirement.holding_alternative(auth, checks).map_or(&[], |(_, alternative)| &alternative.rate_limits)
}
