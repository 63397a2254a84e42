//! Takes the callbacks of HTTP streams, and passes each to the worker.
//!
//! These do not go through the SDK's dispatcher, which costs a request more, and which cannot tell Envoy to hold back a
//! whole request. `tools/finish/` finds each `on_` function here by its name, and exports it as Envoy's callback.

use std::cell::RefCell;
use std::rc::Rc;

use proxy_wasm::hostcalls;
use proxy_wasm::types::{Action, BufferType, MapType};

use super::envoy::{self, EnvoyHost};
use super::perform;
use super::plugin::PluginInstance;
use crate::base::headers::RequestHead;
use crate::base::id_map::IdMap;
use crate::pipeline::{self, BodyEvent, Flow, ResponseAction, StreamId, Worker};
use crate::reply::Reply;

/// This value of Envoy's `FilterHeadersStatus` stops the headers, and the body and trailers with them.
///
/// With `allow_on_headers_stop_iteration`, a plain pause lets the body come, and a stream that is paused in mid-body
/// cannot be resumed safely: Envoy strands its next chunk, or shows a later filter the same bytes twice.
const STOP_ALL_ITERATION_AND_WATERMARK: u32 = 4;

thread_local! {
    /// This has the plugin of each root context and each open stream, by the context's id.
    static PLUGINS_BY_CONTEXT: RefCell<IdMap<Rc<PluginInstance>>> = const { RefCell::new(IdMap::new()) };
}

/// This keeps the linker from dropping the callbacks, which nothing calls until the module is finished.
#[used]
static CALLBACKS: Callbacks = (
    on_context_create,
    on_delete,
    [on_request_headers, on_request_body, on_response_headers, on_response_body],
    [on_request_trailers, on_response_trailers],
);

type Callbacks = (
    extern "C" fn(u32, u32) -> bool,
    extern "C" fn(u32) -> bool,
    [extern "C" fn(StreamId, usize, bool) -> u32; 4],
    [extern "C" fn(StreamId, usize) -> u32; 2],
);

/// Makes a context known, so that its events and those of its streams reach this plugin.
#[inline(never)]
pub(super) fn add_context(id: u32, plugin: Rc<PluginInstance>) {
    PLUGINS_BY_CONTEXT.with_borrow_mut(|plugins| plugins.insert(id, plugin));
}

#[inline(never)]
fn plugin_of(id: u32) -> Option<Rc<PluginInstance>> {
    PLUGINS_BY_CONTEXT.with_borrow(|plugins| plugins.get(id).cloned())
}

fn with_worker<T>(id: StreamId, use_worker: impl FnOnce(&mut Worker) -> T) -> Option<T> {
    plugin_of(id)?.with_worker(use_worker)
}

/// Opens a stream. It returns true if the context is a root instead, and the SDK then gets the event.
extern "C" fn on_context_create(id: u32, root_id: u32) -> bool {
    if let Some(plugin) = plugin_of(root_id) {
        add_context(id, plugin);
    }
    root_id == 0
}

/// Closes a stream. It returns true if the context is a root instead, and the SDK then gets the event.
extern "C" fn on_delete(id: u32) -> bool {
    let Some(plugin) = plugin_of(id) else { return false };
    PLUGINS_BY_CONTEXT.with_borrow_mut(|plugins| plugins.remove(id));
    let is_root = plugin.root_id == id;
    if !is_root {
        plugin.close_stream(id);
    }
    is_root
}

/// Gives the worker an event of the request, and performs its action. If there is no worker to ask, the request gets a
/// 503, so that none passes unchecked.
fn handle_request_event(id: StreamId, event: impl FnOnce(&mut Worker) -> pipeline::Action) -> Action {
    match &with_worker(id, event) {
        Some(action) => perform::request(action),
        None => perform::request(&Flow::reply(Reply::empty(503)).into()),
    }
}

extern "C" fn on_request_headers(id: StreamId, _count: usize, ends_stream: bool) -> u32 {
    let head = Rc::new(RequestHead::new(envoy::headers(MapType::HttpRequestHeaders), ends_stream));
    let action = handle_request_event(id, |worker| worker.request_head(id, head, &EnvoyHost));
    if action == Action::Pause && with_worker(id, |worker| worker.withholds_body(id)).unwrap_or(true) {
        return STOP_ALL_ITERATION_AND_WATERMARK;
    }
    action as u32
}

extern "C" fn on_request_body(id: StreamId, size: usize, is_last: bool) -> u32 {
    handle_request_event(id, |worker| worker.request_body(id, BodyEvent::Data { size, is_last }, &EnvoyHost)) as u32
}

extern "C" fn on_request_trailers(id: StreamId, _count: usize) -> u32 {
    let trailers = envoy::headers(MapType::HttpRequestTrailers);
    let action = handle_request_event(id, |worker| {
        if !perform::edit_request(MapType::HttpRequestTrailers, &worker.trailer_edits(id, &trailers)) {
            worker.close(id);
            return Flow::reply(Reply::empty(503)).into();
        }
        worker.request_body(id, BodyEvent::Trailers, &EnvoyHost)
    });
    action as u32
}

extern "C" fn on_response_headers(id: StreamId, _count: usize, ends_stream: bool) -> u32 {
    match with_worker(id, |worker| worker.response_head(id, ends_stream, &EnvoyHost)) {
        Some(ResponseAction::Edit(edits)) => {
            for edit in &edits {
                perform::edit(MapType::HttpResponseHeaders, edit);
            }
        }
        Some(ResponseAction::Replace(record, reply)) => {
            if let Some(record) = &record {
                perform::record(record);
            }
            perform::reply(&reply);
            return Action::Pause as u32;
        }
        None => {}
    }
    Action::Continue as u32
}

extern "C" fn on_response_body(id: StreamId, size: usize, is_last: bool) -> u32 {
    let replacement = with_worker(id, |worker| worker.response_body(id, size, is_last, &EnvoyHost));
    if let Some(body) = replacement.flatten() {
        perform::replace_body(BufferType::HttpResponseBody, &body);
    }
    Action::Continue as u32
}

extern "C" fn on_response_trailers(id: StreamId, _count: usize) -> u32 {
    let is_cut_short = with_worker(id, |worker| worker.response_is_cut_short(id)).unwrap_or(false);
    if is_cut_short {
        hostcalls::reset_http_response().ok();
        return Action::Pause as u32;
    }
    Action::Continue as u32
}
