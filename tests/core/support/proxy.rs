//! A model of the part of Envoy that drives a worker, with its traps.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::rc::Rc;
use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, HttpCallout};
use oauth_resource_filter::base::headers::{Headers, RequestHead};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::{
    Action, BodyEvent, CalloutId, Flow, Outcome, ResponseAction, StreamId, TICK, Worker,
};
use oauth_resource_filter::reply::Reply;

use super::host::{BeforeSave, FakeHost, SharedMap};
use super::http::{Request, Response, apply, headers};

/// The wall clock's reading when a proxy starts.
pub const START: u64 = 1_800_000_000;

/// What became of a request.
#[derive(Default)]
pub struct Seen {
    pub waited: bool,
    pub head_forwarded: bool,
    pub was_reset: bool,
    /// With the filter's edits.
    pub headers: Headers,
    pub filter_state: BTreeMap<String, String>,
    pub body_forwarded: Vec<u8>,
    pub reply: Option<Reply>,
    pub outcomes: Vec<Outcome>,
    buffer: Vec<u8>,
    /// Pieces that have arrived behind paused headers; `None` is the trailers.
    withheld: VecDeque<Option<(Vec<u8>, bool)>>,
    buffering: bool,
    paused: bool,
}

impl Seen {
    fn log(&mut self, name: &str, value: &str) {
        self.filter_state.insert(name.into(), value.into());
    }

    pub fn status(&self) -> Option<u16> {
        self.reply.as_ref().map(|reply| reply.status).or(self.head_forwarded.then_some(200))
    }
}

pub struct Proxy {
    pub worker: Worker,
    pub streams: BTreeMap<StreamId, Seen>,
    pub calls: VecDeque<(CalloutId, HttpCallout)>,
    /// `allow_on_headers_stop_iteration`.
    pub stops_iteration: bool,
    pub elapsed: Duration,
    /// Sets the wall clock back without undoing time.
    pub set_back: Duration,
    pub shared_data: SharedMap,
    /// The connection that requests come on. A later one has a higher number.
    pub connection: u64,
    before_save: Option<BeforeSave>,
    counters: BTreeMap<String, u64>,
    log: Vec<String>,
    last_id: StreamId,
}

impl Proxy {
    pub fn new(config: Config, seed: u64) -> Self {
        Self::sharing(config, seed, SharedMap::default(), Duration::ZERO, Duration::ZERO)
    }

    /// Another worker of the same Envoy, or this one after a reload.
    pub fn sibling(&self, config: Config, seed: u64) -> Self {
        Self::sharing(config, seed, self.shared_data.clone(), self.elapsed, self.set_back)
    }

    fn sharing(config: Config, seed: u64, shared_data: SharedMap, elapsed: Duration, set_back: Duration) -> Self {
        let host = FakeHost {
            time: Duration::from_secs(START) + elapsed - set_back,
            shared_data: shared_data.clone(),
            ..FakeHost::default()
        };
        let stops_iteration = config.holds_headers;
        let mut proxy = Self {
            worker: Worker::new(config, &host, seed),
            streams: BTreeMap::new(),
            calls: VecDeque::new(),
            stops_iteration,
            elapsed,
            set_back,
            shared_data,
            connection: 0,
            before_save: None,
            counters: BTreeMap::new(),
            log: Vec::new(),
            last_id: 0,
        };
        proxy.tick();
        proxy
    }

