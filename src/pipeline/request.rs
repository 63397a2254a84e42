//! Holds what is known of a request once its resource is found, before any check. It outlasts the request's headers.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::mcp::http_sse;
use crate::mcp::session::SessionSealer;
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{AuthContext, LocalEndpoint, Mode, Permit, Requirements, Resource, Target};
use crate::reply::cors::Origin;
use crate::reply::grpc;
use crate::sign_in::cookies::OwnCookies;
use crate::token::{Accepts, Caller, Credentials, Scheme};

/// This is a request that belongs to a resource. The stages read it, and hand on what they prove in their own types.
pub struct Request {
    pub target: Target,
    pub handling: Handling,
    pub origin: Origin,
    /// The request has to meet these if its body is not read.
    pub requirements: Requirements,
    pub presented: Presented,
    /// It is a message of the HTTP+SSE transport, whose client reads answers only from its event stream.
    pub is_http_sse: bool,
    pub is_grpc: bool,
    /// This is set if the request's host has a sign-in.
    pub sign_in_cookies: Option<Rc<OwnCookies>>,
    /// An endpoint of `sign_in` notes here whom it serves, as it finds that out.
    pub sign_in_party: Option<Box<SignInParty>>,
}

/// This is whom a request to an endpoint of `sign_in` is about, for its record.
#[derive(Default)]
pub struct SignInParty {
    /// This is the client's id, or the digest of that if it has registered itself.
    pub client: Option<String>,
    /// A refresh token names its user, whatever the issuer then says of it.
    pub subject: Option<String>,
    /// This is set once the issuer's token has been validated.
    pub caller: Option<Caller>,
}

/// This says what the filter does with a request. Its path, its method and its resource's mode decide that.
#[derive(Clone, Copy)]
pub enum Handling {
    /// The filter checks its token and applies the rules. A dry run does so too.
    Checked,
    /// It is for a public path, or is a preflight, so its credentials are not looked at.
    Exempt(Permit),
    /// The resource has `mode: challenge`, so somebody else checks the token.
    LeftToOthers(Permit),
    /// The filter answers it itself.
    Local(LocalEndpoint),
}

/// This says how a request has presented its token. Replies and responses need that after the token is gone.
#[derive(Clone, Copy, PartialEq)]
pub enum Presented {
    /// It has no token, or is one whose credentials are not looked at.
    Nothing,
    /// It has several tokens, or a malformed one.
    Unreadable,
    InHeader(Scheme),
    InQuery,
}

/// This is the result of the one search for a request's token.
pub type FoundCredentials = Result<Option<Credentials>, Cause>;

impl Request {
    /// Makes the request, and looks for its token. The token is handed to the stages, and is not kept here, so that an
    /// open stream does not hold on to it.
    pub fn new(
        target: Target,
        endpoint: Option<LocalEndpoint>,
        origin: Origin,
        sign_in_cookies: Option<Rc<OwnCookies>>,
        head: &RequestHead,
    ) -> (Self, FoundCredentials) {
        let handling = Handling::of(&target, endpoint, head);
        let accepts = target.resource().accepts();
        let credentials = match handling {
            Handling::Checked | Handling::Local(LocalEndpoint::Introspection) => Credentials::find(head, accepts),
            // Whoever checks the token may take DPoP, whatever this resource says of it.
            Handling::LeftToOthers(_) => Credentials::find(head, Accepts { dpop: true, ..accepts }),
            Handling::Exempt(_) | Handling::Local(_) => Ok(None),
        };
        let request = Self {
            requirements: target.requirements(),
            target,
            handling,
            origin,
            presented: Presented::of(&credentials),
            is_http_sse: http_sse::is_message(head),
            is_grpc: grpc::is_request(head),
            sign_in_cookies,
            sign_in_party: None,
        };
        (request, credentials)
    }

    pub fn resource(&self) -> &Rc<Resource> {
        self.target.resource()
    }

    pub fn auth<'a>(&'a self, caller: Option<&'a Caller>, now: Now) -> AuthContext<'a> {
        AuthContext { resource: self.resource(), caller, now }
    }

    /// Tells whether the filter answers it itself.
    pub fn is_local(&self) -> bool {
        matches!(self.handling, Handling::Local(_))
    }

    /// Tells whether it is one that takes a token, whoever checks that. Only such a request is subject to the
    /// resource's own rate limit and MCP rules, and only its denials get a challenge.
    pub fn is_protected(&self) -> bool {
        match self.handling {
            Handling::Checked | Handling::LeftToOthers(_) | Handling::Local(LocalEndpoint::Introspection) => true,
            Handling::Exempt(_) | Handling::Local(_) => false,
        }
    }

    /// Tells whether a refusal is only reported. A local endpoint has nothing to forward to, and so has no dry run.
    pub fn is_dry_run(&self) -> bool {
        self.resource().mode == Mode::Report && !self.is_local()
    }

    /// Gives the resource's MCP rules, if this request could reach the MCP server.
    pub fn mcp_rules(&self) -> Option<&Rc<McpRules>> {
        if !self.is_protected() || !self.target.mcp().may_speak_mcp() {
            return None;
        }
        self.resource().mcp.as_ref()
    }

    /// Tells whether the session ids of this request and its response are bound to their owner.
    pub fn binds_sessions(&self) -> bool {
        self.resource().sessions.are_bound() && self.mcp_rules().is_some() && !self.is_dry_run()
    }

    pub fn session_sealer(&self) -> SessionSealer<'_> {
        let resource = self.resource();
        SessionSealer { secrets: resource.sessions.secrets(), resource }
    }
}

impl Handling {
    fn of(target: &Target, endpoint: Option<LocalEndpoint>, head: &RequestHead) -> Self {
        if let Some(endpoint) = endpoint {
            return Self::Local(endpoint);
        }
        if let Some(permit) = Permit::without_credentials(target, head) {
            return Self::Exempt(permit);
        }
        if target.resource().mode == Mode::Challenge
            && let Some(permit) = Permit::unenforced(target)
        {
            return Self::LeftToOthers(permit);
        }
        Self::Checked
    }
}

impl Presented {
    fn of(credentials: &FoundCredentials) -> Self {
        match credentials {
            Ok(None) => Self::Nothing,
            Ok(Some(credentials)) if credentials.in_query => Self::InQuery,
            Ok(Some(credentials)) => Self::InHeader(credentials.scheme),
            Err(_) => Self::Unreadable,
        }
    }
}
