//! Builds the plugin's own manifest: a WasmPlugin, or the TrafficExtension that succeeds it.

use serde_json::{Value, json};

use super::manifest::{self, IstioKind};
use super::options::IstioOptions;
use super::placement::Placement;
use crate::render::objects::merged;
use crate::render::plugin::{FilterDeployment, present};

pub fn wasm_plugin(
    plugin: &FilterDeployment<'_>,
    config: Value,
    placement: &Placement<'_>,
    options: &IstioOptions,
) -> Value {
    let spec = merged(traffic_and_phase(placement), module_settings(plugin, config, options));
    manifest::attached(IstioKind::WasmPlugin, &options.name, placement, options, spec)
}

pub fn traffic_extension(
    plugin: &FilterDeployment<'_>,
    config: Value,
    placement: &Placement<'_>,
    options: &IstioOptions,
) -> Value {
    let spec = merged(traffic_and_phase(placement), json!({ "wasm": module_settings(plugin, config, options) }));
    manifest::attached(IstioKind::TrafficExtension, &options.name, placement, options, spec)
}

/// Returns the members that say which traffic the filter sees, and where it stands among Istio's own filters.
fn traffic_and_phase(placement: &Placement<'_>) -> Value {
    json!({
        "match": traffic_match(placement),
        // This phase comes before jwt_authn and RBAC, whose denials the filter repairs on their way out.
        "phase": "AUTHN",
    })
}

/// Limits a sidecar's filter to incoming requests, since it would otherwise filter the pod's own outgoing calls too.
/// Other proxies get no such limit: a gateway's traffic counts as `CLIENT`.
fn traffic_match(placement: &Placement<'_>) -> Option<Value> {
    let Placement::Sidecar { ports, .. } = placement else { return None };
    if ports.is_empty() {
        return Some(json!([{ "mode": "SERVER" }]));
    }
    let ports: Vec<Value> = ports.iter().map(|port| json!({ "number": port })).collect();
    Some(json!([{ "mode": "SERVER", "ports": ports }]))
}

/// Returns the members that say where the module is, and what it is given.
fn module_settings(plugin: &FilterDeployment<'_>, config: Value, options: &IstioOptions) -> Value {
    present(json!({
        "url": options.image,
        "sha256": options.sha256,
        "imagePullSecret": options.image_pull_secret,
        "failStrategy": "FAIL_RELOAD",
        "vmConfig": vm_config(plugin),
        "pluginConfig": config,
    }))
}

/// Passes the environment variables that the config names from the proxy to the module, if there are any.
fn vm_config(plugin: &FilterDeployment<'_>) -> Option<Value> {
    let variables = &plugin.compiled.variables;
    if variables.is_empty() {
        return None;
    }
    let environment: Vec<Value> = variables.iter().map(|name| json!({ "name": name, "valueFrom": "HOST" })).collect();
    Some(json!({ "env": environment }))
}

/// Tells the user that a new variable takes a restart. Istio gives every plugin the same `vm_id` and no VM
/// configuration, so nothing in a manifest can ask for a new VM.
pub fn environment_note(plugin: &FilterDeployment<'_>) -> Option<String> {
    if plugin.compiled.variables.is_empty() {
        return None;
    }
    let note = "if a variable is new to this plugin, restart the proxy's pods after applying: before Envoy 1.39, a \
                running VM keeps its environment, so the update is rejected and the old config serves on";
    Some(note.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{manifest_of_kind, simple_config};

    #[test]
    fn only_a_sidecar_is_limited_to_incoming_traffic() {
        let spec = |options| manifest_of_kind("WasmPlugin", &simple_config(), options).unwrap()["spec"].take();
        assert_eq!(spec("--sidecar app=mcp")["match"], json!([{ "mode": "SERVER" }]));
        assert_eq!(
            spec("--sidecar app=mcp --port 80")["match"],
            json!([{ "mode": "SERVER", "ports": [{ "number": 80 }] }])
        );
        assert_eq!(spec("--gateway edge").get("match"), None);
    }

    #[test]
    fn the_module_gets_the_variables_that_the_config_names() {
        let mut config = simple_config();
        config["defaults"]["mcp"] = json!({ "session_secrets": [{ "env": "SESSION" }] });

        let manifest =
            manifest_of_kind("TrafficExtension", &config, "--gateway edge --kind traffic-extension").unwrap();
        assert_eq!(
            manifest["spec"]["wasm"]["vmConfig"],
            json!({ "env": [{ "name": "SESSION", "valueFrom": "HOST" }] })
        );
    }
}
