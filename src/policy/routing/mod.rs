//! Finds the resource and the route rules of a request by its host, path and method.

pub(super) mod host_resources;
pub(super) mod local_endpoint;
pub(super) mod locate;
pub(super) mod public_paths;
pub(super) mod routes;
pub mod shape;
pub mod templates;
pub mod virtual_hosts;
