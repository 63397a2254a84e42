//! Binds an MCP session to its owner, because most servers let anyone who knows a session's id use it.

mod events;
mod seal;
mod shared;

pub use events::{EventSealer, admits_query, open_event_id};
pub use seal::{OpenedSessionId, SessionSealer};
pub use shared::{claim, ensure_auto_secret};

/// A Streamable HTTP server hands out a session's id in this header, and the client sends it back in the same.
pub const HEADER: &str = "mcp-session-id";

/// A client resumes an event stream by sending the id of the last event that it got in this header.
pub const LAST_EVENT_ID: &str = "last-event-id";
