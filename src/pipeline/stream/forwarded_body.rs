//! Decides what happens to each chunk of a request's body once its headers have passed.

use super::buffered_body::BufferedBody;
use super::held_body::{AfterEvent, HeldBody};
use super::proxy_buffer::ProxyBuffer;
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::base::nesting::is_whitespace;
use crate::pipeline::action::{Action, Flow, Record};
use crate::pipeline::findings::Findings;
use crate::pipeline::host::BodyEvent;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::{BodyCheck, Entitlement, Passed, commit};
use crate::policy::{HeadPermit, Permit};

/// This is the state of a forwarded request's body. Only a state that has a `Permit` can let the client's bytes
/// through.
pub(super) enum ForwardedBody {
    /// It flows, and is not read.
    Open(Permit),
    /// It flows, and a copy is read: for a dry run, or to learn whether a list is asked for.
    Copied(Permit, Box<BufferedBody>, Box<BodyCheck>),
    /// It is held back until it has passed.
    Held(HeldBody),
    /// It has passed and gone on. Only whitespace may follow it.
    Released(Permit),
    /// It was refused, and a stand-in has gone on. Whatever follows is dropped.
    Replaced(HeadPermit),
}

/// This is the body's next state, with what the host is to do now. An error refuses the request.
pub(super) type Transition = Result<(ForwardedBody, Action), Cause>;

impl ForwardedBody {
    /// Commits to as much of the request as the stages have entitled it to, and says what to do with its headers.
    pub fn start(
        entitlement: Entitlement,
        head: &RequestHead,
        proxy: &mut ProxyBuffer,
        findings: &mut Findings,
        cx: &Context<'_>,
    ) -> Transition {
        let new_buffer = |findings: &Findings| {
            BufferedBody::new(head, cx.state.buffers.lease(findings.owner()), cx.config.limits.body_bytes)
        };
        match entitlement {
            Entitlement::Whole(passed) => {
                let (permit, record) = commit::forward(passed, findings, cx)?;
                Ok((Self::Open(permit), forward_with(permit, Some(record))))
            }
            Entitlement::WholeWithCopy(passed, check) => {
                let (permit, record) = commit::forward(passed, findings, cx)?;
                // A body that is too large to copy flows unread. Its response is then treated as if it could hold
                // anything.
                let next = match new_buffer(findings) {
                    // What the proxy has now comes again with the next chunk.
                    Ok(body) if proxy.is_paused_in_mid_body() => Self::Copied(permit, body, check),
                    Ok(body) => copy_chunk(permit, body, check, proxy, findings, cx).0,
                    Err(_) => Self::Open(permit),
                };
                Ok((next, forward_with(permit, Some(record))))
            }
            Entitlement::HeadOnly(head_passed, check) => {
                let body = new_buffer(findings)?;
                if let Some(permit) = Permit::unenforced(&cx.request.target) {
                    // A dry run holds nothing back. It reads a copy, and reports what it would have done.
                    commit::forward_head(head_passed, findings, cx)?;
                    return Ok(copy_chunk(permit, body, check, proxy, findings, cx));
                }
                if head.ends_stream {
                    let passed = check.authorize(&[], findings, cx)?;
                    let (permit, record) = commit::forward(passed, findings, cx)?;
                    return Ok((Self::Released(permit), forward_with(permit, Some(record))));
                }
                let permit = commit::forward_head(head_passed, findings, cx)?;
                let held = HeldBody::new(permit, body, check);
                if cx.config.holds_headers {
                    // Any part of the body may have come during a wait.
                    return Self::Held(held).take_in(proxy, findings, cx);
                }
                Ok((Self::Held(held), Flow::ForwardWithoutBody(permit).into()))
            }
        }
    }

    /// Gives the permit for this event, if nothing in it has to be looked at. This is the short way for most chunks.
    pub fn passes(&self, event: BodyEvent) -> Option<Permit> {
        match self {
            Self::Open(permit) => Some(*permit),
            Self::Released(permit) if !event.has_bytes() => Some(*permit),
            _ => None,
        }
    }

