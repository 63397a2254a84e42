//! Defines the first stage: the request's resource and route rules are known, and its token has been looked for.

use std::rc::Rc;

use super::results::{Answer, Answered, Rejection};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::findings::Findings;
use crate::pipeline::request::{FoundCredentials, Request};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::telemetry::Served;
use crate::reply::cors::{self, Origin};

/// This request belongs to a resource. Nothing about its sender is proved yet.
pub struct Matched {
    pub head: Rc<RequestHead>,
    pub credentials: FoundCredentials,
}

impl Matched {
    /// Refuses what no token could help: a foreign `Origin`, or a route that denies. It gives the answer to a
    /// preflight if that is the filter's to give, and `None` if the request goes on.
    pub fn check_origin_and_denials(&self, cx: &Context<'_>) -> Result<Option<Answered>, Rejection> {
        let request = &*cx.request;
        let is_preflight = self.head.is_preflight();

        // MCP requires servers to refuse a foreign origin, against DNS rebinding. Elsewhere the browser does that.
        let is_mcp = request.resource().mcp.is_some();
        if request.origin == Origin::Foreign && (is_preflight || is_mcp) {
            return Err(self.reject(Cause::ForeignOrigin, request));
        }

        let handles_cors = request.origin.is_managed() || request.is_local();
        if is_preflight && handles_cors && !request.is_dry_run() {
            let answer = Answer::served(Served::Preflight, request.origin.on_reply(cors::preflight(&self.head)));
            return Ok(Some(Answered { answer, findings: self.findings(request) }));
        }

        if let Some(cause) = request.requirements.prohibition() {
            return Err(self.reject(cause, request));
        }
        Ok(None)
    }

    /// Gives the findings of a request whose token has not been looked at.
    pub fn findings(&self, request: &Request) -> Findings {
        Findings::new(&self.head, None, None, request)
    }

    pub fn reject(&self, cause: Cause, request: &Request) -> Rejection {
        Rejection::new(cause, self.findings(request))
    }
}
