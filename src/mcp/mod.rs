//! MCP's Streamable HTTP transport: what a body asks for, and what a response may show.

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
mod pick;
pub mod rewrite;
pub mod session;
pub mod sse;
mod sse_data;

pub use authorize::{Authorizer, BodySummary, Decision, Expected};
pub use body_headers::BodyHeaders;