    /// Takes in what the proxy has of the body.
    pub fn take_in(self, proxy: &mut ProxyBuffer, findings: &mut Findings, cx: &Context<'_>) -> Transition {
        match self {
            Self::Open(permit) => Ok((self, Flow::Forward(permit).into())),
            Self::Copied(permit, body, check) => Ok(copy_chunk(permit, body, check, proxy, findings, cx)),
            Self::Held(held) => {
                let (after, action) = held.take_in(proxy, findings, cx)?;
                let next = match after {
                    AfterEvent::StillHeld(held) => Self::Held(held),
                    AfterEvent::Released(permit) => Self::Released(permit),
                    AfterEvent::Replaced(permit) => Self::Replaced(permit),
                };
                Ok((next, action))
            }
            Self::Released(permit) => {
                if !is_whitespace(&cx.host.request_body(proxy.size)) {
                    return Err(Cause::BrokenJson);
                }
                Ok((self, Flow::Forward(permit).into()))
            }
            Self::Replaced(permit) => {
                let mut action = Action::from(Flow::ForwardWithoutBody(permit));
                if proxy.size > 0 {
                    action.body = Some(Vec::new());
                }
                Ok((self, action))
            }
        }
    }

    /// Gives up on a body that is late, or whose room another caller needs. A held one is refused. A copied one flows
    /// already, so only its copy is dropped, and the stream is left as it is.
    pub fn give_up(self, cause: Cause, findings: &mut Findings, cx: &Context<'_>) -> Transition {
        let Self::Copied(permit, ..) = self else { return Err(cause) };
        let record = dry_run_record(Err(cause), findings, cx);
        Ok((Self::Open(permit), Action { record, ..Flow::Pause.into() }))
    }

    pub fn is_held(&self) -> bool {
        matches!(self, Self::Held(_))
    }

    /// Gives the module's buffer of the body, if it is held or copied.
    pub fn buffer(&self) -> Option<&BufferedBody> {
        match self {
            Self::Held(held) => Some(&held.body),
            Self::Copied(_, body, _) => Some(body),
            Self::Open(_) | Self::Released(_) | Self::Replaced(_) => None,
        }
    }
}

fn forward_with(permit: Permit, record: Option<Record>) -> Action {
    Action { record, ..Flow::Forward(permit).into() }
}

/// Adds what the proxy has to the copy, and applies the rules to it once it is complete. The chunk goes on either way.
#[inline(never)]
fn copy_chunk(
    permit: Permit,
    mut body: Box<BufferedBody>,
    check: Box<BodyCheck>,
    proxy: &ProxyBuffer,
    findings: &mut Findings,
    cx: &Context<'_>,
) -> (ForwardedBody, Action) {
    let verdict = match body.add_chunk(proxy.size, proxy.has_ended, |size| cx.host.request_body(size)) {
        Ok(()) if !proxy.has_ended && !body.looks_complete() => {
            return (ForwardedBody::Copied(permit, body, check), forward_with(permit, None));
        }
        Ok(()) => check.authorize(&body.bytes, findings, cx),
        Err(cause) => Err(cause),
    };
    (ForwardedBody::Open(permit), forward_with(permit, dry_run_record(verdict, findings, cx)))
}

/// Takes the last step of a dry run, now that its copy is decided. Any other copied request took that step with its
/// headers, and gets no second record.
fn dry_run_record(verdict: Result<Passed, Cause>, findings: &mut Findings, cx: &Context<'_>) -> Option<Record> {
    if !cx.request.is_dry_run() {
        return None;
    }
    match verdict.and_then(|passed| commit::forward(passed, findings, cx)) {
        Ok((_permit, record)) => Some(record),
        Err(cause) => {
            let (_cause, record) = commit::refuse(cause, findings, cx);
            Some(record)
        }
    }
}