    /// This config has been loaded in a VM that has these earlier ones.
    pub fn take_over_from<'a>(&self, earlier: impl IntoIterator<Item = &'a mut Self>) {
        let mut workers: Vec<_> = earlier.into_iter().map(|proxy| &mut proxy.worker).collect();
        self.worker.take_over_from(&mut workers, &self.host(0));
    }

    /// Runs `action` with the key between each of this worker's loads of shared data and the save that follows. If the
    /// action writes that key, the worker loses its compare-and-swap. It replaces any earlier action.
    pub fn before_each_save(&mut self, action: impl FnMut(&str) + 'static) {
        self.before_save = Some(Rc::new(RefCell::new(action)));
    }

    /// Envoy drops this config.
    pub fn retire(mut self) {
        self.worker.retire(&self.host(0));
    }

    fn host(&self, id: StreamId) -> FakeHost {
        let seen = self.streams.get(&id);
        FakeHost {
            time: Duration::from_secs(START) + self.elapsed - self.set_back,
            body: seen.map(|seen| seen.buffer.clone()).unwrap_or_default(),
            filter_state: seen.map(|seen| seen.filter_state.clone()).unwrap_or_default(),
            shared_data: self.shared_data.clone(),
            before_save: self.before_save.clone(),
            connection: self.connection,
            ..FakeHost::default()
        }
    }

    pub fn open(&mut self, method: &str, path: &str, more: &[(&str, &str)], ends_stream: bool) -> StreamId {
        self.open_with(Request::new(method, path).headers.iter().chain(headers(more).iter()).collect(), ends_stream)
    }

    pub fn open_with(&mut self, headers: Headers, ends_stream: bool) -> StreamId {
        self.last_id += 1;
        let id = self.last_id;
        self.streams.insert(id, Seen { headers: headers.clone(), ..Seen::default() });
        let action = self.worker.request_head(id, Rc::new(RequestHead::new(headers, ends_stream)), &self.host(id));
        let seen = self.streams.get_mut(&id).unwrap();
        seen.paused = !perform(seen, action);
        seen.waited = seen.paused;
        id
    }

    pub fn get(&mut self, token: &str) -> StreamId {
        self.open("GET", "/mcp", &[("authorization", &format!("Bearer {token}"))], true)
    }

    /// `None` sends trailers.
    pub fn send(&mut self, id: StreamId, piece: Option<(Vec<u8>, bool)>) {
        let seen = self.streams.get_mut(&id).unwrap();
        if seen.reply.is_some() {
            return;
        }
        if !seen.head_forwarded && (!self.stops_iteration || self.worker.withholds_body(id)) {
            return seen.withheld.push_back(piece);
        }
        let piece = piece.map_or(BodyEvent::Trailers, |(chunk, is_last)| {
            seen.buffer.extend(chunk);
            BodyEvent::Data { size: seen.buffer.len(), is_last }
        });
        let strands = seen.buffering && !seen.paused && piece != BodyEvent::Trailers;
        let action = self.worker.request_body(id, piece, &self.host(id));
        let seen = self.streams.get_mut(&id).unwrap();
        seen.paused = !perform(seen, action);
        assert!(seen.paused || !strands, "a chunk was stranded in the proxy's buffer");
        seen.buffering = seen.paused;
    }

    /// A later filter that had paused the headers goes on, and takes the shared buffer with it.
    pub fn resume_later_filter(&mut self, id: StreamId) {
        let seen = self.streams.get_mut(&id).unwrap();
        if seen.head_forwarded && seen.reply.is_none() {
            seen.body_forwarded.append(&mut seen.buffer);
        }
    }

    /// What the client gets if the upstream, or a later filter, now gives this response.
    pub fn respond(&mut self, id: StreamId, given: Response) -> Response {
        let own = self.streams[&id].reply.as_ref().map(response_of);
        assert!(own.is_some() || self.streams[&id].head_forwarded, "the request still waits");
        // The filter's own replies pass its response callbacks too.
        let mut response = own.unwrap_or(given);
        let (response_headers, code_details) = (response.headers.clone(), response.code_details);
        let mut host = FakeHost { response_headers, code_details, ..self.host(id) };
        match self.worker.response_head(id, response.body.is_empty(), &host) {
            ResponseAction::Edit(edits) => edits.iter().for_each(|edit| apply(&mut response.headers, edit)),
            ResponseAction::Replace(record, reply) => {
                let seen = self.streams.get_mut(&id).unwrap();
                record.inspect(|record| record.for_each_field(|name, value| seen.log(name, value)));
                return response_of(seen.reply.insert(reply));
            }
        }
        let body = std::mem::take(&mut response.body);
        let mut chunks = body.chunks(response.chunk_bytes).peekable();
        while let Some(chunk) = chunks.next() {
            host.body = chunk.to_vec();
            let rewritten = self.worker.response_body(id, chunk.len(), chunks.peek().is_none(), &host);
            response.body.extend(rewritten.unwrap_or_else(|| chunk.to_vec()));
        }
        response
    }

    /// By its name without the prefix.
    pub fn counter(&mut self, name: &str) -> u64 {
        self.collect_report();
        self.counters.get(&format!("oauth_resource.{name}")).copied().unwrap_or_default()
    }

    pub fn log(&mut self) -> String {
        self.collect_report();
        self.log.join("\n")
    }

    fn collect_report(&mut self) {
        let report = self.worker.take_report();
        self.log.extend(report.lines.into_iter().map(|line| line.text));
        for (counter, count) in report.counts {
            *self.counters.entry(counter.name()).or_default() += count;
        }
    }

    pub fn close(&mut self, id: StreamId) -> Seen {
        self.worker.close(id);
        self.streams.remove(&id).unwrap()
    }

    pub fn answer(&mut self, call: CalloutId, outcome: Result<CalloutResponse, CalloutError>) {
        self.worker.callout_response(call, outcome, &self.host(0));
        self.drain();
    }

    /// Answers the oldest call, and returns its URL.
    pub fn answer_next(&mut self, outcome: Result<CalloutResponse, CalloutError>) -> String {
        let (id, call) = self.calls.pop_front().expect("a call");
        self.answer(id, outcome);
        call.url.to_string()
    }

    pub fn tick(&mut self) {
        self.worker.tick(&self.host(0));
        self.drain();
    }

    pub fn advance(&mut self, span: Duration) {
        for _ in 0..span.as_millis() / TICK.as_millis() {
            self.elapsed += TICK;
            self.tick();
        }
    }

    /// How long it took.
    pub fn advance_to_next_callout(&mut self) -> Duration {
        let start = self.elapsed;
        while self.calls.is_empty() {
            assert!(self.elapsed - start < Duration::from_secs(3600), "no call is ever made");
            self.advance(TICK);
        }
        self.elapsed - start
    }

    pub fn status(&self, id: StreamId) -> Option<u16> {
        self.streams[&id].status()
    }

    fn drain(&mut self) {
        self.calls.extend(std::iter::from_fn(|| self.worker.next_callout()));
        while let Some(id) = self.worker.next_woken() {
            let action = self.worker.resume(&self.host(id));
            let Some(seen) = self.streams.get_mut(&id) else { continue };
            if perform(seen, action) {
                seen.paused = false;
                std::mem::take(&mut seen.withheld).into_iter().for_each(|piece| self.send(id, piece));
            }
        }
    }
}

