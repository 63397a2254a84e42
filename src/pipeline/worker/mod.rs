//! Defines the `Worker`, which takes all of the host's events for one thread and one config.
//!
//! This file has its state. Each of the first five modules adds the methods for one kind of event.

mod request_events;
mod response_events;
mod root_events;

mod end_streams;
mod replaced;

mod routing;
mod streams;

use std::time::Duration;

pub use root_events::TICK;

use self::streams::{EndReason, OpenStreams, ResourceStream};
use super::action::{Action, Flow};
use super::host::{Host, StreamId};
use super::runtime::context::Context;
use super::runtime::issuers::FetchContext;
use super::runtime::state::WorkerState;
use super::stream::Stream;
use super::telemetry::TelemetryReport;
use crate::base::clock::{Clock, Moment, Now};
use crate::base::hash::Map;
use crate::config::Config;
use crate::jose::Verifier;

/// This is the whole core, as the host drives it. It does no I/O: each method takes an event, and returns an action.
pub struct Worker {
    config: Config,
    clock: Clock,
    state: WorkerState,
    streams: OpenStreams,
    /// The deadlines of these streams had passed at the last tick.
    overdue: Vec<StreamId>,
    /// These streams are to be ended, as soon as the host turns to them.
    ending: Vec<(StreamId, EndReason)>,
    /// The host may resume this many more streams in the present event.
    resumes_left: usize,
    /// The tokens of open streams were last checked at this time.
    last_token_check: Option<Moment>,
    /// A request has started since `last_active` was set, which happens once a second.
    has_new_requests: bool,
    last_active: Moment,
}

impl Worker {
    pub fn new(config: Config, host: &dyn Host, seed: u64) -> Self {
        let mut clock = Clock::default();
        clock.agree(host);
        let now = clock.read(host.time_since_epoch());
        let state = WorkerState::new(host, seed, FetchContext { data: host, config: &config, now });
        Self {
            config,
            clock,
            state,
            streams: OpenStreams::default(),
            overdue: Vec::new(),
            ending: Vec::new(),
            resumes_left: 0,
            last_token_check: None,
            has_new_requests: false,
            last_active: now.moment,
        }
    }

    /// Forgets a stream that has ended, and whatever it waited for.
    pub fn close(&mut self, id: StreamId) {
        if let Some(inside) = self.streams.inside_mut(id) {
            inside.stream.abandon(id, &mut self.state);
            if inside.revalidation.is_some() {
                self.state.callouts.remove_waiter(id);
            }
        }
        self.streams.remove(id);
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn verifier(&self) -> Verifier {
        self.state.verifier
    }

    /// Gives the counts and log lines that have gathered since the last call.
    pub fn take_report(&mut self) -> TelemetryReport {
        self.state.telemetry.take()
    }

    /// Gives the age of each issuer's keys, by its URL in the config.
    pub fn key_ages(&mut self, host: &dyn Host) -> Map<&str, Duration> {
        let now = self.now(host).moment;
        self.state.issuers.key_ages(now)
    }

    /// Gives when this config was loaded or last had a request, to the second.
    pub fn last_active(&self) -> Moment {
        self.last_active
    }

    pub fn issuer_count(&self) -> usize {
        self.state.issuers.len()
    }

    pub fn cache_bytes(&self) -> usize {
        self.state.tokens.bytes()
    }

    /// Tells whether nothing is left of any request.
    pub fn is_idle(&self) -> bool {
        self.streams.is_empty() && self.overdue.is_empty() && self.state.is_idle()
    }

    fn now(&mut self, host: &dyn Host) -> Now {
        self.clock.read(host.time_since_epoch())
    }

    /// Handles one event of a stream that belongs to a resource. An unknown stream has had its reply, and is paused.
    fn with_stream(
        &mut self,
        id: StreamId,
        host: &dyn Host,
        event: impl FnOnce(&mut Stream, &mut Context<'_>) -> Action,
    ) -> Action {
        let now = self.now(host);
        let Some(ResourceStream { request, stream, .. }) = self.streams.inside_mut(id) else {
            return Flow::Pause.into();
        };
        let mut cx = Context { stream: id, request, config: &self.config, state: &mut self.state, host, now };
        let mut action = event(stream, &mut cx);
        self.report(&mut action, now);
        action
    }

    /// Counts an action's outcome, and keeps it from access logs if `filter_state` is off.
    fn report(&mut self, action: &mut Action, now: Now) {
        if !self.config.writes_filter_state {
            action.identity = None;
        }
        if let Some(record) = &mut action.record {
            record.is_for_access_logs = self.config.writes_filter_state;
            self.state.telemetry.note_request(record.outcome, record.resource.as_deref(), now.moment);
        }
    }
}
