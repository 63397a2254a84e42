//! The body of a request whose headers have gone on.

use super::buffered_body::BufferedBody;
use super::proxy_buffer::{LastEvent, ProxyBuffer};
use super::stand_in;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::nesting::is_whitespace;
use crate::mcp::BodyHeaders;
use crate::pipeline::action::{Action, Flow, Record};
use crate::pipeline::host::BodyEvent;
use crate::pipeline::outcome::Outcome;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::{Forwarding, authorize_body};
use crate::policy::{HeadPermit, Permit};

pub(super) enum ForwardedBody {
    Open(Permit),
    /// It waits here and not in the proxy, whose buffer any later filter releases when it resumes.
    Held(HeadPermit, BufferedBody, BodyHeaders),
    /// Its JSON has passed, and waits here for the stream's end. Only whitespace may come first.
    Passed(Permit, BufferedBody),
    /// It has passed and gone on. Only whitespace may follow it.
    Released(Permit),
    /// It was refused, and a stand-in has gone on. Whatever follows is dropped.
    Replaced(HeadPermit),
    /// It flows, and a copy is read: for a dry run, or to learn whether a list is asked for.
    Copied(Permit, BufferedBody, BodyHeaders),
}

type Next = Result<(ForwardedBody, Action), Cause>;

impl ForwardedBody {
    pub fn start(forwarding: Forwarding, head: &RequestHead, proxy: &ProxyBuffer, cx: &mut Context<'_>) -> Next {
        let (request, most_bytes) = (&cx.request, cx.config.limits.body_bytes);
        let buffer = || BufferedBody::new(head, cx.state.buffers.lease(request.owner()), most_bytes);
        match forwarding {
            Forwarding::Whole(permit) => {
                let may_ask = head.has_method("POST") && request.mcp_rules().is_some_and(|mcp| mcp.reads_responses());
                let allowed = allowed(permit, cx);
                Ok(match (may_ask && !request.is_dry_run()).then(buffer) {
                    Some(Ok(body)) => (copy(permit, body, BodyHeaders::of(&head.headers), proxy, cx).0, allowed),
                    _ => (Self::Open(permit), allowed),
                })
            }
            Forwarding::HeadOnly(head_permit) => {
                let (body, headers) = (buffer()?, BodyHeaders::of(&head.headers));
                match Permit::unenforced(&request.target) {
                    Some(permit) => Ok(copy(permit, body, headers, proxy, cx)),
                    None if proxy.has_ended => Ok(release(authorize_body(&[], &headers, cx)?, None, cx)),
                    None => Ok((Self::Held(head_permit, body, headers), Flow::ForwardWithoutBody(head_permit).into())),
                }
            }
        }
    }

    /// The permit for this event, if nothing in it has to be looked at.
    pub fn passes(&self, event: BodyEvent) -> Option<Permit> {
        match (self, event) {
            (Self::Open(permit), _)
            | (Self::Released(permit), BodyEvent::Trailers | BodyEvent::Data { size: 0, .. }) => Some(*permit),
            _ => None,
        }
    }

    pub fn is_held(&self) -> bool {
        matches!(self, Self::Held(..) | Self::Passed(..))
    }

    pub fn held_bytes(&self) -> usize {
        match self {
            Self::Held(_, body, _) | Self::Passed(_, body) | Self::Copied(_, body, _) => body.held_bytes(),
            _ => 0,
        }
    }

    pub fn is_buffered(&self) -> bool {
        self.is_held() || matches!(self, Self::Copied(..))
    }