fn response_of(reply: &Reply) -> Response {
    let mut response = Response { body: reply.body.clone(), code_details: "", ..Response::new(reply.status) };
    reply.headers.iter().for_each(|(name, value)| response.headers.push(name, value));
    response
}

/// Whether the request goes on.
fn perform(seen: &mut Seen, action: Action) -> bool {
    assert!(action.edits.is_none() || !seen.head_forwarded, "headers that had left were edited, which kills the VM");
    if let Some(edits) = &action.edits {
        edits.for_each(|edit| apply(&mut seen.headers, edit));
    }
    if let Some(identity) = &action.identity {
        identity.for_each_field(|name, value| seen.log(name, value));
    }
    if let Some(record) = &action.record {
        record.for_each_field(|name, value| seen.log(name, value));
    }
    seen.outcomes.extend(action.record.map(|record| record.outcome));
    if let Some(body) = action.body {
        seen.buffer = body;
    }
    match action.flow {
        Flow::Forward(_) | Flow::ForwardWithoutBody(_) => {
            assert!(seen.reply.is_none(), "a request went on after its reply");
            seen.head_forwarded = true;
            seen.body_forwarded.append(&mut seen.buffer);
            return true;
        }
        Flow::Reply(reply) => assert!(seen.reply.replace(*reply).is_none(), "a request got two replies"),
        Flow::Reset => seen.was_reset = true,
        Flow::Pause => {}
    }
    false
}
