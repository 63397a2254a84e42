//! Refuses a config whose guards do not hold as their author meant.
//!
//! Where the outcome is open, that is a mistake. Where it only refuses more than was meant, it is a warning.

pub mod defaults;
pub mod identities;
mod listed_rule;
pub mod lists;
mod order;
pub mod own_uris;
pub mod plain_http;
mod report;
pub mod stray_routes;
pub mod syntax;
