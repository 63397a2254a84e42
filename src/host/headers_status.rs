//! Gives the one answer to request headers that the SDK cannot give: hold back the whole request.
//!
//! With `allow_on_headers_stop_iteration`, the SDK's `Pause` lets the body come, and a stream with a paused chunk
//! cannot be resumed safely: Envoy strands its next chunk, or shows a later filter the same bytes twice. So the build's
//! last step, in `tools/finish/`, passes what `proxy_on_request_headers` returns through `request_headers_status`.

use std::cell::Cell;

/// This value of Envoy's `FilterHeadersStatus` stops the headers, and the body and trailers with them.
const STOP_ALL_ITERATION_AND_WATERMARK: u32 = 4;

thread_local! {
    /// This is set during `proxy_on_request_headers`, and cleared as that returns.
    static WITHHOLDS_BODY: Cell<bool> = const { Cell::new(false) };
}

/// Has Envoy hold back the body too. Call this only while request headers are being answered with `Pause`.
pub(super) fn withhold_body() {
    WITHHOLDS_BODY.set(true);
}

/// Returns the status that Envoy gets. `tools/finish/` finds this function by its name.
extern "C" fn request_headers_status(from_sdk: u32) -> u32 {
    if WITHHOLDS_BODY.take() { STOP_ALL_ITERATION_AND_WATERMARK } else { from_sdk }
}

/// This keeps the linker from dropping `request_headers_status`, which nothing calls until the module is finished.
#[used]
static KEPT: extern "C" fn(u32) -> u32 = request_headers_status;
