//! The WasmPlugin, and the TrafficExtension that succeeds it.

use serde_json::{Value, json};

use super::attachment::Place;
use super::{IstioOptions, joined};
use crate::render::plugin::{Plugin, present};

const API: &str = "extensions.istio.io/v1alpha1";

pub fn wasm_plugin(plugin: &Plugin<'_>, config: Value, place: &Place<'_>, arguments: &IstioOptions) -> Value {
    let spec = joined(placement(place), module(plugin, config, arguments));
    arguments.attached((API, "WasmPlugin"), &arguments.name, place, spec)
}

pub fn traffic_extension(plugin: &Plugin<'_>, config: Value, place: &Place<'_>, arguments: &IstioOptions) -> Value {
    let spec = joined(placement(place), json!({ "wasm": module(plugin, config, arguments) }));
    arguments.attached((API, "TrafficExtension"), &arguments.name, place, spec)
}

fn placement(place: &Place<'_>) -> Value {
    // Without SERVER, a sidecar would filter the pod's own outgoing calls too. A gateway counts as CLIENT.
    let traffic = if let Place::Sidecar { ports, .. } = place {
        let ports = (!ports.is_empty()).then(|| Value::from_iter(ports.iter().map(|port| json!({ "number": port }))));
        Some([present(json!({ "mode": "SERVER", "ports": ports }))])
    } else {
        None
    };
    json!({
        "match": traffic,
        // Before jwt_authn and RBAC, whose denials the filter repairs on their way out.
        "phase": "AUTHN",
    })
}

fn module(plugin: &Plugin<'_>, config: Value, arguments: &IstioOptions) -> Value {
    let variables = &plugin.compiled.variables;
    let environment: Value = variables.iter().map(|name| json!({ "name": name, "valueFrom": "HOST" })).collect();
    present(json!({
        "url": arguments.image,
        "sha256": arguments.sha256,
        "imagePullSecret": arguments.image_pull_secret,
        "failStrategy": "FAIL_RELOAD",
        "vmConfig": (!variables.is_empty()).then(|| json!({ "env": environment })),
        "pluginConfig": config,
    }))
}

/// Istio gives every plugin the same `vm_id` and no VM configuration, so nothing in a manifest can ask for a new VM.
pub fn environment_note(plugin: &Plugin<'_>) -> Option<String> {
    let note = "if a variable is new to this plugin, restart the proxy's pods after applying: before Envoy 1.39, a \
                running VM keeps its environment, so the update is rejected and the old config serves on";
    (!plugin.compiled.variables.is_empty()).then(|| note.to_owned())
}
