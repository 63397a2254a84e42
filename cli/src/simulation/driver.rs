//! Drives the worker as Envoy does, on a clock that stands still while an issuer is called.

use oauth_resource_filter::base::callout::{CalloutResult, HttpCallout};
use oauth_resource_filter::base::cause::Cause;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::{Action, BodyEvent, Flow, HeadEdits, Outcome, Record, StreamId, TICK, Worker};
use oauth_resource_filter::reply::Reply;
use oauth_resource_filter::reply::verdict::{Verdict, VerdictKind};

use super::host::StandIn;
use super::request::Request;
use crate::outcome::Misuse;

/// A dry run can lack the keys, and then the introspection answer. A third attempt has both.
const ATTEMPTS: usize = 3;

/// Whatever answers the worker's callouts.
pub trait Issuers {
    fn perform(&self, call: &HttpCallout, host: &StandIn<'_>) -> Result<CalloutResult, Misuse>;
}

pub struct Ending {
    pub record: Record,
    pub edits: Option<HeadEdits>,
    /// `None` if the request goes to the upstream.
    pub reply: Option<Reply>,
    /// What the filter would log as a warning.
    pub warnings: Vec<String>,
}

impl Ending {
    /// Whether the worker could not decide, for want of an issuer's answer or of room to wait for one.
    pub fn lacked_an_issuer(&self) -> bool {
        match self.record.outcome {
            Outcome::Refused(cause) | Outcome::Reported(cause) => {
                cause == Cause::Undecided || Verdict::of(cause).kind == VerdictKind::Unavailable
            }
            Outcome::Allowed(_) | Outcome::Served(_) => false,
        }
    }

    /// Why it is refused or, in a dry run, would be.
    pub fn reason(&self) -> Option<&'static str> {
        match self.record.outcome {
            Outcome::Refused(cause) | Outcome::Reported(cause) => Some(Verdict::of(cause).description),
            Outcome::Allowed(_) | Outcome::Served(_) => None,
        }
    }
}

#[derive(Default)]
struct Progress {
    record: Option<Record>,
    edits: Option<HeadEdits>,
    reply: Option<Reply>,
    is_paused: bool,
}

/// A worker between two simulations.
pub struct IdleWorker {
    worker: Worker,
    last_stream: StreamId,
}

impl IdleWorker {
    pub fn new(config: Config, host: &StandIn<'_>) -> Self {
        Self { worker: Worker::new(config, host, 0), last_stream: 0 }
    }
}

pub struct Simulation<'a> {
    worker: Worker,
    host: &'a StandIn<'a>,
    issuers: &'a dyn Issuers,
    last_stream: StreamId,
}

impl<'a> Simulation<'a> {
    pub fn new(config: Config, host: &'a StandIn<'a>, issuers: &'a dyn Issuers) -> Self {
        Self::with_worker(IdleWorker::new(config, host), host, issuers)
    }

    pub fn with_worker(idle: IdleWorker, host: &'a StandIn<'a>, issuers: &'a dyn Issuers) -> Self {
        Self { worker: idle.worker, host, issuers, last_stream: idle.last_stream }
    }

    pub fn into_worker(self) -> IdleWorker {
        IdleWorker { worker: self.worker, last_stream: self.last_stream }
    }

    /// No issuer is called unless the request needs one.
    pub fn run(&mut self, request: &Request) -> Result<Ending, Misuse> {
        let mut ending = self.send(request)?;
        for _ in 1..ATTEMPTS {
            // These do not wait for an issuer. A proxy that has been up for a while has what they lack.
            let came_early = [Outcome::Reported(Cause::Undecided), Outcome::Refused(Cause::DiscoveryUnavailable)];
            if came_early.contains(&ending.record.outcome) {
                self.worker.tick(self.host);
                while self.make_call()? {}
                ending = self.send(request)?;
            }
        }
        let lines = self.worker.take_report().lines.into_iter();
        // The lines about requests repeat the outcome.
        let warnings = lines.map(|(_, line)| line).filter(|line| line.starts_with("issuer "));
        Ok(Ending { warnings: warnings.collect(), ..ending })
    }

    fn send(&mut self, request: &Request) -> Result<Ending, Misuse> {
        self.last_stream += 1;
        let id = self.last_stream;
        let mut progress = Progress::default();
        progress.take(self.worker.request_head(id, request.head(), self.host));
        let mut body =
            (!request.body.is_empty()).then_some(BodyEvent::Data { size: request.body.len(), is_last: true });
        // Each of the worker's waits has a deadline, at which it decides.
        let record = loop {
            let is_withheld = progress.is_paused && self.worker.withholds_body(id);
            if let Some(whole) = body.take_if(|_| progress.reply.is_none() && !is_withheld) {
                progress.take(self.worker.request_body(id, whole, self.host));
            }
            if let Some(record) = progress.record.take() {
                break record;
            }
            self.worker.tick(self.host);
            if self.worker.next_woken().is_none() && !self.make_call()? {
                self.host.advance(TICK);
            }
            while self.worker.next_woken().is_some() {
                progress.take(self.worker.resume(self.host));
            }
        };
        self.worker.close(id);
        Ok(Ending { record, edits: progress.edits, reply: progress.reply, warnings: Vec::new() })
    }

    /// Whether there was one to make.
    fn make_call(&mut self) -> Result<bool, Misuse> {
        let Some((id, call)) = self.worker.next_callout() else { return Ok(false) };
        let outcome = self.issuers.perform(&call, self.host)?;
        self.worker.callout_response(id, outcome, self.host);
        Ok(true)
    }
}

impl Progress {
    fn take(&mut self, Action { record, edits, flow, .. }: Action) {
        self.record = record.or(self.record.take());
        self.edits = edits.or(self.edits.take());
        self.is_paused = matches!(flow, Flow::Pause);
        if let Flow::Reply(reply) = flow {
            self.reply = Some(reply);
        }
    }
}
