//! Refuses a config that would guard less than its author meant.
//!
//! A flaw that lets more requests through is an error. A flaw that only refuses more than was meant is a warning.
//
// Each module imports only from those listed after it.

pub mod baseline;

pub mod defaults;

pub mod stray_routes;

pub mod identities;

pub mod selective_claims;

pub mod own_uris;

pub mod plain_http;

pub mod lists;

mod order;

mod listed_rule;

pub mod argument_names;

pub mod method_names;

pub mod syntax;

pub mod placeholders;

mod report;
