//! Reads the config document, reports its errors, and compiles it into what the other modules use.
//!
//! `compile` is the place to start. Each feature has a file that declares its keys with the macros of `reader`.
//
// Each module imports only from those listed after it.

mod compile;

mod schema;

mod digest;

mod top;

mod readiness;

mod virtual_hosts;

mod public_paths;

mod issuers;

mod issuer_keys;

mod revoked;

mod clusters;

mod limits;

mod resources;

mod baseline;

mod settings;

mod mcp;

mod sessions;

mod rules;

mod requirements;

mod arguments;

mod conditions;

mod exceptions;

mod locations;

mod rate_limit;

mod audit;

mod sign_in;

mod upstream;

mod identity_headers;

mod serve_introspection;

mod metadata;

mod cors_origins;

mod implies;

mod templates;

mod secrets;

mod claims;

mod literals;

mod guards;

mod outline;

mod reader;

pub use clusters::Clusters;
pub use compile::Config;
pub use limits::default_limits;
pub use reader::{Environment, Problem, SecretPurpose, SecretRecord, child_place, document, suggest};
pub use schema::schema;
pub use secrets::FILE_VARIABLE_PREFIX;
