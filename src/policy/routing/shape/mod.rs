//! Hosts and paths that have variables in them, such as `{tenant}.example.com` and `/servers/{id}/mcp`.
//!
//! A `Shape` matches a request's host or path, and reads the values of the variables from it. A `ShapeIndex` is used
//! only while a config loads, to find templates that overlap.

mod index;
mod parts;

pub use index::{Candidates, ShapeIndex};
pub use parts::{Bindings, Shape};
