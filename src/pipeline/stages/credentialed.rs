//! A request that has the upstream's own credentials.

use std::rc::Rc;

use super::authorized::{Authorized, Forwarding};
use crate::base::callout::CalloutResult;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::json::Json;
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::issuer::token_endpoint;
use crate::jose::Jws;
use crate::pipeline::runtime::callouts::{Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::discovery::discovered;
use crate::pipeline::runtime::state::IssuerWait;
use crate::pipeline::runtime::step::{Awaited, Step, StepResult};
use crate::pipeline::runtime::wake::{Wake, WakeReason};
use crate::pipeline::telemetry::Counter;
use crate::policy::Permit;
use crate::token::cache::Credential;
use crate::token::{Caller, Credentials};
use crate::upstream::{Assertion, Upstream};

/// For a token whose lifetime the issuer does not state.
const ASSUMED_SECONDS: f64 = 60.0;
const MARGIN_SECONDS: f64 = 30.0;

pub(super) struct Credentialed(pub Forwarding);

impl Credentialed {
    pub fn new(Authorized { head, forwarding }: Authorized, cx: &mut Context<'_>) -> StepResult<Self> {
        let done = move |_: &mut Context<'_>| Ok(Step::Done(Self(forwarding)));
        let Some(upstream) = cx.request.resource().upstream.clone() else { return done(cx) };
        // A server echoes a TRACE, and the proxy may route such a path to another server.
        if head.may_have_method("TRACE") || head.may_have_method("TRACK") {
            return Err(Cause::WrongMethod("GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS"));
        }
        if cx.request.target.is_partly_outside {
            return Err(Cause::TwoResources);
        }
        if cx.request.announced_refusal.is_some() {
            return done(cx);
        }
        // A token that falls short comes this far for a public tool, or to be refused by name. It counts as none.
        let is_entitled = Permit::for_requirements(&cx.request.requirements, cx.request.asker(cx.now)).is_ok();
        let Some(caller) = cx.request.caller().filter(|_| is_entitled).cloned() else { return done(cx) };
        cx.request.credentials.is_for_caller = true;
        // Clock skew lets it pass here, but nothing made from it would work, and only a 401 makes the client refresh.
        if caller.is_past_expiry(cx.now) && (upstream.assertion.is_some() || upstream.exchange.is_some()) {
            return Err(Cause::Expired);
        }
        if let Some(assertion) = &upstream.assertion {
            cx.request.credentials.assertion = Some(signed(assertion, &head, &caller, cx)?);
        }
        let Some(exchange) = &upstream.exchange else { return done(cx) };
        let key = cache_key(b'x', &head, cx)?;
        if let Some(credential) = cx.state.tokens.credential(&key, cx.now) {
            cx.request.credentials.exchanged = Some(credential);
            return done(cx);
        }
        if let Some(cause) = cx.state.tokens.refused_exchange(&key, cx.now.moment) {
            return Err(cause);
        }
        let endpoint = match &exchange.endpoint {
            Some(endpoint) => Step::Done(endpoint.clone()),
            None => discovered(&caller.issuer, "token_endpoint", |found| found.token_endpoint.clone(), cx)?,
        };
        endpoint.then(cx, move |endpoint, cx| {
            let shared = exchange_callout(&upstream, &endpoint, key.into(), &head, caller, cx)?;
            Ok(Step::wait(Awaited::Issuer(IssuerWait::Callout(Box::new(shared))), move |wake, cx| {
                let WakeReason::Exchanged(credential) = wake? else { return Err(Cause::Internal) };
                cx.request.credentials.exchanged = Some(credential);
                done(cx)
            }))
        })
    }
}

/// No token starts with this byte. The resource settles the audience, so no credential serves another.
fn cache_key(kind: u8, head: &RequestHead, cx: &Context<'_>) -> Result<Vec<u8>, Cause> {
    let resource = cx.request.resource();
    let token = Credentials::find(head, resource.accepts())?.ok_or(Cause::Internal)?.token;
    Ok([&[1, kind], resource.place.as_bytes(), resource.identifier.as_str().as_bytes(), &[0], &token].concat())
}

fn signed(
    assertion: &Assertion,
    head: &RequestHead,
    caller: &Caller,
    cx: &mut Context<'_>,
) -> Result<Rc<Credential>, Cause> {
    let key = cache_key(b'a', head, cx)?;
    if let Some(credential) = cx.state.tokens.credential(&key, cx.now) {
        return Ok(credential);
    }
    let (jwt, until) =
        assertion.sign(cx.request.resource().identifier.as_str(), caller, cx.now).ok_or(Cause::Internal)?;
    let value = if assertion.header == "authorization" { format!("Bearer {jwt}") } else { jwt };
    let credential = Rc::new(Credential { header_value: Secret::new(value), reused_until: until.into() });
    cx.state.tokens.keep_credential(&key, &credential);
    Ok(credential)
}

fn exchange_callout(
    upstream: &Upstream,
    endpoint: &WebUrl,
    key: Rc<[u8]>,
    head: &RequestHead,
    caller: Caller,
    cx: &Context<'_>,
) -> Result<SharedCallout, Cause> {
    let sent = Credentials::find(head, cx.request.resource().accepts())?.ok_or(Cause::Internal)?.token;
    let (token, most_bytes) =
        (caller.seal.as_ref().map_or(&*sent, |seal| seal.inner.as_bytes()), cx.config.limits.token_bytes);
    Ok(SharedCallout {
        issuer: Rc::clone(&caller.issuer.id),
        purpose: Purpose::Exchange,
        owner: Some(caller.owner()),
        key: Rc::clone(&key),
        callout: upstream.exchange.as_ref().ok_or(Cause::Internal)?.callout(endpoint, token),
        read: Box::new(move |result, completion| read(&key, &caller, result, most_bytes, completion)),
    })
}

fn read(key: &[u8], caller: &Caller, result: CalloutResult, most_bytes: usize, completion: Completion<'_>) -> Wake {
    let Completion { tokens: cache, telemetry, sent, now } = completion;
    let tokens = token_endpoint::read(result, most_bytes).and_then(|tokens| {
        match tokens.access_token.filter(|_| tokens.is_bearer) {
            Some(token) => Ok((token, tokens.expires_in)),
            None => Err(token_endpoint::TokenError { error: None, reason: "the answer has no bearer token".into() }),
        }
    });
    telemetry.count(Counter::Exchange { succeeded: tokens.is_ok() });
    let (token, expires_in) = tokens.map_err(|failure| {
        telemetry.warn_of_issuer(&caller.issuer, &format!("a token exchange failed: {}", failure.reason), now.moment);
        let Some(cause) = failure.error.and_then(refusal_of_token) else { return Cause::ExchangeUnavailable };
        cache.keep_refused_exchange(key, cause, now.moment);
        cause
    })?;
    let asked = now.unix_seconds - now.moment.since(sent).as_secs_f64();
    let in_token =
        Jws::parse(token.as_bytes()).ok().and_then(|jws| Json::parse_object(&jws.payload)?.get("exp")?.as_number());
    let own_end = expires_in.map(|span| asked + span.as_secs_f64()).into_iter().chain(in_token).reduce(f64::min);
    let end = own_end.unwrap_or(asked + ASSUMED_SECONDS).min(caller.expires.unwrap_or(f64::INFINITY));
    let reused_until = (end - MARGIN_SECONDS.min((end - asked) / 2.0)).into();
    let credential = Rc::new(Credential { header_value: Secret::new(format!("Bearer {token}")), reused_until });
    cache.keep_credential(key, &credential);
    Ok(WakeReason::Exchanged(credential))
}

/// The cause for an issuer's error that is about the caller's token. Any other is about us, or is an outage.
fn refusal_of_token(error: &str) -> Option<Cause> {
    match error {
        // A new token may help.
        "invalid_grant" | "invalid_token" | "expired_token" | "login_required" => Some(Cause::ExchangeRefused),
        "invalid_request"
        | "access_denied"
        | "interaction_required"
        | "consent_required"
        | "insufficient_user_authentication"
        | "unmet_authentication_requirements" => Some(Cause::ExchangeForbidden),
        _ => None,
    }
}
