//! Sends HTTP callouts to issuers through Envoy, and reads their responses.

use proxy_wasm::hostcalls;
use proxy_wasm::types::{BufferType, MapType, Status};

use super::envoy;
use crate::base::callout::{CalloutError, CalloutResponse, HttpCallout};
use crate::config::Config;

/// Sends a callout, and returns the host's token for it. Only the root context may call this, because the response
/// goes to the context that sent the callout.
pub(super) fn dispatch(call: &HttpCallout, config: &Config) -> Result<u32, CalloutError> {
    let authority = call.url.authority();
    let target = call.url.request_target();
    let mut headers = vec![
        (":method", call.method()),
        (":scheme", call.url.scheme()),
        (":authority", authority.as_str()),
        (":path", target.as_str()),
        ("user-agent", concat!("oauth-resource-filter/", env!("CARGO_PKG_VERSION"))),
    ];
    headers.extend(call.headers());
    let timeout = call.timeout(&config.limits);
    let body = call.body().map(str::as_bytes);

    // Every callout tries the candidates anew, because a cluster can appear after the filter has loaded.
    let clusters = config.clusters.candidates(&call.url);
    for cluster in &clusters {
        match hostcalls::dispatch_http_call(cluster, headers.clone(), body, Vec::new(), timeout) {
            Ok(token) => return Ok(token),
            // Envoy gives this status for a cluster that it does not have.
            Err(Status::BadArgument) => {}
            Err(_) => return Err(CalloutError::NoResponse),
        }
    }
    Err(CalloutError::NoCluster(clusters))
}

/// Reads the response of the callout whose end the host is reporting.
pub(super) fn read_response(
    header_count: usize,
    body_size: usize,
    config: &Config,
) -> Result<CalloutResponse, CalloutError> {
    // A failed callout has no headers, and asking for one would panic.
    if header_count == 0 {
        return Err(CalloutError::NoResponse);
    }
    let status = envoy::status(MapType::HttpCallResponseHeaders).ok_or(CalloutError::NoResponse)?;
    if body_size > config.limits.document_bytes {
        return Err(CalloutError::TooLarge);
    }
    let headers = envoy::headers(MapType::HttpCallResponseHeaders);
    Ok(CalloutResponse { status, headers, body: envoy::buffer(BufferType::HttpCallResponseBody, body_size) })
}
