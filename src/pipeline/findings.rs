//! Holds what the stages have found out about a request, for its reply, its record and its response.

use super::audit::AuditedHead;
use super::request::{Presented, Request};
use super::upstream::UpstreamHeaders;
use crate::base::budget::BudgetOwner;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::mcp::BodySummary;
use crate::policy::Requirements;
use crate::reply::{Refusal, Refused, Reply, grpc};
use crate::token::dpop::Proof;
use crate::token::{Caller, Scheme};

/// This is what a request's last stage leaves behind. The check of its body, its header edits, its reply, its
/// record and its response are all made from this. The default is for a request that no stage has looked at.
#[derive(Default)]
pub struct Findings {
    /// This is set if the request has a token that has passed.
    pub caller: Option<Caller>,
    /// The caller's DPoP proof stays here until the last step records it as used.
    pub unrecorded_proof: Option<Box<Proof>>,
    /// This is set if the resource has `audit`.
    pub audited_head: Option<Box<AuditedHead>>,
    pub session: OpenSession,
    pub upstream_headers: UpstreamHeaders,
    /// This is set once MCP rules have been applied to the body, or to what the headers announce of it.
    pub messages: Option<Box<Messages>>,
    /// `Mcp-Method` and `Mcp-Name` name something that is refused for this cause. Only the reply waits for the body.
    pub announced_refusal: Option<Cause>,
}

/// This is what the MCP rules have made of a request's messages.
pub struct Messages {
    /// These take the place of the request's own requirements: they add what the messages' rules ask.
    pub requirements: Requirements,
    pub summary: BodySummary,
}

/// This is the MCP session that a request may use, with the ids by which the upstream knows it.
#[derive(Default)]
pub enum OpenSession {
    #[default]
    None,
    /// The request is a GET that names no session, which is how a session of the HTTP+SSE transport starts.
    MayStartInStream,
    /// The session is this caller's.
    Owned { id: Vec<u8> },
    /// The session began without a token.
    Ownerless { id: Vec<u8>, last_event_id: Option<Vec<u8>> },
}

impl OpenSession {
    /// Tells whether an event stream in the response has ids or URLs that must be sealed.
    pub fn may_seal_events(&self) -> bool {
        matches!(self, Self::MayStartInStream | Self::Ownerless { .. })
    }
}

impl Findings {
    /// Starts the findings of a request. `token` is the one that was checked, and `caller` is set if it has passed.
    pub fn new(head: &RequestHead, token: Option<&[u8]>, caller: Option<Caller>, request: &Request) -> Self {
        let audited_head = AuditedHead::of(head, token, caller.as_ref(), request.resource());
        Self { caller, audited_head, ..Self::default() }
    }

    pub fn caller(&self) -> Option<&Caller> {
        self.caller.as_ref()
    }

    /// Gives whom the request's buffers count against.
    pub fn owner(&self) -> BudgetOwner {
        self.caller().map(|caller| caller.owner())
    }

    pub fn summary(&self) -> Option<&BodySummary> {
        self.messages.as_ref().map(|messages| &messages.summary)
    }

    /// Gives all that the request has to meet, as far as it has been read.
    pub fn requirements<'a>(&'a self, request: &'a Request) -> &'a Requirements {
        match &self.messages {
            Some(messages) => &messages.requirements,
            None => &request.requirements,
        }
    }

    /// Makes the reply that refuses the request, with a challenge for what it lacks.
    pub fn refusal(&self, cause: Cause, request: &Request, now: Now) -> Reply {
        let cause = match cause {
            Cause::NoToken if request.target.is_public_for_others => Cause::NoTokenOnPublicPath,
            other => other,
        };
        let auth = request.auth(self.caller(), now);
        let unread = BodySummary::default();
        let refused = Refused {
            auth,
            needs: self.requirements(request).needs(auth),
            used_dpop: request.presented == Presented::InHeader(Scheme::Dpop),
            summary: self.summary().unwrap_or(&unread),
        };
        let reply = request.origin.on_reply(Refusal { cause, request: Some(refused) }.reply());
        if request.is_grpc { grpc::translate(reply) } else { reply }
    }
}
