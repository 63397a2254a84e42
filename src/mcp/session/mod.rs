//! Binds an MCP session to its owner.

mod events;
mod seal;
mod shared;

pub use events::{EventSealer, open_event_id, open_query};
pub use seal::{Opened, Sealer};
pub use shared::{claim, make_own_secret};

pub const HEADER: &str = "mcp-session-id";
pub const LAST_EVENT_ID: &str = "last-event-id";
