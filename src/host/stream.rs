//! One HTTP stream's callbacks.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, BufferType, MapType};

use super::envoy::{self, EnvoyHost};
use super::plugin::PluginInstance;
use super::{headers_status, perform};
use crate::base::headers::RequestHead;
use crate::pipeline::{self, BodyEvent, Flow, ResponseAction, StreamId, Worker};
use crate::reply::Reply;

pub(super) struct StreamContext {
    pub id: StreamId,
    pub plugin: Rc<PluginInstance>,
}

impl StreamContext {
    fn on_request(&self, event: impl FnOnce(&mut Worker) -> pipeline::Action) -> Action {
        perform::request(self.plugin.with_worker(event).unwrap_or_else(|| Flow::Reply(Reply::empty(503)).into()))
    }
}

impl Drop for StreamContext {
    fn drop(&mut self) {
        self.plugin.forget(self.id);
    }
}

impl Context for StreamContext {}

impl HttpContext for StreamContext {
    fn on_http_request_headers(&mut self, _count: usize, ends_stream: bool) -> Action {
        let head = RequestHead { headers: envoy::headers(MapType::HttpRequestHeaders), ends_stream };
        let action = self.on_request(|worker| worker.request_head(self.id, head, &EnvoyHost));
        if action == Action::Pause && self.plugin.with_worker(|worker| worker.withholds_body(self.id)) != Some(false) {
            headers_status::withhold_body();
        }
        action
    }

    fn on_http_request_body(&mut self, size: usize, is_last: bool) -> Action {
        self.on_request(|worker| worker.request_body(self.id, BodyEvent::Data { size, is_last }, &EnvoyHost))
    }

    fn on_http_request_trailers(&mut self, _count: usize) -> Action {
        let trailers = envoy::headers(MapType::HttpRequestTrailers);
        self.on_request(|worker| {
            perform::edit(MapType::HttpRequestTrailers, worker.trailer_edits(self.id, trailers.names()).iter());
            worker.request_body(self.id, BodyEvent::Trailers, &EnvoyHost)
        })
    }

    fn on_http_response_headers(&mut self, _count: usize, ends_stream: bool) -> Action {
        match self.plugin.with_worker(|worker| worker.response_head(self.id, ends_stream, &EnvoyHost)) {
            Some(ResponseAction::Edit(edits)) => drop(perform::edit(MapType::HttpResponseHeaders, edits)),
            Some(ResponseAction::Replace(record, reply)) => {
                perform::record(&record);
                perform::reply(&reply);
                return Action::Pause;
            }
            None => {}
        }
        Action::Continue
    }

    fn on_http_response_body(&mut self, size: usize, is_last: bool) -> Action {
        if let Some(body) =
            self.plugin.with_worker(|worker| worker.response_body(self.id, size, is_last, &EnvoyHost)).flatten()
        {
            perform::replace_body(BufferType::HttpResponseBody, &body);
        }
        Action::Continue
    }

    fn on_http_response_trailers(&mut self, _count: usize) -> Action {
        if self.plugin.with_worker(|worker| worker.response_is_cut_short(self.id)) != Some(true) {
            return Action::Continue;
        }
        self.reset_http_response();
        Action::Pause
    }
}
