//! Holds how far a request has come, and answers the worker's questions about that.

use std::rc::Rc;

use super::buffered_body::BufferedBody;
use super::forwarded_body::ForwardedBody;
use super::proxy_buffer::ProxyBuffer;
use crate::base::budget::BudgetOwner;
use crate::base::headers::RequestHead;
use crate::issuer::IssuerId;
use crate::pipeline::findings::Findings;
use crate::pipeline::host::BodyEvent;
use crate::pipeline::runtime::step::Continuation;
use crate::pipeline::stages::{Decided, Rejection};
use crate::policy::Permit;

/// This is how far one request has come.
#[derive(Default)]
pub struct Stream {
    pub(super) state: StreamState,
    pub(super) proxy: ProxyBuffer,
    /// The proxy is to deliver the body while the headers are paused.
    pub(super) takes_body_first: bool,
    /// The headers are held for a body that has not begun, and the proxy is not yet known to deliver one then.
    pub(super) doubts_proxy: bool,
    /// The stages leave these here when they have decided the headers. Until then they are empty.
    pub findings: Findings,
}

#[derive(Default)]
pub(super) enum StreamState {
    /// Its headers are held until an issuer has answered.
    WaitingForIssuer(IssuerId, Suspended),
    /// It is for a local endpoint, which waits for its whole body. The bytes stay in the proxy's buffer meanwhile.
    LocalWaitingForBody(AwaitedBody, Suspended),
    /// Its headers have passed. An MCP body may still be held back, and under `hold_headers` they wait with it.
    Forwarded(ForwardedBody),
    /// It has had its reply, from the filter or from somebody else. Nothing more of it goes on.
    #[default]
    Answered,
}

/// These are a request's stages, stopped at a wait.
pub(super) struct Suspended {
    pub head: Rc<RequestHead>,
    pub resume: Continuation<Decided, Rejection>,
}

/// This accounts for a body that a local endpoint waits for.
pub(super) struct AwaitedBody {
    pub buffer: Box<BufferedBody>,
    pub owner: BudgetOwner,
}

impl Stream {
    fn forwarded_body(&self) -> Option<&ForwardedBody> {
        match &self.state {
            StreamState::Forwarded(body) => Some(body),
            _ => None,
        }
    }

    /// Gives the permit for this event, if nothing in it has to be looked at.
    pub fn passes(&self, event: BodyEvent) -> Option<Permit> {
        self.forwarded_body()?.passes(event)
    }

    /// Gives how much of the worker's budget for buffers the request's body takes.
    pub fn held_bytes(&self) -> usize {
        match &self.state {
            StreamState::LocalWaitingForBody(body, _) => body.buffer.held_bytes(),
            StreamState::Forwarded(body) => body.buffer().map_or(0, BufferedBody::held_bytes),
            StreamState::WaitingForIssuer(..) | StreamState::Answered => 0,
        }
    }

    /// Gives the issuer that the stream's headers wait for, if they do.
    pub fn awaited_issuer(&self) -> Option<&IssuerId> {
        match &self.state {
            StreamState::WaitingForIssuer(issuer, _) => Some(issuer),
            _ => None,
        }
    }

    /// Gives whom the stream's buffers count against.
    pub fn owner(&self) -> BudgetOwner {
        match &self.state {
            StreamState::LocalWaitingForBody(body, _) => body.owner,
            _ => self.findings.owner(),
        }
    }

    /// Tells whether the body is held back or copied, so that rules have yet to be applied to it.
    pub fn reads_body(&self) -> bool {
        self.forwarded_body().is_some_and(|body| body.buffer().is_some())
    }

    pub fn holds_body(&self) -> bool {
        self.forwarded_body().is_some_and(ForwardedBody::is_held)
    }

    pub fn is_forwarded(&self) -> bool {
        self.forwarded_body().is_some()
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.state, StreamState::WaitingForIssuer(..) | StreamState::LocalWaitingForBody(..))
    }

    pub fn is_answered(&self) -> bool {
        matches!(self.state, StreamState::Answered)
    }

    pub fn takes_body_first(&self) -> bool {
        self.takes_body_first
    }
}
