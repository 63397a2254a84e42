//! Says what the host is to do with a request or a response. The core decides, and only the host acts.

mod edits;
mod other_targets;
mod record;

pub use edits::HeadEdits;
pub use record::{Identity, OUTCOME_KEY, Record, SUBJECT_KEY};

use crate::base::headers::Edit;
use crate::policy::{HeadPermit, Permit};
use crate::reply::Reply;

/// This is the answer to one event of a request. The host performs it in the order of the fields, because a request
/// that has gone on can no longer be edited.
#[must_use]
pub struct Action {
    pub identity: Option<Identity>,
    pub record: Option<Record>,
    pub edits: Option<HeadEdits>,
    /// This replaces what the proxy has buffered of the body.
    pub body: Option<Vec<u8>>,
    pub flow: Flow,
}

/// This says where the request goes next. Both ways to the upstream take a permit, which only a check can make.
#[derive(Debug, PartialEq)]
pub enum Flow {
    Forward(Permit),
    /// The headers go on, or a chunk that `Action::body` has emptied or replaced. None of the client's body does.
    ForwardWithoutBody(HeadPermit),
    /// The request stays where it is.
    Pause,
    /// The stream is cut off. Its response may have begun, so there is no graceful way to end it.
    Reset,
    Reply(Box<Reply>),
}

impl Flow {
    pub fn reply(reply: Reply) -> Self {
        Self::Reply(Box::new(reply))
    }
}

impl From<Flow> for Action {
    fn from(flow: Flow) -> Self {
        Self { identity: None, record: None, edits: None, body: None, flow }
    }
}

/// This is the answer to a response's headers.
#[must_use]
pub enum ResponseAction {
    Edit(Vec<Edit<'static>>),
    /// The client gets this reply in place of the response. Without a record, the request's outcome stays as it is.
    Replace(Option<Record>, Reply),
}
