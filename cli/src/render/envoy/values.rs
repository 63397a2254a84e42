//! The small values that several parts of Envoy's configuration have in common.

use serde_json::{Value, json};

/// Envoy's default of 1024 requests to a cluster is soon used up by event streams, which stay open.
pub const MAX_CONNECTIONS: u32 = 50_000;

/// Returns the `@type` of one of Envoy's extensions, such as `filters.http.router.v3.Router`.
pub fn type_url(extension: &str) -> String {
    format!("type.googleapis.com/envoy.extensions.{extension}")
}

/// Returns Envoy's `Address` for a host and a port.
pub fn socket(host: &str, port: u16) -> Value {
    json!({ "socket_address": { "address": host, "port_value": port } })
}
