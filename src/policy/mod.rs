//! Decides which resource a request belongs to, and what that resource requires of the caller.
//!
//! `config` compiles a document into these types, and `pipeline` consults them for each request:
//!
//! 1. `Policy::locate`, in `routing`, finds the request's `Resource` and its route rules. Together they are a `Target`.
//! 2. The `Target` gives the `Requirements` of the request, which include the `rules` that its MCP messages match.
//! 3. Checking those against the caller gives a `Permit`, or the cause of a refusal. Nothing is forwarded without one.

mod permit;
mod resource;
pub mod routing;
pub mod rules;
mod sessions;
mod target;
mod used_claims;

pub use permit::{Basis, HeadPermit, Permit};
pub use resource::{Audit, Baseline, Dpop, IdentityHeader, IdentitySource, IntrospectionService, Mode, Resource};
pub use routing::host_resources::HostResources;
pub use routing::local_endpoint::{LocalEndpoint, SignInEndpoint};
pub use routing::locate::{Located, Policy};
pub use routing::public_paths::PublicPath;
pub use routing::routes::{Route, Routes};
pub use rules::name_rules::NameRules;
pub use rules::requirement::{AuthContext, Requirement};
pub use rules::requirements::{ChallengeNeeds, DecidingPart, Requirements};
pub use rules::rule::{Effect, Rule};
pub use sessions::Sessions;
pub use target::{McpReach, Target};
