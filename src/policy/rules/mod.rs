//! The rules of a resource, and what they require of a caller.

pub mod arguments;
pub mod claim_text;
pub mod mcp_rules;
pub(super) mod name_rules;
pub(super) mod primitive;
pub mod rate_limit;
pub(super) mod requirement;
pub(super) mod requirements;
pub(super) mod rule;
pub mod uri;
