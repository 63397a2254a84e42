//! Runs a request's stages, keeps them while they wait, and turns what they decide into actions.

mod forwarded_body;

mod stand_in;

mod buffered_body;
mod proxy_buffer;

use std::rc::Rc;

use self::buffered_body::BufferedBody;
use self::forwarded_body::ForwardedBody;
use self::proxy_buffer::{LastEvent, ProxyBuffer};
use super::action::{Action, Flow, Identity, Record};
use super::edits::HeadEdits;
use super::endpoints;
use super::host::{BodyEvent, StreamId};
use super::outcome::Outcome;
use super::runtime::context::Context;
use super::runtime::state::WorkerState;
use super::runtime::step::{Awaited, Continuation, Step, StepResult};
use super::runtime::timers::Timer;
use super::runtime::wake::{Wake, WakeReason};
use super::stages::{self, Forwarding, Matched};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::issuer::IssuerId;
use crate::policy::Permit;

#[derive(Default)]
pub(super) struct Stream {
    state: State,
    proxy: ProxyBuffer,
}

#[derive(Default)]
enum State {
    /// With its headers held.
    Waiting(Waiting),
    Forwarded(ForwardedBody),
    #[default]
    Answered,
}

struct Waiting {
    on: WaitingOn,
    head: Rc<RequestHead>,
    resume: Continuation<Forwarding>,
}

enum WaitingOn {
    Issuer(IssuerId),
    /// The bytes stay in the proxy's buffer until all have come.
    Body(BufferedBody),
}

impl Stream {
    pub fn on_head(&mut self, head: RequestHead, cx: &mut Context<'_>) -> Action {
        self.proxy.has_ended = head.ends_stream;
        let head = Rc::new(head);
        let matched = Matched { head: Rc::clone(&head) };
        let step = match cx.request.endpoint {
            None => stages::to_upstream(matched, cx),
            Some(endpoint) => {
                endpoints::serve(endpoint, matched, cx).and_then(|step| step.then(cx, |never, _| match never {}))
            }
        };
        let mut action = self.follow(step, Rc::clone(&head), cx);
        if self.is_answered() || cx.request.endpoint.is_some() {
            action.edits = HeadEdits::without_query(&head);
        } else if self.is_waiting() {
            action.edits = HeadEdits::without_query_token(&head);
        }
        action
    }

    pub fn on_body(&mut self, event: BodyEvent, cx: &mut Context<'_>) -> Action {
        self.proxy.add(event);
        let is_first = self.proxy.last != LastEvent::PausedChunk;
        let action = match std::mem::take(&mut self.state) {
            State::Forwarded(body) => {
                let next = body.on_event(event, &mut self.proxy, cx);
                self.forward(next, cx)
            }
            State::Waiting(waiting @ Waiting { on: WaitingOn::Body(_), .. }) => {
                if is_first {
                    cx.state.timers.set(Timer::Stream(cx.stream), cx.now.moment.after(cx.config.limits.body_seconds));
                }
                self.await_body(waiting, cx)
            }
            // The proxy was to withhold it. After a paused chunk, no request can be resumed safely.
            State::Waiting(waiting) if cx.request.endpoint.is_none() => self.fail(waiting, Cause::Internal, cx),
            // Going on with a chunk would release headers that wait.
            other => self.leave_as(other),
        };
        self.proxy.last = if action.flow == Flow::Pause { LastEvent::PausedChunk } else { LastEvent::Continued };
        action
    }

