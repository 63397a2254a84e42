//! Gets the credentials that the upstream receives in place of the caller's token, as `upstream` configures them.

mod assertion;
mod exchange;

mod cache_key;

use std::rc::Rc;

use super::request::Request;
use super::runtime::context::Context;
use super::runtime::step::{Step, StepResult};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::secret::Secret;
use crate::token::cache::UpstreamCredential;
use crate::token::{Caller, Token};
use crate::upstream::Upstream;

/// These are the credentials that one request carries to the upstream. The default is none.
#[derive(Default, Clone)]
pub struct UpstreamHeaders {
    /// The request gets the fixed headers of these settings, and they name the assertion's header.
    settings: Option<Rc<Upstream>>,
    assertion: Option<Rc<UpstreamCredential>>,
    exchanged: Option<Rc<UpstreamCredential>>,
}

impl UpstreamHeaders {
    /// Gives a request without an entitled caller the fixed headers, if the config says so and it is an MCP call.
    pub fn for_anonymous(upstream: Rc<Upstream>, request: &Request) -> Self {
        if upstream.anonymous && request.target.mcp().endpoint {
            Self { settings: Some(upstream), ..Self::default() }
        } else {
            Self::default()
        }
    }

    /// Gets all that the config lists, for a caller who meets the resource's requirements. An exchange may wait.
    #[inline(never)]
    pub fn for_caller(
        upstream: Rc<Upstream>,
        caller: &Caller,
        token: &Token,
        cx: &mut Context<'_>,
    ) -> StepResult<Self> {
        // Clock skew lets a token pass shortly after it has expired, but nothing made from it would work. It gets a
        // 401, because only that makes the client refresh.
        let derives_from_token = upstream.assertion.is_some() || upstream.exchange.is_some();
        if derives_from_token && caller.is_past_expiry(cx.now) {
            return Err(Cause::Expired);
        }

        let assertion = match &upstream.assertion {
            Some(settings) => Some(assertion::signed(settings, caller, token, cx)?),
            None => None,
        };
        let Some(settings) = &upstream.exchange else {
            return Ok(Step::Done(Self { settings: Some(upstream), assertion, exchanged: None }));
        };
        exchange::exchanged(settings, caller, token, cx)?.then(cx, |exchanged, _| {
            Ok(Step::Done(Self { settings: Some(upstream), assertion, exchanged: Some(exchanged) }))
        })
    }

    /// Lists each header with its value.
    pub fn list(&self) -> impl Iterator<Item = (&str, &Secret)> {
        let mut fixed = [].as_slice();
        let mut assertion = None;
        if let Some(settings) = &self.settings {
            fixed = &settings.headers;
            if let (Some(settings), Some(signed)) = (&settings.assertion, &self.assertion) {
                assertion = Some((settings.header.as_str(), &signed.header_value));
            }
        }
        let exchanged = self.exchanged.as_ref().map(|exchanged| ("authorization", &exchanged.header_value));
        fixed.iter().map(|(name, value)| (name.as_str(), value)).chain(assertion).chain(exchanged)
    }

    /// Tells whether the `Authorization` header that the upstream gets is the filter's. A 401 is then about that, and
    /// not about the caller's token.
    pub fn has_authorization(&self) -> bool {
        self.settings.is_some() && self.list().any(|(name, _)| name == "authorization")
    }

    /// Makes the caller's next request exchange its token anew, because the upstream has refused this one.
    pub fn note_refusal(&self) {
        if let Some(exchanged) = &self.exchanged {
            exchanged.stop_reusing();
        }
    }
}

/// Refuses a request on which the upstream's credentials could reach somebody else.
#[inline(never)]
pub fn check_destination(head: &RequestHead, request: &Request) -> Result<(), Cause> {
    // A server echoes the headers of a TRACE to the client.
    if head.may_have_method("TRACE") || head.may_have_method("TRACK") {
        return Err(Cause::WrongMethod("GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"));
    }
    // If some reading of the path leaves the resource, the proxy may route it to another server.
    if request.target.is_partly_outside {
        return Err(Cause::TwoResources);
    }
    Ok(())
}
