//! The paths that the filter answers itself.

mod introspection;
mod jwks;
pub(super) mod metadata;

use std::convert::Infallible;

use super::runtime::context::Context;
use super::runtime::step::StepResult;
use super::sign_in;
use super::stages::Matched;
use crate::policy::LocalEndpoint;

/// It ends in a reply or a refusal: there is no value with which it could go on to the upstream.
pub(super) type Answer = StepResult<Infallible>;

pub(super) fn serve(endpoint: LocalEndpoint, matched: Matched, cx: &mut Context<'_>) -> Answer {
    match endpoint {
        LocalEndpoint::Introspection => introspection::serve(matched, cx),
        LocalEndpoint::Jwks => jwks::serve(&matched.head, cx),
        LocalEndpoint::SignIn(endpoint) => sign_in::serve(endpoint, matched.head, cx),
    }
}
