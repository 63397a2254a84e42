//! Takes the callbacks of one HTTP stream, and passes each to the worker.

use std::rc::Rc;

use proxy_wasm::traits::{Context, HttpContext};
use proxy_wasm::types::{Action, BufferType, MapType};

use super::envoy::{self, EnvoyHost};
use super::plugin::PluginInstance;
use super::{headers_status, perform};
use crate::base::headers::RequestHead;
use crate::pipeline::{self, BodyEvent, Flow, ResponseAction, StreamId, Worker};
use crate::reply::Reply;

/// This is the SDK's context for one request and its response. The stream's state is in the worker.
pub(super) struct StreamContext {
    pub id: StreamId,
    pub plugin: Rc<PluginInstance>,
}

impl StreamContext {
    /// Gives the worker an event of the request, and performs its action. If there is no worker to ask, the request
    /// gets a 503, so that none passes unchecked.
    fn handle_request_event(&self, event: impl FnOnce(&mut Worker) -> pipeline::Action) -> Action {
        let action = match self.plugin.with_worker(event) {
            Some(action) => action,
            None => Flow::Reply(Reply::empty(503)).into(),
        };
        perform::request(action)
    }
}

impl Drop for StreamContext {
    fn drop(&mut self) {
        self.plugin.close_stream(self.id);
    }
}

impl Context for StreamContext {}

impl HttpContext for StreamContext {
    fn on_http_request_headers(&mut self, _count: usize, ends_stream: bool) -> Action {
        let head = RequestHead::new(envoy::headers(MapType::HttpRequestHeaders), ends_stream);
        let action = self.handle_request_event(|worker| worker.request_head(self.id, head, &EnvoyHost));

        if action == Action::Pause {
            let withholds_body = self.plugin.with_worker(|worker| worker.withholds_body(self.id)).unwrap_or(true);
            if withholds_body {
                headers_status::withhold_body();
            }
        }
        action
    }

    fn on_http_request_body(&mut self, size: usize, is_last: bool) -> Action {
        self.handle_request_event(|worker| worker.request_body(self.id, BodyEvent::Data { size, is_last }, &EnvoyHost))
    }

    fn on_http_request_trailers(&mut self, _count: usize) -> Action {
        let trailers = envoy::headers(MapType::HttpRequestTrailers);
        self.handle_request_event(|worker| {
            if !perform::edit_request(MapType::HttpRequestTrailers, &worker.trailer_edits(self.id, &trailers)) {
                return Flow::Reply(Reply::empty(503)).into();
            }
            worker.request_body(self.id, BodyEvent::Trailers, &EnvoyHost)
        })
    }

    fn on_http_response_headers(&mut self, _count: usize, ends_stream: bool) -> Action {
        match self.plugin.with_worker(|worker| worker.response_head(self.id, ends_stream, &EnvoyHost)) {
            Some(ResponseAction::Edit(edits)) => {
                for edit in &edits {
                    perform::edit(MapType::HttpResponseHeaders, edit);
                }
                Action::Continue
            }
            Some(ResponseAction::Replace(record, reply)) => {
                perform::record(&record);
                perform::reply(&reply);
                Action::Pause
            }
            None => Action::Continue,
        }
    }

    fn on_http_response_body(&mut self, size: usize, is_last: bool) -> Action {
        let replacement = self.plugin.with_worker(|worker| worker.response_body(self.id, size, is_last, &EnvoyHost));
        if let Some(body) = replacement.flatten() {
            perform::replace_body(BufferType::HttpResponseBody, &body);
        }
        Action::Continue
    }

    fn on_http_response_trailers(&mut self, _count: usize) -> Action {
        let is_cut_short = self.plugin.with_worker(|worker| worker.response_is_cut_short(self.id)).unwrap_or(false);
        if is_cut_short {
            self.reset_http_response();
            return Action::Pause;
        }
        Action::Continue
    }
}
