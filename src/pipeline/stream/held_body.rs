//! Holds back the body of a request until it has passed the MCP rules.
//!
//! Under `hold_headers`, the headers wait with it. The bytes then stay in the proxy's buffer, and are checked and
//! released when the stream ends.
//!
//! Otherwise the headers have gone on, and any later filter releases the proxy's buffer when it resumes. So the bytes
//! wait in the module: each chunk is taken in and passed on empty, and the last one carries the whole body. The usual
//! body has a `Content-Length`. It is checked and released at the chunk that reaches that length. One without is
//! checked when its JSON closes, and released when the stream ends, because only then is it sure that nothing follows.

use std::ops::Range;

use super::buffered_body::BufferedBody;
use super::proxy_buffer::{LastEvent, ProxyBuffer};
use super::stand_in;
use crate::base::cause::Cause;
use crate::base::members::blank_member;
use crate::base::nesting::is_whitespace;
use crate::pipeline::action::{Action, Flow};
use crate::pipeline::findings::Findings;
use crate::pipeline::runtime::context::Context;
use crate::pipeline::stages::{BodyCheck, Passed, commit};
use crate::policy::{HeadPermit, Permit};

/// This is a body of which the upstream has seen nothing yet.
pub(super) struct HeldBody {
    head_permit: HeadPermit,
    pub body: Box<BufferedBody>,
    phase: HeldPhase,
}

enum HeldPhase {
    /// Its JSON is not complete yet.
    Arriving(Box<BodyCheck>),
    /// Its JSON has passed, and it waits for the stream's end. Only whitespace may come before that.
    AwaitingEnd(Passed),
}

/// This is what has become of a held body after one event.
pub(super) enum AfterEvent {
    StillHeld(HeldBody),
    /// It has passed, and has gone to the upstream.
    Released(Permit),
    /// It was refused, and a stand-in has gone to the upstream.
    Replaced(HeadPermit),
}

impl HeldBody {
    pub fn new(head_permit: HeadPermit, body: Box<BufferedBody>, check: Box<BodyCheck>) -> Self {
        Self { head_permit, body, phase: HeldPhase::Arriving(check) }
    }

    /// Takes in what the proxy has of the body. An error refuses the request.
    pub fn take_in(
        self,
        proxy: &mut ProxyBuffer,
        findings: &mut Findings,
        cx: &Context<'_>,
    ) -> Result<(AfterEvent, Action), Cause> {
        let Self { head_permit, mut body, phase } = self;
        if cx.config.holds_headers && !proxy.has_ended {
            body.reserve_in_proxy(proxy.size)?;
            return Ok((AfterEvent::StillHeld(Self { head_permit, body, phase }), Flow::Pause.into()));
        }

        let earlier_bytes = body.bytes.len();
        body.add_chunk(proxy.size, proxy.has_ended, |size| cx.host.request_body(size))?;
        let can_write_body = proxy.has_chunk;
        let ending = BodyEnding { head_permit, can_write_body, length: body.bytes.len() };

        let (passed, can_release) = match phase {
            HeldPhase::Arriving(check) if !proxy.has_ended && !body.looks_complete() => {
                let emptied = Action { body: Some(Vec::new()), ..Flow::ForwardWithoutBody(head_permit).into() };
                return Ok((AfterEvent::StillHeld(Self::new(head_permit, body, check)), emptied));
            }
            HeldPhase::Arriving(check) => {
                let passed = match check.authorize(&body.bytes, findings, cx) {
                    Ok(passed) => passed,
                    Err(cause) => return ending.refuse(cause, findings, cx),
                };
                // The body was shorter than it declared, and no chunk is left that could carry it.
                if !can_write_body {
                    return Err(Cause::BrokenJson);
                }
                for member in left_out(findings) {
                    blank_member(&mut body.bytes, member.clone());
                }
                // A chunk that Envoy replays after a wait must not be paused: it is lost if trailers follow it.
                let is_replayed = proxy.last == LastEvent::ResumedHeaders;
                (passed, proxy.has_ended || body.has_declared_length() || is_replayed)
            }
            HeldPhase::AwaitingEnd(passed) => {
                if !body.bytes.get(earlier_bytes..).is_some_and(is_whitespace) {
                    return Err(Cause::BrokenJson);
                }
                (passed, proxy.has_ended)
            }
        };

        if can_release {
            // A body that was read at once is still in the proxy's buffer, and is written back only if it has changed.
            let replacement = if earlier_bytes == 0 && left_out(findings).is_empty() { None } else { Some(body.bytes) };
            return ending.release(passed, replacement, findings, cx);
        }
        // This chunk is emptied and paused, because only after a paused chunk does Envoy let the callback for the
        // trailers write the body.
        proxy.size = 0;
        let held = Self { head_permit, body, phase: HeldPhase::AwaitingEnd(passed) };
        Ok((AfterEvent::StillHeld(held), Action { body: Some(Vec::new()), ..Flow::Pause.into() }))
    }
}

fn left_out(findings: &Findings) -> &[Range<usize>] {
    findings.summary().map_or(&[], |summary| &summary.left_out)
}

/// This is the event at which a held body is decided.
struct BodyEnding {
    head_permit: HeadPermit,
    can_write_body: bool,
    length: usize,
}

impl BodyEnding {
    /// Counts the request and lets its body go, in place of this event's chunk. A rate limit may still refuse it.
    fn release(
        self,
        passed: Passed,
        body: Option<Vec<u8>>,
        findings: &mut Findings,
        cx: &Context<'_>,
    ) -> Result<(AfterEvent, Action), Cause> {
        match commit::forward(passed, findings, cx) {
            Ok((permit, record)) => {
                let action = Action { record: Some(record), body, ..Flow::Forward(permit).into() };
                Ok((AfterEvent::Released(permit), action))
            }
            Err(cause) => self.refuse(cause, findings, cx),
        }
    }

    /// Sends a stand-in for the refused message if its transport needs one, and else gives the cause back.
    #[inline(never)]
    fn refuse(self, cause: Cause, findings: &mut Findings, cx: &Context<'_>) -> Result<(AfterEvent, Action), Cause> {
        if !self.can_write_body {
            return Err(cause);
        }
        let stand_in = stand_in::for_refusal(cause, self.length, cx.request, findings).ok_or(cause)?;
        let (_cause, record) = commit::refuse(cause, findings, cx);
        let action =
            Action { record: Some(record), body: Some(stand_in), ..Flow::ForwardWithoutBody(self.head_permit).into() };
        Ok((AfterEvent::Replaced(self.head_permit), action))
    }
}
