//! `end_streams`: whether the token of an open stream has expired, or is inactive at its issuer.

use std::rc::Rc;
use std::time::Duration;

use super::host::{Host, StreamId};
use super::request::Request;
use super::runtime::callouts::Purpose;
use super::runtime::state::{IssuerWait, WorkerState};
use super::runtime::wake::{Wake, WakeReason};
use super::validation::introspection_callout;
use crate::base::clock::{Moment, Now};
use crate::base::headers::RequestHead;
use crate::jose::Jws;
use crate::token::Credentials;

const LEAST_GAP: Duration = Duration::from_secs(5);

pub(super) struct Watch {
    /// Kept only if the issuer may have to be asked about it.
    token: Option<Rc<[u8]>>,
    is_get: bool,
    /// Nothing runs for it, so nothing is lost if it ends when its token expires.
    only_listens: bool,
    /// `None` while the issuer is being asked.
    next_introspection: Option<Moment>,
}

impl Watch {
    pub fn new(request: &Request, head: &RequestHead, now: Now) -> Option<Box<Self>> {
        let resource =
            Some(request.resource()).filter(|resource| resource.end_streams && request.endpoint.is_none())?;
        let introspects = resource.issuers.iter().any(|issuer| issuer.introspection.is_some());
        let token = Credentials::find(head, resource.accepts()).ok()??.token;
        Some(Box::new(Self {
            token: introspects.then(|| token.into()),
            is_get: head.has_method("GET"),
            only_listens: head.headers.first("upgrade").is_some(),
            next_introspection: Some(now.moment.after(LEAST_GAP)),
        }))
    }

    pub fn on_response(&mut self, request: &Request, host: &dyn Host) {
        self.only_listens |=
            request.body.only_listens || (self.is_get && host.response_headers().has_media_type("text/event-stream"));
    }

    /// Whether the stream is to end now. It may also have the issuer asked.
    pub fn has_lapsed(&mut self, (id, request): (StreamId, &Request), state: &mut WorkerState, now: Now) -> bool {
        let Some(caller) = request.caller() else { return false };
        // An issuer then calls the token inactive too, and a running call is to keep its result.
        if caller.is_past_expiry(now) {
            return self.only_listens && caller.issuer.has_expired(caller.expires, now);
        }
        self.next_introspection.is_some_and(|due| now.moment >= due)
            && self.is_inactive((id, request), state, now).unwrap_or_default()
    }

    fn is_inactive(&mut self, (id, request): (StreamId, &Request), state: &mut WorkerState, now: Now) -> Option<bool> {
        let caller = request.caller()?;
        let (issuer, token) =
            (&caller.issuer, caller.seal.as_ref().map_or(self.token.as_deref()?, |seal| seal.inner.as_bytes()));
        let (settings, jwks) = (issuer.introspection.as_ref()?, state.issuers.jwks(issuer)?);
        let is_id_token = caller.seal.is_some()
            && request.resource().sign_in.as_ref()?.token == crate::sign_in::LoginTokenKind::IdToken;
        if is_id_token || (!settings.jwts && !jwks.publishes_no_keys() && Jws::parse(token).is_ok()) {
            self.next_introspection = None;
            return None;
        }
        let endpoint = jwks.introspection_endpoint()?.clone();
        if let Some(answer) = state.tokens.introspected(issuer, token, now.moment) {
            return Some(answer.is_none());
        }
        let shared = introspection_callout(
            token.into(),
            Rc::clone(issuer),
            &endpoint,
            Purpose::OpenStream,
            Some(caller.owner()),
            state,
        )
        .ok()?;
        state.add_waiter(IssuerWait::Callout(Box::new(shared)), Some(id), now.moment).ok()?;
        self.next_introspection = None;
        None
    }

    /// Whether the stream is to end. An issuer's outage ends nothing.
    pub fn on_wake(&mut self, wake: &Wake, request: &Request, now: Now) -> bool {
        self.next_introspection = Some(now.moment.after(LEAST_GAP));
        matches!(wake, Ok(WakeReason::Introspected(None)))
            && (self.only_listens || request.caller().is_none_or(|caller| !caller.is_past_expiry(now)))
    }
}
