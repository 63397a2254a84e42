//! Finds where a caller could choose a weaker check by its `Host` or a rewritten path, and still reach a protected server.
//!
//! The filter picks a resource by `Host`. That is safe only as far as the proxy picks the server in the same way, which
//! the module cannot know. So the routing of each kind of proxy is described with a `Routing`.
//!
//! Each module imports only from those listed after it.

mod by_address;
mod servers;

mod bypass;
mod rewrites;

mod entrance;

mod demands;
mod routing;

pub use self::by_address::ByAddress;
pub use self::bypass::weaker_choice;
pub use self::entrance::{canonical_hosts, path_prefixes};
pub use self::rewrites::ReservedValues;
pub use self::servers::{reserved_values, server_errors};

#[cfg(test)]
mod tests;
