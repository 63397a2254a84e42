//! Applies MCP's rules: finds what a request's body asks for, and edits what its response may show.
//!
//! `authorize` decides a request, and is the place to start reading. `rewrite` edits a response, and `session` binds
//! session ids to their owners.

pub mod audit;
mod authorize;
mod body_headers;
mod cache_scope;
pub mod http_sse;
mod list_scanner;
pub mod lists;
pub mod message;
pub mod method;
pub mod mirror;
mod params;
mod pick;
mod picked;
mod raw_object;
pub mod rewrite;
pub mod rpc_error;
pub mod session;
mod set_headers;
pub mod sse;
mod sse_data;
mod summary;

pub use authorize::{Authorizer, Decision};
pub use body_headers::BodyHeaders;
pub use set_headers::CheckedHeaders;
pub use summary::{BodySummary, ExpectedResponse};