    pub fn on_event(self, event: BodyEvent, proxy: &mut ProxyBuffer, cx: &mut Context<'_>) -> Next {
        match self {
            Self::Held(head_permit, mut body, headers) => {
                let is_first_chunk = body.bytes.is_empty();
                buffer_chunk(&mut body, proxy, cx)?;
                if !proxy.has_ended && !body.looks_complete() {
                    let emptied = Action { body: Some(Vec::new()), ..Flow::ForwardWithoutBody(head_permit).into() };
                    return Ok((Self::Held(head_permit, body, headers), emptied));
                }
                let verdict = authorize_body(&body.bytes, &headers, cx);
                if let (Err(cause), BodyEvent::Data { .. }) = (verdict, event)
                    && let Some(action) = stand_in::for_refusal(cause, head_permit, body.bytes.len(), cx.request)
                {
                    return Ok((Self::Replaced(head_permit), action));
                }
                match verdict? {
                    // It was shorter than declared, and no chunk is left to carry it.
                    _ if event == BodyEvent::Trailers => Err(Cause::BrokenJson),
                    // Envoy loses a replayed chunk that is paused, if trailers follow it.
                    permit
                        if proxy.has_ended || body.has_declared_length() || proxy.last == LastEvent::ResumedHeaders =>
                    {
                        Ok(release(permit, (!is_first_chunk).then_some(body.bytes), cx))
                    }
                    permit => Ok(await_end(permit, body, proxy)),
                }
            }
            Self::Passed(permit, mut body) => {
                let checked = body.bytes.len();
                buffer_chunk(&mut body, proxy, cx)?;
                match body.bytes.get(checked..).is_some_and(is_whitespace) {
                    false => Err(Cause::BrokenJson),
                    true if proxy.has_ended => Ok(release(permit, Some(body.bytes), cx)),
                    true => Ok(await_end(permit, body, proxy)),
                }
            }
            Self::Replaced(head_permit) => {
                let body = (proxy.size > 0 && event != BodyEvent::Trailers).then(Vec::new);
                Ok((self, Action { body, ..Flow::ForwardWithoutBody(head_permit).into() }))
            }
            Self::Released(_) if !is_whitespace(&cx.host.request_body(proxy.size)) => Err(Cause::BrokenJson),
            Self::Released(permit) | Self::Open(permit) => Ok((self, Flow::Forward(permit).into())),
            Self::Copied(permit, body, headers) => Ok(copy(permit, body, headers, proxy, cx)),
        }
    }

    /// Gives up on a body that is late, or whose room another caller needs.
    pub fn give_up(self, cause: Cause, cx: &Context<'_>) -> Next {
        let Self::Copied(permit, ..) = self else { return Err(cause) };
        let (open, action) = stop_copying(permit, Err(cause), cx);
        // It flows already, so there is nothing to resume.
        Ok((open, Action { flow: Flow::Pause, ..action }))
    }
}

fn buffer_chunk(body: &mut BufferedBody, proxy: &ProxyBuffer, cx: &Context<'_>) -> Result<(), Cause> {
    body.buffer_chunk(proxy.size, proxy.has_ended, |size| cx.host.request_body(size))
}

fn allowed(permit: Permit, cx: &Context<'_>) -> Action {
    Action { record: Some(Record::of(cx.request, Outcome::Allowed(permit.basis()))), ..Flow::Forward(permit).into() }
}

/// `body` goes in place of the chunk that completed it.
fn release(permit: Permit, body: Option<Vec<u8>>, cx: &Context<'_>) -> (ForwardedBody, Action) {
    (ForwardedBody::Released(permit), Action { body, ..allowed(permit, cx) })
}

/// Only after a paused chunk does Envoy let the trailers' callback write the body.
fn await_end(permit: Permit, body: BufferedBody, proxy: &mut ProxyBuffer) -> (ForwardedBody, Action) {
    proxy.size = 0;
    (ForwardedBody::Passed(permit, body), Action { body: Some(Vec::new()), ..Flow::Pause.into() })
}

fn copy(
    permit: Permit,
    mut body: BufferedBody,
    headers: BodyHeaders,
    proxy: &ProxyBuffer,
    cx: &mut Context<'_>,
) -> (ForwardedBody, Action) {
    let buffered = buffer_chunk(&mut body, proxy, cx);
    if buffered.is_ok() && !proxy.has_ended && !body.looks_complete() {
        return (ForwardedBody::Copied(permit, body, headers), Flow::Forward(permit).into());
    }
    let verdict = buffered.and_then(|()| authorize_body(&body.bytes, &headers, cx));
    stop_copying(permit, verdict, cx)
}

fn stop_copying(permit: Permit, verdict: Result<Permit, Cause>, cx: &Context<'_>) -> (ForwardedBody, Action) {
    let outcome = verdict.map_or_else(Outcome::Reported, |permit| Outcome::Allowed(permit.basis()));
    let record = cx.request.is_dry_run().then(|| Record::of(cx.request, outcome));
    (ForwardedBody::Open(permit), Action { record, ..Flow::Forward(permit).into() })
}
