//! Drives the worker as Envoy does, on a clock that stands still while an issuer is called.

use oauth_resource_filter::base::callout::{CalloutResult, HttpCallout};
use oauth_resource_filter::base::cause::Cause;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::{Action, BodyEvent, Flow, HeadEdits, Outcome, Record, StreamId, TICK, Worker};
use oauth_resource_filter::reply::Reply;
use oauth_resource_filter::reply::verdict::{Verdict, VerdictKind};

use super::host::StandIn;
use super::request::SimulatedRequest;
use crate::outcome::Misuse;

/// A request is sent up to this often. A dry run can lack the keys at first, and the introspection response next. The
/// third attempt has both.
const MAX_ATTEMPTS: usize = 3;

/// This answers the worker's callouts, by calling the real issuers or by standing in for them.
pub trait CalloutPerformer {
    fn perform(&self, call: &HttpCallout, host: &StandIn<'_>) -> Result<CalloutResult, Misuse>;
}

/// This is what the worker did with a request.
pub struct SimulationResult {
    pub record: Record,
    /// These are made in this order.
    pub edits: Vec<HeadEdits>,
    /// This is the filter's own reply, or `None` if the request goes to the upstream.
    pub reply: Option<Reply>,
    /// The filter would log these warnings about its issuers.
    pub warnings: Vec<String>,
}

impl SimulationResult {
    /// Tells whether the worker could not decide, because an issuer did not answer or there was no room to wait for it.
    pub fn lacked_an_issuer(&self) -> bool {
        let Some(cause) = self.cause() else { return false };
        cause == Cause::Undecided || Verdict::of(cause).kind == VerdictKind::Unavailable
    }

    /// Says why the request is refused or, in a dry run, would be.
    pub fn reason(&self) -> Option<&'static str> {
        self.cause().map(|cause| Verdict::of(cause).description)
    }

    fn cause(&self) -> Option<Cause> {
        match self.record.outcome {
            Outcome::Refused(cause) | Outcome::Reported(cause) => Some(cause),
            Outcome::Allowed(_) | Outcome::Served(_) => None,
        }
    }

    /// Tells whether the worker decided without waiting for an issuer. A proxy that has been up for a while would
    /// already have what was missing.
    fn was_decided_too_early(&self) -> bool {
        matches!(
            self.record.outcome,
            Outcome::Reported(Cause::Undecided) | Outcome::Refused(Cause::DiscoveryUnavailable)
        )
    }
}

/// This is what the worker's actions have said about one request so far.
#[derive(Default)]
struct StreamProgress {
    record: Option<Record>,
    edits: Vec<HeadEdits>,
    reply: Option<Reply>,
    is_paused: bool,
}

impl StreamProgress {
    fn apply(&mut self, action: Action) {
        if action.record.is_some() {
            self.record = action.record;
        }
        self.edits.extend(action.edits);
        self.is_paused = matches!(action.flow, Flow::Pause);
        if let Flow::Reply(reply) = action.flow {
            self.reply = Some(*reply);
        }
    }
}

/// This keeps a worker between two simulations.
pub struct IdleWorker {
    worker: Worker,
    last_stream: StreamId,
}

impl IdleWorker {
    pub fn new(config: Config, host: &StandIn<'_>) -> Self {
        Self { worker: Worker::new(config, host, 0), last_stream: 0 }
    }
}

/// This is a worker, with stand-ins for everything around it.
pub struct Simulation<'a> {
    worker: Worker,
    host: &'a StandIn<'a>,
    issuers: &'a dyn CalloutPerformer,
    last_stream: StreamId,
}

impl<'a> Simulation<'a> {
    pub fn new(config: Config, host: &'a StandIn<'a>, issuers: &'a dyn CalloutPerformer) -> Self {
        Self::with_worker(IdleWorker::new(config, host), host, issuers)
    }

    pub fn with_worker(idle: IdleWorker, host: &'a StandIn<'a>, issuers: &'a dyn CalloutPerformer) -> Self {
        Self { worker: idle.worker, host, issuers, last_stream: idle.last_stream }
    }

    pub fn into_worker(self) -> IdleWorker {
        IdleWorker { worker: self.worker, last_stream: self.last_stream }
    }

    /// Returns what a proxy that has been up for a while would do with the request. No issuer is called unless the
    /// request needs one.
    pub fn run(&mut self, request: &SimulatedRequest) -> Result<SimulationResult, Misuse> {
        let mut ending = self.send(request)?;
        for _ in 1..MAX_ATTEMPTS {
            if !ending.was_decided_too_early() {
                break;
            }
            self.worker.tick(self.host);
            while self.perform_next_callout()? {}
            ending = self.send(request)?;
        }

        ending.warnings = self.take_issuer_warnings();
        Ok(ending)
    }

    /// Sends the request on a new stream, and drives the worker until it decides. The loop ends, because each of the
    /// worker's waits has a deadline.
    fn send(&mut self, request: &SimulatedRequest) -> Result<SimulationResult, Misuse> {
        self.last_stream += 1;
        let stream = self.last_stream;

        let mut progress = StreamProgress::default();
        progress.apply(self.worker.request_head(stream, request.head().into(), self.host));

        let mut has_unsent_body = !request.body.is_empty();
        let record = loop {
            let is_body_withheld = progress.is_paused && self.worker.withholds_body(stream);
            if has_unsent_body && progress.reply.is_none() && !is_body_withheld {
                has_unsent_body = false;
                let whole_body = BodyEvent::Data { size: request.body.len(), is_last: true };
                progress.apply(self.worker.request_body(stream, whole_body, self.host));
            }
            if let Some(record) = progress.record.take() {
                break record;
            }
            self.tick(&mut progress)?;
        };

        self.worker.close(stream);
        Ok(SimulationResult { record, edits: progress.edits, reply: progress.reply, warnings: Vec::new() })
    }

    /// Ticks the worker, and resumes the request if that woke it. Time passes only if there is nothing else to do.
    fn tick(&mut self, progress: &mut StreamProgress) -> Result<(), Misuse> {
        self.worker.tick(self.host);
        if self.worker.next_woken().is_none() {
            let made_callout = self.perform_next_callout()?;
            if !made_callout {
                self.host.advance(TICK);
            }
        }

        while self.worker.next_woken().is_some() {
            progress.apply(self.worker.resume(self.host));
        }
        Ok(())
    }

    /// Performs the worker's next callout, and tells whether there was one.
    fn perform_next_callout(&mut self) -> Result<bool, Misuse> {
        let Some((id, call)) = self.worker.next_callout() else { return Ok(false) };
        let result = self.issuers.perform(&call, self.host)?;
        self.worker.callout_response(id, result, self.host);
        Ok(true)
    }

    /// Takes the worker's log lines about issuers. Those about requests are dropped, because they repeat the outcome.
    fn take_issuer_warnings(&mut self) -> Vec<String> {
        let lines = self.worker.take_report().lines;
        lines.into_iter().filter(|line| line.topic.is_about_an_issuer()).map(|line| line.text).collect()
    }
}
