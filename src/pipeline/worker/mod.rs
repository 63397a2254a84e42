//! The streams of one worker thread, and the events of their requests.

mod end;
mod replaced;
mod respond;
mod routing;
mod wake;

pub use wake::TICK;

use std::time::Duration;

use self::end::{Ending, FormerCaller};
use self::routing::Routed;
use super::action::{Action, Flow};
use super::audit;
use super::edits::HeadEdits;
use super::host::{BodyEvent, Host, StreamId};
use super::request::Request;
use super::runtime::context::Context;
use super::runtime::issuers::Proxy;
use super::runtime::state::WorkerState;
use super::stream::Stream;
use super::telemetry::Report;
use super::watch::Watch;
use crate::base::cause::Cause;
use crate::base::clock::{Clock, Moment, Now};
use crate::base::hash::Map;
use crate::base::headers::RequestHead;
use crate::config::Config;
use crate::issuer::revoked::Digest;
use crate::jose::Verifier;
use crate::mcp::rewrite::Rewriter;
use crate::policy::{Basis, Permit};
use crate::reply::grpc;

pub struct Worker {
    config: Config,
    clock: Clock,
    state: WorkerState,
    entries: Map<StreamId, Entry>,
    /// Streams whose deadline had passed at the last tick.
    overdue: Vec<StreamId>,
    ending: Vec<(StreamId, Ending)>,
    resumes_left: usize,
    last_watch: Option<Moment>,
    /// A request has started since `last_active` was set, which happens once a second.
    has_new_requests: bool,
    last_active: Moment,
}

enum Entry {
    /// It belongs to no resource.
    Outside(Permit),
    Inside(Box<Inside>),
}

struct Inside {
    request: Request,
    stream: Stream,
    rewriter: Option<Rewriter>,
    watch: Option<Box<Watch>>,
    former_caller: Option<FormerCaller>,
    /// The later `revoked` list that it was last checked against.
    passed_list: Option<Digest>,
}

impl Worker {
    pub fn new(config: Config, host: &dyn Host, seed: u64) -> Self {
        let mut clock = Clock::default();
        clock.agree(host);
        let now = clock.read(host.time_since_epoch());
        let state = WorkerState::new(host, seed, Proxy { data: host, config: &config, now });
        Self {
            config,
            clock,
            state,
            entries: Map::default(),
            overdue: Vec::new(),
            ending: Vec::new(),
            resumes_left: 0,
            last_watch: None,
            has_new_requests: false,
            last_active: now.moment,
        }
    }

    pub fn request_head(&mut self, id: StreamId, head: RequestHead, host: &dyn Host) -> Action {
        self.has_new_requests = true;
        if self.state.revocations.publisher.is_in_doubt() {
            let now = self.now(host);
            self.state.revocations.publisher.on_request(&self.config, host, now);
        }
        let request = match routing::route(&head, &self.config, &self.state) {
            Routed::ToResource(request) => request,
            Routed::Decided(mut action) => {
                if matches!(action.flow, Flow::Reply(_)) {
                    action.edits = HeadEdits::without_query(&head);
                }
                match action.flow {
                    Flow::Forward(permit) => drop(self.entries.insert(id, Entry::Outside(permit))),
                    Flow::Reply(reply) if grpc::is_request(&head) => action.flow = Flow::Reply(grpc::translate(reply)),
                    _ => {}
                }
                let now = self.now(host);
                return self.noted(action, now);
            }
        };
        let watch = request.resource().end_streams.then(|| Watch::new(&request, &head, self.now(host))).flatten();
        let inside = Inside {
            request,
            stream: Stream::default(),
            rewriter: None,
            watch,
            former_caller: None,
            passed_list: None,
        };
        self.entries.insert(id, Entry::Inside(Box::new(inside)));
        self.with_stream(id, host, |stream, cx| {
            let resource = cx.request.resource();
            cx.trace(format_args!("it belongs to {} ({})", resource.identifier, resource.place));
            for (name, value) in resource.values.iter() {
                cx.trace(format_args!("{{{name}}} is {value}, in the template {}", resource.configured));
            }
            for rule in cx.request.requirements.rules() {
                cx.trace(format_args!("the rule {} applies", rule.place));
            }
            stream.on_head(head, cx)
        })
    }

