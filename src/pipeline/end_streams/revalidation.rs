//! Finds out, under `end_streams`, whether the token of an open stream has expired or is inactive at its issuer.

use std::rc::Rc;
use std::time::Duration;

use crate::base::clock::{Moment, Now};
use crate::base::headers::RequestHead;
use crate::issuer::jwks_cache::JwksCache;
use crate::jose::Jws;
use crate::mcp::BodySummary;
use crate::pipeline::host::{Host, StreamId};
use crate::pipeline::request::Request;
use crate::pipeline::runtime::callouts::Purpose;
use crate::pipeline::runtime::state::{IssuerWait, WorkerState};
use crate::pipeline::runtime::wake::Wake;
use crate::pipeline::validation::introspection;
use crate::policy::Resource;
use crate::token::cache::Introspected;
use crate::token::{Caller, Token};

/// One stream has its issuer asked no more often than this.
const INTROSPECTION_INTERVAL: Duration = Duration::from_secs(5);

/// This watches the token of one open stream.
pub struct StreamRevalidation {
    /// The token is kept only if its issuer may have to be asked about it.
    token: Option<Token>,
    is_get: bool,
    /// No call runs for this stream, so no result is lost if it ends when its token expires.
    only_listens: bool,
    /// This is `None` while the issuer is being asked, and for a token that it is never asked about.
    next_introspection: Option<Moment>,
}

impl StreamRevalidation {
    /// Gives `None` unless the request goes to a resource with `end_streams`.
    pub fn new(request: &Request, token: &Token, head: &RequestHead, now: impl FnOnce() -> Now) -> Option<Box<Self>> {
        let resource = request.resource();
        if !resource.end_streams || request.is_local() {
            return None;
        }
        let introspects = resource.issuers.iter().any(|issuer| issuer.introspection.is_some());
        Some(Box::new(Self {
            token: if introspects { Some(Rc::clone(token)) } else { None },
            is_get: head.has_method("GET"),
            only_listens: head.headers.first("upgrade").is_some(),
            next_introspection: Some(now().moment.after(INTROSPECTION_INTERVAL)),
        }))
    }

    /// Learns from the start of the response whether the stream only listens.
    #[inline(never)]
    pub fn on_response(&mut self, summary: Option<&BodySummary>, host: &dyn Host) {
        let subscribes = summary.is_some_and(|summary| summary.only_listens);
        if subscribes || (self.is_get && host.response_headers().has_media_type("text/event-stream")) {
            self.only_listens = true;
        }
    }

    /// Tells whether the stream is to end now. It may also have the issuer asked, whose answer goes to `on_answer`.
    pub fn must_end(
        &mut self,
        stream: StreamId,
        caller: &Caller,
        resource: &Resource,
        state: &mut WorkerState,
        now: Now,
    ) -> bool {
        // Expiry ends only a stream that listens, so that a running call keeps its result. The issuer is no longer
        // asked either, because it would call an expired token inactive.
        if caller.is_past_expiry(now) {
            return self.only_listens && caller.issuer.has_expired(caller.expires, now);
        }
        if self.next_introspection.is_none_or(|due| now.moment < due) {
            return false;
        }
        matches!(self.introspect(stream, caller, resource, state, now), Some(Introspected::Inactive))
    }

    /// Gives the issuer's cached answer about the token. If there is none, it asks the issuer and gives `None`.
    fn introspect(
        &mut self,
        stream: StreamId,
        caller: &Caller,
        resource: &Resource,
        state: &mut WorkerState,
        now: Now,
    ) -> Option<Introspected> {
        let issuer = &caller.issuer;
        let token = caller.issuers_token(self.token.as_ref()?);
        let jwks = state.issuers.jwks(issuer)?;
        if !is_introspected(&token, caller, resource, jwks) {
            self.next_introspection = None;
            return None;
        }
        let endpoint = jwks.introspection_endpoint()?;
        if let Some(answer) = state.tokens.introspected(issuer, &token, now.moment) {
            return Some(answer);
        }

        // If the queue has no room, the next round of checks tries again.
        let owner = Some(caller.owner());
        let callout = introspection::callout(token, Rc::clone(issuer), endpoint, Purpose::OpenStream, owner, state);
        if state.add_waiter(IssuerWait::callout(callout.ok()?), Some(stream), now.moment).is_ok() {
            self.next_introspection = None;
        }
        None
    }

    /// Takes the issuer's answer, and tells whether the stream is to end. An issuer's outage ends nothing.
    pub fn on_answer(&mut self, wake: Wake, caller: &Caller, now: Now) -> bool {
        self.next_introspection = Some(now.moment.after(INTROSPECTION_INTERVAL));
        let is_inactive = matches!(wake.into_result(), Ok(Introspected::Inactive));
        // The token may have expired while the issuer was asked, which ends only a stream that listens.
        is_inactive && (self.only_listens || !caller.is_past_expiry(now))
    }
}

/// Tells whether a request with this token would have its issuer asked. Only then is an open stream's.
fn is_introspected(token: &[u8], caller: &Caller, resource: &Resource, jwks: &JwksCache) -> bool {
    let Some(settings) = &caller.issuer.introspection else { return false };
    if caller.seal.as_ref().is_some_and(|seal| seal.has_own_claims || resource.seals_id_tokens()) {
        return false;
    }
    settings.jwts || jwks.publishes_no_keys() || Jws::parse(token).is_err()
}
