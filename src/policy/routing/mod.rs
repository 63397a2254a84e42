//! Finds the resource and the route rules of a request by its host, path and method.
//!
//! A resource is either *listed*, with a literal identifier, or made for the request from a *template*, whose
//! identifier has variables. Backends differ in how they read a path, so a path is looked up once for each of its
//! interpretations, and a request whose interpretations lead to different resources is refused.
//!
//! Each of these modules imports only from those below it. They use `rules`, which imports nothing from here.
//!
//! | Module | Job |
//! |---|---|
//! | `locate` | Combines the lookups of all interpretations into one answer. Start reading here |
//! | `host_resources` | Looks one path up on one host, and chooses between a listed resource and a template |
//! | `virtual_hosts` | Holds the tables of hosts and of listed resources |
//! | `templates` | Matches a host and a path against the templates |
//! | `shape` | Matches one host or path that has variables |
//! | `local_endpoint` | Names the paths that the filter answers itself |
//! | `public_paths` | Says how far `public_paths` opens a path |
//! | `routes` | Finds a resource's rules by path and method |

pub(super) mod host_resources;
pub(super) mod local_endpoint;
pub(super) mod locate;
pub(super) mod public_paths;
pub(super) mod routes;
pub mod shape;
pub mod templates;
pub mod virtual_hosts;
