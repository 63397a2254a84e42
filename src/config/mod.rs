//! Reads the config document, reports its errors, and compiles it into what the other modules use.
//
// Each module imports only from those listed after it.

mod compile;

mod schema;

mod top;

mod virtual_hosts;

mod issuers;

mod public_paths;

mod resources;

mod settings;

mod mcp;

mod sessions;

mod rules;

mod requirements;

mod arguments;

mod rate_limit;

mod audit;

mod sign_in;

mod upstream;

mod identity_headers;

mod issuer_keys;

mod revoked;

mod clusters;

mod limits;

mod templates;

mod secrets;

mod literals;

mod guards;

mod outline;

mod reader;

pub use clusters::Clusters;
pub use compile::Config;
pub use limits::default_limits;
pub use reader::document;
pub use reader::field::{Environment, Problem, child_place, suggest};
pub use reader::secret_record::{SecretPurpose, SecretRecord};
pub use schema::schema;
