//! Keeps the route shut wherever the filter would not run.
//!
//! By itself an HTTPRoute is open: if its policy is missing, or another policy has replaced it. And Envoy takes a new
//! route at once, but a new filter only with a new listener. Until it has the module, on older connections, and for
//! good if it refuses that listener, it would serve the route without the filter.
//!
//! So the HTTPRoute has a condition that no request meets. Where a route enables the filter, a patch exchanges that
//! condition for a mark on the connection. Another patch has only the filter chains with the filter set that mark.

use serde_json::{Value, json};

use super::options::EnvoyGatewayOptions;
use super::patches::{managers_with, routes_with, set_below};

/// The impossible condition is on this header.
const LOCK_HEADER: &str = "oauth-resource-unpatched";

/// The mark is a key of the connection's filter state, with this value.
const MARK_VALUE: &str = "loaded";

const SET_FILTER_STATE: &str = "type.googleapis.com/envoy.extensions.filters.network.set_filter_state.v3.Config";

/// Returns the `headers` of an HTTPRoute's match that no request meets, since no text starts after its fifth letter.
pub fn impossible_headers() -> Value {
    json!([{ "type": "RegularExpression", "name": LOCK_HEADER, "value": "never^" }])
}

/// Returns the operation on a listener that puts a network filter, which sets the mark, before each connection manager
/// that has our filter.
pub fn mark_connections(options: &EnvoyGatewayOptions) -> Value {
    let mark = json!({
        "object_key": mark_key(options),
        "factory_key": "envoy.string",
        "format_string": { "text_format_source": { "inline_string": MARK_VALUE } },
    });
    let network_filter = json!({
        "name": "envoy.filters.network.set_filter_state",
        "typed_config": { "@type": SET_FILTER_STATE, "on_new_connection": [mark] },
    });
    json!({ "op": "add", "jsonPath": managers_with(&options.filter_name()), "value": network_filter })
}

/// Returns the operations on a route configuration that exchange the impossible condition for the mark.
pub fn open_routes(options: &EnvoyGatewayOptions) -> [Value; 2] {
    let routes = routes_with(&options.filter_name());
    let is_marked = json!([{ "key": mark_key(options), "string_match": { "exact": MARK_VALUE } }]);
    [
        set_below(&routes, "match/filter_state", is_marked),
        json!({ "op": "remove", "jsonPath": format!("{routes}.match.headers[?(@.name=='{LOCK_HEADER}')]") }),
    ]
}

fn mark_key(options: &EnvoyGatewayOptions) -> String {
    format!("oauth_resource.{}.{}", options.namespace, options.name)
}