    pub fn on_wake(&mut self, wake: Wake, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            State::Waiting(Waiting { on: WaitingOn::Issuer(_), head, resume }) => {
                if self.proxy.last == LastEvent::Continued {
                    self.proxy.last = LastEvent::ResumedHeaders;
                }
                self.follow(resume(wake, cx), head, cx)
            }
            other => self.leave_as(other),
        }
    }

    pub fn on_deadline(&mut self, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            State::Waiting(waiting) => {
                let cause = match waiting.on {
                    WaitingOn::Issuer(_) => Cause::WaitTimeout,
                    WaitingOn::Body(_) if self.proxy.last == LastEvent::PausedChunk => Cause::BodyTimeout,
                    WaitingOn::Body(_) => Cause::BodyWithheld,
                };
                self.fail(waiting, cause, cx)
            }
            State::Forwarded(body) => self.forward(body.give_up(Cause::BodyTimeout, cx), cx),
            State::Answered => Flow::Pause.into(),
        }
    }

    pub fn give_up_body(&mut self, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            State::Waiting(waiting @ Waiting { on: WaitingOn::Body(_), .. }) => {
                self.fail(waiting, Cause::HeldBytes, cx)
            }
            State::Forwarded(body) if body.is_buffered() => self.forward(body.give_up(Cause::HeldBytes, cx), cx),
            other => self.leave_as(other),
        }
    }

    fn leave_as(&mut self, state: State) -> Action {
        self.state = state;
        Flow::Pause.into()
    }

    fn fail(&mut self, Waiting { on, head, resume }: Waiting, cause: Cause, cx: &mut Context<'_>) -> Action {
        if let WaitingOn::Issuer(issuer) = on {
            cx.state.remove_waiter(&issuer, cx.stream);
        }
        self.follow(resume(Err(cause), cx), head, cx)
    }

    /// Acts on what the stages have come to.
    fn follow(&mut self, step: StepResult<Forwarding>, head: Rc<RequestHead>, cx: &mut Context<'_>) -> Action {
        let action = match step {
            Ok(Step::Wait(awaited, resume)) => {
                return match self.start_waiting(awaited, &head, cx) {
                    Ok(on @ WaitingOn::Body(_)) => self.await_body(Waiting { on, head, resume }, cx),
                    Ok(on) => self.leave_as(State::Waiting(Waiting { on, head, resume })),
                    Err(cause) => self.follow(resume(Err(cause), cx), head, cx),
                };
            }
            Ok(Step::Done(forwarding)) => {
                let next = ForwardedBody::start(forwarding, &head, &self.proxy, cx);
                if next.as_ref().is_ok_and(|(body, _)| body.is_buffered()) {
                    cx.state.timers.set(Timer::Stream(cx.stream), cx.now.moment.after(cx.config.limits.body_seconds));
                }
                self.forward(next, cx)
            }
            Ok(Step::Reply(outcome, reply)) => self.decide(outcome, Flow::Reply(reply), cx),
            Err(cause) => self.refuse(cause, cx),
        };
        let edits = (!self.is_answered()).then(|| HeadEdits::for_request(cx.config, cx.request, &head));
        // Now, and not with the outcome: a later filter may answer, or the client leave, before the body has come.
        Action { identity: Some(Identity::of(cx.request)), edits, ..action }
    }

    fn start_waiting(&self, awaited: Awaited, head: &RequestHead, cx: &mut Context<'_>) -> Result<WaitingOn, Cause> {
        let (timer, limits, now) = (Timer::Stream(cx.stream), &cx.config.limits, cx.now.moment);
        match awaited {
            Awaited::Issuer(wait) => {
                let waiter = (!cx.request.is_dry_run()).then_some(cx.stream);
                let issuer = cx.state.add_waiter(wait, waiter, now)?;
                waiter.ok_or(Cause::Undecided)?;
                // One deadline covers every wait for an issuer in a row.
                cx.state.timers.set_unless_running(timer, now.after(limits.wait_seconds));
                Ok(WaitingOn::Issuer(issuer))
            }
            Awaited::Body { most_bytes } => {
                let body = BufferedBody::new(head, cx.state.buffers.lease(cx.request.owner()), most_bytes)?;
                // A proxy that withholds the body never sends the first chunk.
                let has_begun = self.proxy.last == LastEvent::PausedChunk;
                cx.state
                    .timers
                    .set(timer, now.after(if has_begun { limits.body_seconds } else { limits.wait_seconds }));
                Ok(WaitingOn::Body(body))
            }
        }
    }

    fn await_body(&mut self, mut waiting: Waiting, cx: &mut Context<'_>) -> Action {
        let WaitingOn::Body(body) = &mut waiting.on else { return self.fail(waiting, Cause::Internal, cx) };
        let reserved = body.reserve(self.proxy.size);
        if reserved.is_ok() && !self.proxy.has_ended {
            return self.leave_as(State::Waiting(waiting));
        }
        cx.state.timers.cancel(Timer::Stream(cx.stream));
        let wake = reserved.map(|()| WakeReason::Body(cx.host.request_body(self.proxy.size)));
        self.follow((waiting.resume)(wake, cx), waiting.head, cx)
    }

    fn forward(&mut self, next: Result<(ForwardedBody, Action), Cause>, cx: &mut Context<'_>) -> Action {
        let (body, action) = match next {
            Ok(next) => next,
            Err(cause) => return self.refuse(cause, cx),
        };
        if !body.is_buffered() {
            cx.state.timers.cancel(Timer::Stream(cx.stream));
        }
        self.state = State::Forwarded(body);
        action
    }

    pub fn refuse(&mut self, cause: Cause, cx: &mut Context<'_>) -> Action {
        match Permit::unenforced(&cx.request.target).filter(|_| cx.request.is_dry_run()) {
            Some(permit) => self.decide(Outcome::Reported(cause), Flow::Forward(permit), cx),
            None => self.decide(Outcome::Refused(cause), Flow::Reply(cx.request.refusal(cause, cx.now)), cx),
        }
    }

    fn decide(&mut self, outcome: Outcome, flow: Flow, cx: &mut Context<'_>) -> Action {
        cx.state.timers.cancel(Timer::Stream(cx.stream));
        self.state = match flow {
            Flow::Forward(permit) => State::Forwarded(ForwardedBody::Open(permit)),
            _ => State::Answered,
        };
        Action { record: Some(Record::of(cx.request, outcome)), ..flow.into() }
    }

    /// The client has left, or someone else has answered.
    pub fn abandon(&mut self, id: StreamId, state: &mut WorkerState) {
        if let State::Waiting(Waiting { on: WaitingOn::Issuer(issuer), .. }) = std::mem::take(&mut self.state) {
            state.remove_waiter(&issuer, id);
        }
        state.timers.cancel(Timer::Stream(id));
    }

    /// The permit for this event, if nothing in it has to be looked at.
    pub fn passes(&self, event: BodyEvent) -> Option<Permit> {
        if let State::Forwarded(body) = &self.state { body.passes(event) } else { None }
    }

    pub fn held_bytes(&self) -> usize {
        match &self.state {
            State::Waiting(Waiting { on: WaitingOn::Body(body), .. }) => body.held_bytes(),
            State::Forwarded(body) => body.held_bytes(),
            _ => 0,
        }
    }

    pub fn reads_body(&self) -> bool {
        matches!(&self.state, State::Forwarded(body) if body.is_buffered())
    }

    pub fn is_forwarded(&self) -> bool {
        matches!(self.state, State::Forwarded(_))
    }

    pub fn is_waiting(&self) -> bool {
        matches!(self.state, State::Waiting(_))
    }

    pub fn holds_body(&self) -> bool {
        matches!(&self.state, State::Forwarded(body) if body.is_held())
    }

    pub fn is_answered(&self) -> bool {
        matches!(self.state, State::Answered)
    }
}
