//! Runs a request's stages, keeps them while they wait, and turns what they decide into actions for the host.

mod state;

mod forwarded_body;

mod held_body;

mod buffered_body;
mod proxy_buffer;
mod stand_in;

use std::rc::Rc;

use self::buffered_body::BufferedBody;
use self::forwarded_body::{ForwardedBody, Transition};
use self::proxy_buffer::LastEvent;
pub use self::state::Stream;
use self::state::{AwaitedBody, StreamState, Suspended};
use super::action::{Action, Flow, HeadEdits, Identity};
use super::endpoints;
use super::host::{BodyEvent, StreamId};
use super::request::Handling;
use super::runtime::context::Context;
use super::runtime::state::WorkerState;
use super::runtime::step::{Awaited, Step, StepResult};
use super::runtime::timers::Timer;
use super::runtime::wake::Wake;
use super::stages::{self, Answered, Decided, Matched, Rejection, commit};
use crate::base::cause::Cause;
use crate::base::headers::RequestHead;
use crate::policy::Permit;
use crate::reply::identity;

impl Stream {
    /// Starts the request on its way: through the stages, or to a local endpoint.
    pub fn on_head(&mut self, matched: Matched, cx: &mut Context<'_>) -> Action {
        let head = Rc::clone(&matched.head);
        self.proxy.has_ended = head.ends_stream;
        let step = match cx.request.handling {
            Handling::Local(endpoint) => endpoints::serve(endpoint, matched, cx),
            _ => stages::to_upstream(matched, cx),
        };
        let mut action = self.follow(step, Rc::clone(&head), cx);

        // A request that has not gone on is still logged, so its query is cleaned for the access log.
        if self.is_answered() || cx.request.is_local() {
            action.edits = HeadEdits::without_query(&head);
        } else if self.is_waiting() {
            action.edits = HeadEdits::without_query_token(&head);
        }
        // Nor may a log or a trace take the client's own `Mcp-Name` for a checked one.
        if !self.is_forwarded() && cx.request.resource().sets_mcp_headers() {
            action.edits.get_or_insert_default().remove_method_and_name(&head);
        }

        // Paused headers can be resumed only by letting them go. So a request that waits for an issuer has to take its
        // body meanwhile, if that may have to be checked before they leave.
        if action.flow == Flow::Pause {
            self.takes_body_first = cx.request.is_local()
                || self.holds_body()
                || (cx.config.holds_headers && stages::may_hold_body(&head, cx));
        }
        action
    }

    pub fn on_body(&mut self, event: BodyEvent, cx: &mut Context<'_>) -> Action {
        self.proxy.add(event);
        if std::mem::take(&mut self.doubts_proxy) {
            cx.state.has_had_body_first = true;
            start_body_timer(cx);
        }
        let mut action = match std::mem::take(&mut self.state) {
            StreamState::Forwarded(body) => {
                let transition = body.take_in(&mut self.proxy, &mut self.findings, cx);
                self.apply(transition, cx)
            }
            StreamState::LocalWaitingForBody(body, suspended) => {
                let is_first_chunk = self.proxy.last != LastEvent::PausedChunk;
                if is_first_chunk {
                    start_body_timer(cx);
                }
                self.await_body(body, suspended, cx)
            }
            // The proxy was told to withhold this body during the wait, and has not. After a paused chunk, a request
            // cannot be resumed safely, so it is refused.
            StreamState::WaitingForIssuer(issuer, suspended) if !self.takes_body_first => {
                cx.state.remove_waiter(&issuer, cx.stream);
                self.resume(suspended, Wake::failure(Cause::Internal), cx)
            }
            // The chunk is paused, because letting it go would release headers that must stay.
            other => self.stay(other),
        };
        self.proxy.last = if action.flow == Flow::Pause { LastEvent::PausedChunk } else { LastEvent::Continued };
        self.add_checked_headers(&mut action);
        action
    }

