//! Defines the fourth stage: the request has the credentials that the upstream gets in place of its token.

use std::rc::Rc;

use super::authorized::{Authorized, Entitlement};
use super::commit::used_proofs;
use super::results::Rejection;
use crate::base::cause::Cause;
use crate::pipeline::findings::Findings;
use crate::pipeline::request::Request;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::runtime::step::{Step, StepResult, when_settled};
use crate::pipeline::upstream::{self, UpstreamHeaders};
use crate::token::Token;

/// This request is authorized, and nothing that its headers need is missing.
pub(super) struct Credentialed {
    authorized: Authorized,
    upstream_headers: UpstreamHeaders,
}

/// This is all that the stream needs to send a request to the upstream.
pub struct Forwarding {
    pub entitlement: Entitlement,
    /// This is the caller's token as it was sent, for `forward_token`.
    pub token: Option<Token>,
    pub findings: Findings,
}

impl Credentialed {
    /// Gets the upstream's credentials. That waits if it takes a token exchange.
    pub fn new(authorized: Authorized, cx: &mut Context<'_>) -> StepResult<Self, Rejection> {
        let headers = upstream_headers(&authorized, cx);
        when_settled(headers, cx, |headers, cx| match headers {
            Ok(upstream_headers) => Ok(Step::Done(Self { authorized, upstream_headers })),
            Err(cause) => {
                let (_, findings) = authorized.into_parts(cx.request);
                Err(Rejection::new(cause, findings))
            }
        })
    }

    pub fn into_forwarding(self, request: &Request) -> Forwarding {
        let token = self.authorized.authenticated.sender.as_ref().map(|sender| Rc::clone(&sender.token));
        let (entitlement, mut findings) = self.authorized.into_parts(request);
        findings.upstream_headers = self.upstream_headers;
        Forwarding { entitlement, token, findings }
    }
}

fn upstream_headers(authorized: &Authorized, cx: &mut Context<'_>) -> StepResult<UpstreamHeaders> {
    let Some(settings) = cx.request.resource().upstream.clone() else {
        return Ok(Step::Done(UpstreamHeaders::default()));
    };
    upstream::check_destination(&authorized.authenticated.head, cx.request)?;
    if authorized.announced_refusal.is_some() {
        return Ok(Step::Done(UpstreamHeaders::default()));
    }

    // A token that falls short of the requirements counts as none here.
    let sender = match &authorized.authenticated.sender {
        Some(sender) if authorized.meets_requirements => sender,
        _ => return Ok(Step::Done(UpstreamHeaders::for_anonymous(settings, cx.request))),
    };

    // `commit` refuses a replayed proof, but only after the exchange. This look spares the issuer that call.
    if settings.exchange.is_some()
        && let Some(proof) = &sender.proof
        && used_proofs(cx).contains(proof, cx.now)
    {
        return Err(Cause::ProofReplayed);
    }
    UpstreamHeaders::for_caller(settings, &sender.caller, &sender.token, cx)
}
