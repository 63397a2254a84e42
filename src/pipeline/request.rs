//! What is known of a request that belongs to a resource. It outlasts the request's headers.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::headers::RequestHead;
use crate::base::secret::Secret;
use crate::jose::sha256_base64url;
use crate::mcp::session::{self, Sealer};
use crate::mcp::{BodySummary, http_sse};
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{AuthContext, LocalEndpoint, Mode, Requirements, Resource, Target};
use crate::reply::cors::Origin;
use crate::reply::{Refusal, Refused, Reply, grpc};
use crate::token::cache::Credential;
use crate::token::{Caller, Scheme};

pub(super) struct Request {
    pub target: Target,
    /// `None` if it is for the upstream.
    pub endpoint: Option<LocalEndpoint>,
    pub origin: Origin,
    /// They grow when the body has been read.
    pub requirements: Requirements,
    /// `None` for a preflight and on a public path, where credentials are not looked at.
    pub authentication: Option<Authentication>,
    pub body: BodySummary,
    /// `Mcp-Method` and `Mcp-Name` name what is refused, and only the answer waits for the body.
    pub announced_refusal: Option<Cause>,
    pub credentials: UpstreamCredentials,
    /// `None` without `audit`.
    pub audited: Option<Box<AuditedHead>>,
    /// It is a message of the HTTP+SSE transport, whose client reads answers only from its event stream.
    pub is_http_sse: bool,
    is_grpc: bool,
}

#[derive(Default)]
pub(super) struct Authentication {
    /// `None` without a token.
    pub scheme: Option<Scheme>,
    pub is_in_query: bool,
    /// `None` unless the token has passed.
    pub caller: Option<Caller>,
    pub session: OpenSession,
}

/// The MCP session that a request may use, with the ids that the upstream knows.
#[derive(Default)]
pub(super) enum OpenSession {
    #[default]
    None,
    /// It is a GET that names no session, which is how one of the HTTP+SSE transport starts.
    MayStartInStream,
    Owned {
        id: Vec<u8>,
    },
    /// The session began without a token.
    Ownerless {
        id: Vec<u8>,
        last_event_id: Option<Vec<u8>>,
    },
}

#[derive(Default)]
pub(super) struct UpstreamCredentials {
    /// The token meets the resource's own requirements.
    pub is_for_caller: bool,
    pub assertion: Option<Rc<Credential>>,
    pub exchanged: Option<Rc<Credential>>,
}

/// What the audit record needs of the headers.
pub(super) struct AuditedHead {
    pub request_id: Option<String>,
    pub session_digest: Option<String>,
    /// Of a token that has no `jti`, or has not passed.
    pub token_digest: Option<String>,
}

impl AuditedHead {
    fn of(head: &RequestHead) -> Self {
        let request_id =
            head.headers.first("x-request-id").map(|id| String::from_utf8_lossy(id).chars().take(128).collect());
        Self { request_id, session_digest: head.headers.first(session::HEADER).map(digest), token_digest: None }
    }
}

/// Tells values apart, and gives none away.
pub(super) fn digest(secret: &[u8]) -> String {
    sha256_base64url(secret).chars().take(22).collect()
}

impl Request {
    pub fn new(target: Target, endpoint: Option<LocalEndpoint>, head: &RequestHead) -> Self {
        Self {
            requirements: target.requirements(),
            origin: Origin::of(head, target.resource()),
            audited: target.resource().audit.as_ref().map(|_| Box::new(AuditedHead::of(head))),
            target,
            endpoint,
            authentication: None,
            credentials: UpstreamCredentials::default(),
            body: BodySummary::default(),
            announced_refusal: None,
            is_http_sse: http_sse::is_message(head),
            is_grpc: grpc::is_request(head),
        }
    }

    pub fn resource(&self) -> &Rc<Resource> {
        self.target.resource()
    }

    pub fn caller(&self) -> Option<&Caller> {
        self.authentication.as_ref()?.caller.as_ref()
    }

    pub fn asker(&self, now: Now) -> AuthContext<'_> {
        AuthContext { resource: self.resource(), caller: self.caller(), now }
    }

    /// Who its bytes and waits count against. `None` without a caller.
    pub fn owner(&self) -> Option<u64> {
        self.caller().map(|caller| caller.owner())
    }

    /// None on a public path or a preflight, and the fixed ones without a token only if the config says so.
    pub fn upstream_headers(&self) -> Vec<(&str, &Secret)> {
        let (Some(upstream), Some(_)) = (&self.resource().upstream, &self.authentication) else {
            return Vec::new();
        };
        if self.announced_refusal.is_some() {
            return Vec::new();
        }
        let has_fixed = self.credentials.is_for_caller || (upstream.anonymous && self.target.mcp().endpoint);
        let fixed = upstream.headers.iter().filter(|_| has_fixed).map(|(name, secret)| (name.as_str(), secret));
        let assertion = upstream.assertion.as_ref().zip(self.credentials.assertion.as_ref());
        let assertion = assertion.map(|(settings, signed)| (settings.header.as_str(), &signed.header_value));
        fixed
            .chain(assertion)
            .chain(self.credentials.exchanged.as_ref().map(|token| ("authorization", &token.header_value)))
            .collect()
    }

    pub fn scheme(&self) -> Option<Scheme> {
        self.authentication.as_ref()?.scheme
    }

    /// A local endpoint has nothing to forward to, and so no dry run.
    pub fn is_dry_run(&self) -> bool {
        self.resource().mode == Mode::Report && self.endpoint.is_none()
    }

    pub fn mcp_rules(&self) -> Option<&McpRules> {
        self.resource().mcp.as_deref().filter(|_| self.authentication.is_some() && self.target.mcp().may_speak_mcp())
    }

    pub fn binds_sessions(&self) -> bool {
        self.resource().sessions.are_bound() && self.mcp_rules().is_some() && !self.is_dry_run()
    }

    pub fn session_sealer(&self) -> Option<Sealer<'_>> {
        let resource = self.resource();
        self.binds_sessions().then(|| Sealer { secrets: resource.sessions.secrets(), resource })
    }

    pub fn session(&self) -> &OpenSession {
        self.authentication.as_ref().map_or(&OpenSession::None, |authentication| &authentication.session)
    }

    pub fn refusal(&self, cause: Cause, now: Now) -> Reply {
        let cause = match cause {
            Cause::NoToken if self.target.is_public_for_others => Cause::NoTokenOnPublicPath,
            other => other,
        };
        let request = Refused {
            asker: self.asker(now),
            needs: self.requirements.needs(self.asker(now)),
            used_dpop: self.scheme() == Some(Scheme::Dpop),
            summary: &self.body,
        };
        let reply = self.origin.on_reply(Refusal { cause, request: Some(request) }.reply());
        if self.is_grpc { grpc::translate(reply) } else { reply }
    }
}
