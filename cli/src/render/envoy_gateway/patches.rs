//! Spells the entries of an EnvoyPatchPolicy, and the JSONPaths by which they find our filter in Envoy's config.

use serde_json::{Value, json};

pub const CLUSTER: &str = "type.googleapis.com/envoy.config.cluster.v3.Cluster";
pub const LISTENER: &str = "type.googleapis.com/envoy.config.listener.v3.Listener";
pub const ROUTES: &str = "type.googleapis.com/envoy.config.route.v3.RouteConfiguration";

/// A route enables a filter with a value of this type, under the filter's name.
const FILTER_CONFIG: &str = "type.googleapis.com/envoy.config.route.v3.FilterConfig";

/// Returns an entry that applies an operation to the one of Envoy's resources that has this type and name.
pub fn patch(type_url: &str, name: &str, operation: Value) -> Value {
    json!({ "type": type_url, "name": name, "operation": operation })
}

/// Returns an operation that sets `path` below each match of `json_path`.
pub fn set_below(json_path: &str, path: &str, value: Value) -> Value {
    json!({ "op": "add", "jsonPath": json_path, "path": path, "value": value })
}

/// Selects the filter's `PluginConfig` in a listener.
pub fn plugin_config(filter: &str) -> String {
    format!("..http_filters[?(@.name=='{filter}')].typed_config.config")
}

/// Selects the connection managers that have the filter, among a listener's network filters.
pub fn managers_with(filter: &str) -> String {
    format!("..filters[?(@.typed_config.http_filters[*].name=='{filter}')]")
}

/// Selects the routes that enable the filter.
pub fn routes_with(filter: &str) -> String {
    format!("..routes[?(@.typed_per_filter_config['{filter}']['@type']=='{FILTER_CONFIG}')]")
}
