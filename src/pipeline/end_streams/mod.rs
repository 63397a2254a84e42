//! Decides whether a stream that is already open has to end, because its token no longer counts.
//!
//! A later `revoked` list ends streams at any resource. Expiry and introspection do so only under `end_streams`.

mod revalidation;
mod revocation;

pub use revalidation::StreamRevalidation;
pub use revocation::StreamRevocation;

use super::body_needs::BodyNeeds;
use super::request::Request;

/// Asks for an MCP request's body under `end_streams`, which has to know whether a call only listens.
pub fn add_body_needs(needs: &mut BodyNeeds, request: &Request) {
    needs.before_forwarding |= request.resource().end_streams && request.target.mcp().endpoint;
}
