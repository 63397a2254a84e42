//! Binds an MCP session to its owner, because most servers let anyone who knows a session's id use it.

mod events;
mod seal;
mod shared;

pub use events::{EventSealer, open_event_id, open_query};
pub use seal::{Opened, Sealer};
pub use shared::{claim, make_own_secret};

/// A Streamable HTTP server hands out a session's id in this header, and the client sends it back in the same.
pub const HEADER: &str = "mcp-session-id";

/// A client resumes an event stream by sending the id of the last event that it got in this header.
pub const LAST_EVENT_ID: &str = "last-event-id";