    pub fn request_body(&mut self, id: StreamId, event: BodyEvent, host: &dyn Host) -> Action {
        let permit = self.entries.get(&id).and_then(|entry| match entry {
            Entry::Outside(permit) => Some(*permit),
            Entry::Inside(inside) => inside.stream.passes(event),
        });
        let has_bytes = matches!(event, BodyEvent::Data { size: 1.., .. });
        match permit {
            Some(permit) if has_bytes && permit.basis() == Basis::PublicWithoutBody => {
                self.close(id);
                let now = self.now(host);
                self.noted(routing::refusal(Cause::PublicPath), now)
            }
            Some(permit) => Flow::Forward(permit).into(),
            None => self.with_stream(id, host, |stream, cx| stream.on_body(event, cx)),
        }
    }

    /// Whether the proxy is to keep the body back for as long as the headers are paused.
    pub fn withholds_body(&self, id: StreamId) -> bool {
        self.inside(id).is_none_or(|inside| inside.request.endpoint.is_none())
    }

    /// What to remove from a request's trailers, which some backends merge with its headers.
    pub fn trailer_edits<'a>(&self, id: StreamId, names: impl Iterator<Item = &'a str> + Clone) -> HeadEdits {
        let mut edits = match self.entries.get(&id) {
            Some(Entry::Outside(permit)) if permit.basis() == Basis::PublicHost => HeadEdits::default(),
            Some(Entry::Inside(inside)) if inside.request.mcp_rules().is_some() && !inside.request.is_dry_run() => {
                HeadEdits::for_mcp_trailers(&self.config, names.clone())
            }
            _ => HeadEdits::against_forgery(&self.config, names.clone()),
        };
        if let Some(inside) = self.inside(id) {
            edits.remove_upstreams(inside.request.resource(), names);
        }
        edits
    }

    pub fn close(&mut self, id: StreamId) {
        if let Some(Entry::Inside(mut inside)) = self.entries.remove(&id) {
            inside.stream.abandon(id, &mut self.state);
            if inside.watch.is_some() {
                self.state.callouts.remove_waiter(id);
            }
        }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn verifier(&self) -> Verifier {
        self.state.verifier
    }

    pub fn take_report(&mut self) -> Report {
        self.state.telemetry.take()
    }

    pub fn key_ages(&mut self, host: &dyn Host) -> Map<&str, Duration> {
        let now = self.now(host).moment;
        self.state.issuers.key_ages(now)
    }

    pub fn issuer_count(&self) -> usize {
        self.state.issuers.len()
    }

    pub fn cache_bytes(&self) -> usize {
        self.state.tokens.bytes()
    }

    /// Whether nothing is left of any request.
    pub fn is_idle(&self) -> bool {
        self.entries.is_empty() && self.overdue.is_empty() && self.state.is_idle()
    }

    fn now(&mut self, host: &dyn Host) -> Now {
        self.clock.read(host.time_since_epoch())
    }

    fn inside(&self, id: StreamId) -> Option<&Inside> {
        if let Entry::Inside(inside) = self.entries.get(&id)? { Some(inside) } else { None }
    }

    /// Pauses a stream that is unknown: it has had its reply.
    fn with_stream(
        &mut self,
        id: StreamId,
        host: &dyn Host,
        event: impl FnOnce(&mut Stream, &mut Context<'_>) -> Action,
    ) -> Action {
        let now = self.now(host);
        let Some(Entry::Inside(inside)) = self.entries.get_mut(&id) else { return Flow::Pause.into() };
        let Inside { request, stream, .. } = inside.as_mut();
        let mut action = event(
            stream,
            &mut Context { stream: id, request, config: &self.config, state: &mut self.state, host, now },
        );
        action.record.iter_mut().for_each(|record| record.audit = audit::line(request, record.outcome, now));
        self.noted(action, now)
    }

    fn noted(&mut self, mut action: Action, now: Now) -> Action {
        action.identity.take_if(|_| !self.config.writes_filter_state);
        if let Some(record) = &mut action.record {
            record.is_for_access_logs = self.config.writes_filter_state;
            self.state.telemetry.note_request(record.outcome, record.resource.as_deref(), now.moment);
        }
        action
    }
}