    /// Goes on with the stages, now that the issuer has answered or failed.
    pub fn on_wake(&mut self, wake: Wake, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            StreamState::WaitingForIssuer(_, suspended) => {
                if self.proxy.last == LastEvent::Continued {
                    self.proxy.last = LastEvent::ResumedHeaders;
                }
                let mut action = self.resume(suspended, wake, cx);
                // The request has passed without its body, so its next chunk lets all of it go.
                if matches!(action.flow, Flow::Forward(_)) && self.proxy.is_paused_in_mid_body() {
                    action.flow = Flow::Pause;
                }
                action
            }
            other => self.stay(other),
        }
    }

    /// Gives up on whatever the stream has been waiting for.
    pub fn on_deadline(&mut self, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            // The issuer's answer may be the only copy of the user's next token. The callout's own deadline ends this.
            waiting @ StreamState::WaitingForIssuer(..) if cx.state.callouts.has_sent_for_sign_in(cx.stream) => {
                cx.state.timers.cancel(Timer::Stream(cx.stream));
                self.stay(waiting)
            }
            StreamState::WaitingForIssuer(issuer, suspended) => {
                cx.state.remove_waiter(&issuer, cx.stream);
                self.resume(suspended, Wake::failure(Cause::WaitTimeout), cx)
            }
            StreamState::LocalWaitingForBody(_, suspended) => {
                let has_begun = self.proxy.last == LastEvent::PausedChunk;
                let cause = if has_begun { Cause::BodyTimeout } else { Cause::BodyWithheld };
                self.resume(suspended, Wake::failure(cause), cx)
            }
            // Another request has shown meanwhile that the proxy delivers bodies, so this one's client is only slow.
            held @ StreamState::Forwarded(_) if self.doubts_proxy && cx.state.has_had_body_first => {
                self.doubts_proxy = false;
                start_body_timer(cx);
                self.stay(held)
            }
            StreamState::Forwarded(body) => {
                let cause = if self.doubts_proxy { Cause::BodyWithheld } else { Cause::BodyTimeout };
                let transition = body.give_up(cause, &mut self.findings, cx);
                self.apply(transition, cx)
            }
            StreamState::Answered => Flow::Pause.into(),
        }
    }

    /// Gives up the room that the stream's body takes, because another caller needs it.
    pub fn give_up_body(&mut self, cx: &mut Context<'_>) -> Action {
        match std::mem::take(&mut self.state) {
            StreamState::LocalWaitingForBody(_, suspended) => {
                self.resume(suspended, Wake::failure(Cause::HeldBytes), cx)
            }
            StreamState::Forwarded(body) if body.buffer().is_some() => {
                let transition = body.give_up(Cause::HeldBytes, &mut self.findings, cx);
                self.apply(transition, cx)
            }
            other => self.stay(other),
        }
    }

    fn stay(&mut self, state: StreamState) -> Action {
        self.state = state;
        Flow::Pause.into()
    }

    #[inline(never)]
    fn resume(&mut self, Suspended { head, resume }: Suspended, wake: Wake, cx: &mut Context<'_>) -> Action {
        let step = resume(wake, cx);
        self.follow(step, head, cx)
    }

    /// Acts on what the stages have come to: it waits, forwards, answers or refuses.
    fn follow(&mut self, step: StepResult<Decided, Rejection>, head: Rc<RequestHead>, cx: &mut Context<'_>) -> Action {
        let mut token = None;
        let mut action = match step {
            Ok(Step::Wait(awaited, resume)) => return self.wait(awaited, Suspended { head, resume }, cx),
            Ok(Step::Done(Decided::ToUpstream(forwarding))) => {
                self.findings = forwarding.findings;
                token = forwarding.token;
                let transition =
                    ForwardedBody::start(forwarding.entitlement, &head, &mut self.proxy, &mut self.findings, cx);
                let action = self.apply(transition, cx);
                if self.reads_body() {
                    self.set_body_deadline(cx);
                }
                action
            }
            Ok(Step::Done(Decided::Answered(Answered { answer, findings }))) => {
                self.findings = findings;
                self.finish(StreamState::Answered, cx);
                let record = commit::record(answer.outcome, &self.findings, cx);
                Action { record: Some(record), ..Flow::reply(answer.reply).into() }
            }
            Err(Rejection { cause, findings }) => {
                self.findings = *findings;
                self.refuse(cause, cx)
            }
        };

        // The identity is logged now, and not with the outcome: a later filter may answer, or the client may leave,
        // before the body has come.
        let resource = cx.request.resource();
        let identity = self.findings.caller().map(|caller| identity::of(caller, resource));
        action.identity = Some(Identity::new(resource, identity.clone()));
        if !self.is_answered() {
            let edits = HeadEdits::for_request(cx.config, cx.request, &self.findings, identity, token.as_ref(), &head);
            action.edits = Some(edits);
            self.add_checked_headers(&mut action);
        }
        action
    }

    /// Gives a body that is read its deadline. A proxy that lacks the setting which `hold_headers` claims never sends
    /// the first chunk, so that has a shorter one until the worker has seen such a chunk.
    fn set_body_deadline(&mut self, cx: &mut Context<'_>) {
        let awaits_first_chunk = cx.config.holds_headers && self.holds_body() && !self.proxy.has_chunk;
        self.doubts_proxy = awaits_first_chunk && !cx.state.has_had_body_first;
        if self.doubts_proxy {
            let limits = &cx.config.limits;
            let allowed = limits.wait_seconds.min(limits.body_seconds);
            cx.state.timers.set(Timer::Stream(cx.stream), cx.now.moment.after(allowed));
        } else {
            start_body_timer(cx);
        }
    }

    /// Adds the headers of `mcp.set_headers` to the action that lets the request go.
    fn add_checked_headers(&mut self, action: &mut Action) {
        if let Some(messages) = &mut self.findings.messages
            && matches!(action.flow, Flow::Forward(_))
            && let Some(headers) = messages.summary.headers.take()
        {
            action.edits.get_or_insert_default().add_checked_headers(headers);
        }
    }

    /// Starts a wait, with its deadline. If it cannot start, the stages hear of that as they would of its failure.
    #[inline(never)]
    fn wait(&mut self, awaited: Awaited, suspended: Suspended, cx: &mut Context<'_>) -> Action {
        let timer = Timer::Stream(cx.stream);
        let limits = &cx.config.limits;
        let now = cx.now.moment;
        match awaited {
            // A dry run must not delay a request. It only sets the work going, for the next request's sake.
            Awaited::Issuer(wait) if cx.request.is_dry_run() => {
                let cause = cx.state.add_waiter(wait, None, now).err().unwrap_or(Cause::Undecided);
                self.resume(suspended, Wake::failure(cause), cx)
            }
            Awaited::Issuer(wait) => {
                if let Some(allowed) = wait.own_deadline(limits) {
                    cx.state.timers.set(timer, now.after(allowed));
                }
                match cx.state.add_waiter(wait, Some(cx.stream), now) {
                    Ok(issuer) => {
                        // One deadline covers every other wait for an issuer in a row.
                        cx.state.timers.set_unless_running(timer, now.after(limits.wait_seconds));
                        self.stay(StreamState::WaitingForIssuer(issuer, suspended))
                    }
                    Err(cause) => self.resume(suspended, Wake::failure(cause), cx),
                }
            }
            Awaited::Body { max_bytes, owner } => {
                match BufferedBody::new(&suspended.head, cx.state.buffers.lease(owner), max_bytes) {
                    Ok(buffer) => {
                        // A proxy that withholds the body never sends its first chunk, so that has the shorter
                        // deadline.
                        let has_begun = self.proxy.last == LastEvent::PausedChunk;
                        let allowed = if has_begun { limits.body_seconds } else { limits.wait_seconds };
                        cx.state.timers.set(timer, now.after(allowed));
                        self.await_body(AwaitedBody { buffer, owner }, suspended, cx)
                    }
                    Err(cause) => self.resume(suspended, Wake::failure(cause), cx),
                }
            }
        }
    }

    /// Accounts for what the proxy has of an awaited body, and goes on with the stages once that is all of it.
    #[inline(never)]
    fn await_body(&mut self, mut body: AwaitedBody, suspended: Suspended, cx: &mut Context<'_>) -> Action {
        let bytes = match body.buffer.reserve_in_proxy(self.proxy.size) {
            Ok(()) if !self.proxy.has_ended => return self.stay(StreamState::LocalWaitingForBody(body, suspended)),
            Ok(()) => Ok(cx.host.request_body(self.proxy.size)),
            Err(cause) => Err(cause),
        };
        cx.state.timers.cancel(Timer::Stream(cx.stream));
        self.resume(suspended, Wake::new(bytes), cx)
    }

    /// Moves a forwarded body to its next state, or refuses the request.
    fn apply(&mut self, transition: Transition, cx: &mut Context<'_>) -> Action {
        match transition {
            Ok((body, action)) if body.buffer().is_some() => {
                self.state = StreamState::Forwarded(body);
                action
            }
            Ok((body, action)) => {
                self.finish(StreamState::Forwarded(body), cx);
                action
            }
            Err(cause) => self.refuse(cause, cx),
        }
    }

    /// Refuses the request. A dry run only reports that, and lets it go on.
    #[inline(never)]
    pub fn refuse(&mut self, cause: Cause, cx: &mut Context<'_>) -> Action {
        let (cause, record) = commit::refuse(cause, &mut self.findings, cx);
        let record = Some(record);
        if cx.request.is_dry_run()
            && let Some(permit) = Permit::unenforced(&cx.request.target)
        {
            self.finish(StreamState::Forwarded(ForwardedBody::Open(permit)), cx);
            return Action { record, ..Flow::Forward(permit).into() };
        }
        self.finish(StreamState::Answered, cx);
        Action { record, ..Flow::reply(self.findings.refusal(cause, cx.request, cx.now)).into() }
    }

    /// Enters a state in which the stream waits for nothing, and so has no deadline.
    fn finish(&mut self, state: StreamState, cx: &mut Context<'_>) {
        cx.state.timers.cancel(Timer::Stream(cx.stream));
        self.state = state;
    }

    /// Stops whatever the stream waits for, because its client has left or somebody else has answered.
    pub fn abandon(&mut self, id: StreamId, state: &mut WorkerState) {
        if let StreamState::WaitingForIssuer(issuer, _) = std::mem::take(&mut self.state) {
            state.remove_waiter(&issuer, id);
        }
        state.timers.cancel(Timer::Stream(id));
    }
}

/// Gives the client `body_seconds` from now to send the rest of its body.
fn start_body_timer(cx: &mut Context<'_>) {
    cx.state.timers.set(Timer::Stream(cx.stream), cx.now.moment.after(cx.config.limits.body_seconds));
}
