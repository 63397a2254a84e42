//! Builds the EnvoyPatchPolicy, which makes the settings that Envoy Gateway's own kinds cannot.

use serde_json::{Value, json};

use super::interlock;
use super::manifest::{self, GATEWAY_API};
use super::options::EnvoyGatewayOptions;
use super::patches::{CLUSTER, LISTENER, ROUTES, managers_with, patch, plugin_config, set_below};
use crate::render::envoy::EnvoyCluster;
use crate::render::plugin::FilterDeployment;

/// HTTP/2 allows no larger window (RFC 9113 section 6.9.1).
const MAX_WINDOW_BYTES: usize = (1 << 31) - 1;

/// Returns the policy, which has to be in the Gateway's namespace.
pub fn manifest(plugin: &FilterDeployment<'_>, clusters: &[EnvoyCluster], options: &EnvoyGatewayOptions) -> Value {
    let mut patches = Vec::new();
    for cluster in clusters {
        patches.push(patch(CLUSTER, &cluster.name, json!({ "op": "add", "path": "", "value": cluster.config })));
    }
    for listener in options.xds_listeners() {
        for operation in listener_operations(plugin, options) {
            patches.push(patch(LISTENER, &listener, operation));
        }
    }
    for routes in options.xds_routes() {
        for operation in interlock::open_routes(options) {
            patches.push(patch(ROUTES, &routes, operation));
        }
    }

    let gateway = json!({ "group": GATEWAY_API, "kind": "Gateway", "name": options.gateway.name });
    let spec = json!({ "targetRef": gateway, "type": "JSONPatch", "jsonPatches": patches });
    manifest::of_envoy_gateway("EnvoyPatchPolicy", &name(options), options.gateway_namespace(), spec)
}

/// Names the policy. Routes of several namespaces may share a Gateway and a `--name`, so the name has the route's.
fn name(options: &EnvoyGatewayOptions) -> String {
    if options.gateway_namespace() == options.namespace {
        options.name.clone()
    } else {
        format!("{}.{}", options.namespace, options.name)
    }
}

fn listener_operations(plugin: &FilterDeployment<'_>, options: &EnvoyGatewayOptions) -> Vec<Value> {
    let filter = options.filter_name();
    let mut operations = vec![
        set_below(&plugin_config(&filter), "allow_on_headers_stop_iteration", json!(true)),
        set_below(&plugin_config(&filter), "failure_policy", json!("FAIL_RELOAD")),
    ];

    // A held body must fit in Envoy's buffer. Envoy Gateway makes that 32 KiB for HTTP/1.1. For HTTP/2 the buffer is
    // the stream's window, which it makes 64 KiB.
    if let Some(bytes) = plugin.buffer_bytes() {
        let bytes = bytes.min(MAX_WINDOW_BYTES);
        operations.push(json!({ "op": "add", "path": "/per_connection_buffer_limit_bytes", "value": bytes }));
        let window = "typed_config/http2_protocol_options/initial_stream_window_size";
        operations.push(set_below(&managers_with(&filter), window, json!(bytes)));
    }

    operations.push(interlock::mark_connections(options));
    operations
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{gateway_manifest, simple_config};

    /// Returns the names of the resources of one type that are patched, each once.
    fn patched(type_url: &str, options: &str) -> Vec<Value> {
        let policy = gateway_manifest("EnvoyPatchPolicy", &simple_config(), options);
        let patches = policy["spec"]["jsonPatches"].as_array().unwrap().iter();
        let mut names: Vec<_> =
            patches.filter(|patch| patch["type"] == type_url).map(|patch| patch["name"].clone()).collect();
        names.dedup();
        names
    }

    #[test]
    fn envoys_names_follow_from_the_gateway_unless_they_are_given() {
        assert_eq!(patched(LISTENER, "--gateway infra/edge"), ["infra/edge/https"]);
        assert_eq!(patched(LISTENER, "--xds-listener tcp-443 --xds-listener udp-443"), ["tcp-443", "udp-443"]);
        assert_eq!(patched(ROUTES, "--xds-listener tcp-443"), ["apps/edge/https"]);
        assert_eq!(patched(ROUTES, "--xds-routes http-80"), ["http-80"]);
    }

    #[test]
    fn a_repeated_name_is_patched_once() {
        let policy = |options| gateway_manifest("EnvoyPatchPolicy", &simple_config(), options);
        assert_eq!(policy("--xds-listener a --xds-listener a"), policy("--xds-listener a"));
    }

    #[test]
    fn in_another_namespace_the_name_has_the_routes() {
        let metadata = |options| gateway_manifest("EnvoyPatchPolicy", &simple_config(), options)["metadata"].take();
        assert_eq!(metadata(""), json!({ "name": "oauth-resource", "namespace": "apps" }));
        assert_eq!(metadata("--gateway infra/edge"), json!({ "name": "apps.oauth-resource", "namespace": "infra" }));
    }

    #[test]
    fn the_buffers_are_raised_only_if_bodies_are_read() {
        let raises = |config: &Value| gateway_manifest("EnvoyPatchPolicy", config, "").to_string().contains("buffer");
        let mut config = simple_config();
        assert!(!raises(&config));
        config["defaults"]["mcp"] = json!({ "session_secrets": "none" });
        assert!(raises(&config));
    }
}
