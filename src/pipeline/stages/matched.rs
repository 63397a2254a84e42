//! A request whose resource and route rules are known.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::pipeline::outcome::{Outcome, Served};
use crate::pipeline::request::Authentication;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult};
use crate::policy::{Mode, Permit};
use crate::reply::cors::{self, Origin};
use crate::token::{Accepts, Credentials, Scheme};

pub(in crate::pipeline) struct Matched {
    pub head: Rc<RequestHead>,
}

impl Matched {
    /// Answers a preflight where that is the filter's to do, and refuses what no token could help.
    pub fn check_origin(self, cx: &Context<'_>) -> StepResult<Self> {
        let (request, is_preflight) = (&cx.request, self.head.is_preflight());
        // MCP requires this of servers, against DNS rebinding.
        if request.origin == Origin::Foreign && (is_preflight || request.resource().mcp.is_some()) {
            return Err(Cause::ForeignOrigin);
        }
        if is_preflight && !request.is_dry_run() && (request.origin.is_managed() || request.endpoint.is_some()) {
            let reply = request.origin.on_reply(cors::preflight(&self.head));
            return Ok(Step::Reply(Outcome::Served(Served::Preflight), reply));
        }
        request.requirements.prohibition().map_or(Ok(Step::Done(self)), Err)
    }

    /// The permit of a request whose token is not the filter's to check.
    pub(super) fn exemption(&self, cx: &mut Context<'_>) -> Option<Permit> {
        let request = &mut cx.request;
        Permit::without_credentials(&request.target, &self.head).or_else(|| {
            let permit = Permit::unenforced(&request.target).filter(|_| request.resource().mode == Mode::Challenge)?;
            // Whether there was one decides how another's denial is repaired.
            let found = Credentials::find(&self.head, Accepts { dpop: true, ..request.resource().accepts() });
            let scheme = (!matches!(found, Ok(None))).then_some(Scheme::Bearer);
            request.authentication = Some(Authentication { scheme, ..Authentication::default() });
            Some(permit)
        })
    }
}
