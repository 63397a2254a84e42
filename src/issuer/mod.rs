//! Deals with authorization servers: their settings, their keys, and the callouts that the filter makes to them.
//!
//! This module builds callouts and reads their responses. `pipeline` decides when to send them.

pub mod claim_rule;

pub mod claims;
pub mod client;
pub mod discovery;
pub mod errors;
pub mod introspection;
pub mod jwks_cache;
pub mod key_search;
pub mod revoked;
mod schedule;
mod settings;
pub mod token_endpoint;

pub use settings::{Introspection, Issuer, IssuerId, KeySource, TENANT_PLACEHOLDER};
