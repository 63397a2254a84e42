//! Wraps a `spec` in a Kubernetes manifest of Envoy Gateway's, or of the Gateway API's.

use serde_json::{Value, json};

pub const GATEWAY_API: &str = "gateway.networking.k8s.io";
pub const ENVOY_GATEWAY_API: &str = "gateway.envoyproxy.io";

pub fn of_envoy_gateway(kind: &str, name: &str, namespace: &str, spec: Value) -> Value {
    new(&format!("{ENVOY_GATEWAY_API}/v1alpha1"), kind, name, namespace, spec)
}

pub fn of_gateway_api(kind: &str, name: &str, namespace: &str, spec: Value) -> Value {
    new(&format!("{GATEWAY_API}/v1"), kind, name, namespace, spec)
}

fn new(api_version: &str, kind: &str, name: &str, namespace: &str, spec: Value) -> Value {
    let metadata = json!({ "name": name, "namespace": namespace });
    json!({ "apiVersion": api_version, "kind": kind, "metadata": metadata, "spec": spec })
}
