//! Which resource a request belongs to, and what it requires of the caller.

mod permit;
mod resource;
pub mod routing;
pub mod rules;
mod sessions;
mod target;

pub use permit::{Basis, HeadPermit, Permit};
pub use resource::{Audit, Dpop, IdentityHeader, IdentitySource, IntrospectionService, Mode, Resource};
pub use routing::host_resources::HostResources;
pub use routing::local_endpoint::{LocalEndpoint, SignInEndpoint};
pub use routing::locate::{Located, Policy};
pub use routing::public_paths::PublicPath;
pub use routing::routes::{Route, Routes};
pub use rules::name_rules::NameRules;
pub use rules::requirement::{AuthContext, Requirement};
pub use rules::requirements::{ChallengeNeeds, Requirements};
pub use rules::rule::{Effect, Rule};
pub use sessions::Sessions;
pub use target::{McpPlace, Target};
