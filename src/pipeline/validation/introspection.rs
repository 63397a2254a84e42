//! What an issuer says of a token: from the cache, or by a callout (RFC 7662).

use std::rc::Rc;

use crate::base::callout::CalloutResult;
use crate::base::cause::Cause;
use crate::base::web_url::WebUrl;
use crate::issuer::{Issuer, introspection};
use crate::pipeline::runtime::callouts::{Completion, Purpose, SharedCallout};
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::issuers::PendingFetch;
use crate::pipeline::runtime::state::{IssuerWait, WorkerState};
use crate::pipeline::runtime::step::{Awaited, Step, StepResult};
use crate::pipeline::runtime::wake::{Wake, WakeReason};
use crate::pipeline::telemetry::Counter;
use crate::token::VerifiedClaims;
use crate::token::cache::introspection_key;

/// `owner` is known if the token's signature has passed.
pub(super) fn introspect(
    token: &[u8],
    issuer: &Rc<Issuer>,
    owner: Option<u64>,
    cx: &mut Context<'_>,
) -> StepResult<Rc<VerifiedClaims>> {
    let cached = cx.state.tokens.introspected(issuer, token, cx.now.moment);
    cx.state.telemetry.count(Counter::Cache { hit: cached.is_some() });
    match cached {
        Some(answer) => active(answer, cx),
        None => ask(token.into(), Rc::clone(issuer), owner, cx),
    }
}

fn ask(
    token: Rc<[u8]>,
    issuer: Rc<Issuer>,
    owner: Option<u64>,
    cx: &mut Context<'_>,
) -> StepResult<Rc<VerifiedClaims>> {
    cx.state.issuers.admit(&issuer, cx.proxy())?;
    let Some(endpoint) = cx.state.issuers.jwks(&issuer).and_then(|jwks| jwks.introspection_endpoint()) else {
        let discovery = IssuerWait::Fetch(Rc::clone(&issuer.id), PendingFetch::Discovery);
        return Ok(Step::wait(Awaited::Issuer(discovery), move |wake, cx| match wake {
            Err(Cause::DiscoveryUnavailable) => Err(Cause::IntrospectionUnavailable),
            wake => wake.and_then(|_| ask(token, issuer, owner, cx)),
        }));
    };
    let endpoint = endpoint.clone();
    let owner = owner.or_else(|| cx.state.tokens.former_owner(&introspection_key(&issuer, &token)));
    let shared = callout(token, issuer, &endpoint, Purpose::Introspection, owner, cx.state)?;
    Ok(Step::wait(Awaited::Issuer(IssuerWait::Callout(Box::new(shared))), |wake, cx| match wake? {
        WakeReason::Introspected(answer) => active(answer, cx),
        _ => Err(Cause::Internal),
    }))
}

pub(in crate::pipeline) fn callout(
    token: Rc<[u8]>,
    issuer: Rc<Issuer>,
    endpoint: &WebUrl,
    purpose: Purpose,
    owner: Option<u64>,
    state: &WorkerState,
) -> Result<SharedCallout, Cause> {
    Ok(SharedCallout {
        // Tenants that may be made up share one queue and its bounds.
        issuer: Rc::clone(if state.issuers.is_in_use(&issuer) { &issuer.id } else { &issuer.configured }),
        purpose,
        owner,
        key: introspection_key(&issuer, &token).into(),
        callout: introspection::callout(issuer.introspection.as_ref().ok_or(Cause::Internal)?, endpoint, &token),
        read: Box::new(move |result, completion| read(&token, &issuer, result, completion)),
    })
}

fn read(token: &[u8], issuer: &Rc<Issuer>, result: CalloutResult, completion: Completion<'_>) -> Wake {
    let Completion { tokens, telemetry, sent, now } = completion;
    let settings = issuer.introspection.as_ref().ok_or(Cause::Internal)?;
    let verified = |answer| {
        VerifiedClaims::from_introspection(issuer, answer).map(Rc::new).ok_or("a member has the wrong type".to_owned())
    };
    let answer = introspection::read(settings, token, result).and_then(|answer| answer.map(verified).transpose());
    telemetry.count(Counter::Introspection { succeeded: answer.is_ok() });
    let answer = answer.map_err(|reason| {
        telemetry.warn_of_issuer(issuer, &format!("introspection failed: {reason}"), now.moment);
        Cause::IntrospectionUnavailable
    })?;
    tokens.keep_introspected(issuer, token, answer.as_ref(), sent.after(settings.cache), now);
    Ok(WakeReason::Introspected(answer))
}

fn active(answer: Option<Rc<VerifiedClaims>>, cx: &Context<'_>) -> StepResult<Rc<VerifiedClaims>> {
    let verified = answer.ok_or(Cause::Inactive)?;
    cx.trace(format_args!("{} says that the token is active", verified.issuer.url));
    Ok(Step::Done(verified))
}
