//! Which resource a request belongs to, and what it requires of the caller.

pub mod arguments;
pub mod claim_text;
mod host_resources;
mod local_endpoint;
mod locate;
pub mod mcp_rules;
mod name_rules;
mod permit;
mod primitive;
mod public_paths;
pub mod rate_limit;
mod requirement;
mod requirements;
mod resource;
mod routes;
mod rule;
mod sessions;
pub mod shape;
mod target;
pub mod templates;
pub mod uri;
pub mod virtual_hosts;

pub use host_resources::HostResources;
pub use local_endpoint::{LocalEndpoint, SignInEndpoint};
pub use locate::{Located, Policy};
pub use name_rules::NameRules;
pub use permit::{Basis, HeadPermit, Permit};
pub use public_paths::PublicPath;
pub use requirement::{AuthContext, Requirement};
pub use requirements::{ChallengeNeeds, Requirements};
pub use resource::{Audit, Dpop, IdentityHeader, IdentitySource, IntrospectionService, Mode, Resource};
pub use routes::{Route, Routes};
pub use rule::{Effect, Rule};
pub use sessions::Sessions;
pub use target::{McpPlace, Target};
