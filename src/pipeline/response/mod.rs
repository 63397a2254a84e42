//! Works out what changes in a response on its way to the client.

mod headers;
mod later_limit;
mod rewriting;

mod head;
mod responder;

pub use head::ResponseHead;
pub use headers::add_header_edits;
pub use later_limit::later_rate_limit;
pub use responder::{is_from_another_instance, is_from_upstream};
pub use rewriting::{list_filter, rewriter};
