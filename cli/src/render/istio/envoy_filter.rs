//! Builds the EnvoyFilter, whose patches make the settings that a plugin's own manifest cannot.

use serde_json::{Map, Value, json};

use super::manifest::{self, IstioKind};
use super::options::IstioOptions;
use super::placement::{GatewaySelector, Placement};
use crate::outcome::Misuse;
use crate::render::plugin::{FilterDeployment, WASM_FILTER, present};

const CONNECTION_MANAGER: &str = "envoy.filters.network.http_connection_manager";
pub const RBAC_FILTER: &str = "type.googleapis.com/envoy.extensions.filters.http.rbac.v3.RBAC";

/// Returns the EnvoyFilter, or `None` if nothing needs one. `service_hosts` are the hosts that the filter calls.
pub fn manifest(
    plugin: &FilterDeployment<'_>,
    filter_patches: Vec<Value>,
    service_hosts: &[String],
    placement: &Placement<'_>,
    options: &IstioOptions,
) -> Option<Value> {
    let mut patches = Vec::new();
    if let Some(bytes) = plugin.buffer_bytes() {
        patches.push(buffer_limit_patch(placement, bytes));
    }
    patches.extend(filter_patches);

    // Without this annotation, a waypoint gets only the clusters that its routes use. So does a gateway whose clusters
    // are filtered.
    let mut annotations = Map::new();
    let is_sidecar = matches!(placement, Placement::Sidecar { .. });
    if !service_hosts.is_empty() && !is_sidecar {
        annotations.insert("envoyfilter.istio.io/referenced-services".into(), json!(service_hosts.join(",")));
    }

    if patches.is_empty() && annotations.is_empty() {
        return None;
    }
    annotations.extend(manifest::proxy_kind_annotations(placement));
    let spec = json!({
        "workloadSelector": placement.labels().map(|labels| json!({ "labels": labels })),
        "targetRefs": placement.proxy_targets(),
        "configPatches": if patches.is_empty() { None } else { Some(patches) },
    });
    Some(manifest::new(IstioKind::EnvoyFilter, &options.name, options.namespace.as_deref(), annotations, spec))
}

fn buffer_limit_patch(placement: &Placement<'_>, bytes: usize) -> Value {
    json!({
        "applyTo": "LISTENER",
        "match": { "context": patch_context(placement) },
        "patch": { "operation": "MERGE", "value": { "per_connection_buffer_limit_bytes": bytes } },
    })
}

/// Returns patches that load the module in the way that Istio loads a WasmPlugin's. They take the plugin's place when
/// the filter needs a further setting, since Istio lets no patch change a WasmPlugin's filter.
pub fn loading_patches(
    plugin: &FilterDeployment<'_>,
    config: Value,
    placement: &Placement<'_>,
    options: &IstioOptions,
) -> Result<Vec<Value>, Misuse> {
    if let Some(option) = unsupported_option(placement, options) {
        return Err(Misuse(format!("{option} cannot be used when an EnvoyFilter loads the module")));
    }

    let name = &options.name;
    let filter = plugin.wasm_filter(name, module_source(options), config);
    let extension_patch = json!({
        "applyTo": "EXTENSION_CONFIG",
        "patch": { "operation": "ADD", "value": { "name": name, "typed_config": filter } },
    });

    // The filter goes into every listener, and then out of the one that ends ambient's tunnel. Naming the listeners
    // that should have it could leave one open.
    let mut patches = vec![extension_patch, insertion(placement, filter_reference(name))];
    let may_end_tunnels = !matches!(placement, Placement::Gateway(GatewaySelector::Pods(_)));
    if may_end_tunnels {
        patches.push(removal(placement, name, Some("connect_terminate"), None));
    }
    Ok(patches)
}

/// Names the first option that was given and that an EnvoyFilter cannot honour.
fn unsupported_option(placement: &Placement<'_>, options: &IstioOptions) -> Option<&'static str> {
    if options.image_pull_secret.is_some() {
        return Some("--image-pull-secret");
    }
    if placement.service_targets().is_some() {
        return Some("--service");
    }
    // A patch can name a port in only one of the listeners by which requests reach that port.
    if !placement.ports().is_empty() {
        return Some("--port");
    }
    None
}

/// Returns the `code` setting, which says where the module is.
fn module_source(options: &IstioOptions) -> Value {
    if let Some(path) = options.image.strip_prefix("file://") {
        return json!({ "local": { "filename": path } });
    }
    // Istio's agent fetches a remote module and rewrites this to a local file, so the cluster is never used.
    let uri = json!({ "uri": options.image, "cluster": "_", "timeout": "30s" });
    json!({ "remote": present(json!({ "http_uri": uri, "sha256": options.sha256 })) })
}

/// Returns an HTTP filter that takes its settings from the extension config of this name.
fn filter_reference(name: &str) -> Value {
    json!({
        "name": name,
        "config_discovery": {
            // Zero turns the time limit off, so the listener waits for the module and never serves without it.
            "config_source": { "ads": {}, "initial_fetch_timeout": "0s" },
            // When Istio's agent cannot fetch the image, it puts RBAC in the module's place to refuse everything.
            "type_urls": [WASM_FILTER, RBAC_FILTER],
        },
    })
}

/// Returns a patch that puts an HTTP filter at the head of every chain.
pub fn insertion(placement: &Placement<'_>, filter: Value) -> Value {
    let any_manager = json!({ "filterChain": { "filter": { "name": CONNECTION_MANAGER } } });
    json!({
        "applyTo": "HTTP_FILTER",
        "match": { "context": patch_context(placement), "listener": any_manager },
        "patch": { "operation": "INSERT_FIRST", "value": filter },
    })
}

/// Returns a patch that takes an HTTP filter out of one listener's chains, or out of the chains for one port.
pub fn removal(placement: &Placement<'_>, name: &str, listener: Option<&str>, port: Option<u16>) -> Value {
    let filter = json!({ "name": CONNECTION_MANAGER, "subFilter": { "name": name } });
    let chain = present(json!({ "destinationPort": port, "filter": filter }));
    let listener = present(json!({ "name": listener, "filterChain": chain }));
    json!({
        "applyTo": "HTTP_FILTER",
        "match": { "context": patch_context(placement), "listener": listener },
        "patch": { "operation": "REMOVE" },
    })
}

/// Returns the `context` of a patch, which is the class of listeners that it applies to.
fn patch_context(placement: &Placement<'_>) -> &'static str {
    match placement {
        Placement::Sidecar { .. } => "SIDECAR_INBOUND",
        Placement::Gateway(GatewaySelector::Pods(_)) => "GATEWAY",
        // Both are a Gateway by name, but their listeners' contexts differ, and the wrong one would patch nothing.
        Placement::Gateway(GatewaySelector::Name(_)) | Placement::Waypoint { .. } => "ANY",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{istio_misuse, manifest_of_kind, simple_config};

    #[test]
    fn a_sidecar_needs_none_and_a_waypoint_needs_its_clusters() {
        assert_eq!(manifest_of_kind("EnvoyFilter", &simple_config(), "--sidecar app=mcp"), None);

        let manifest = manifest_of_kind("EnvoyFilter", &simple_config(), "--waypoint waypoint").unwrap();
        assert_eq!(
            manifest["metadata"]["annotations"],
            json!({ "envoyfilter.istio.io/referenced-services": "auth.example.com.https-443.oauth-resource.internal" })
        );
        assert_eq!(manifest["spec"].get("configPatches"), None);
    }

    #[test]
    fn the_module_is_put_into_every_listener_but_a_tunnels_end() {
        for (proxy, context, operations) in [
            ("--sidecar app=mcp", "SIDECAR_INBOUND", vec!["ADD", "INSERT_FIRST", "REMOVE"]),
            ("--gateway edge", "ANY", vec!["ADD", "INSERT_FIRST", "REMOVE"]),
            ("--gateway istio=ingressgateway", "GATEWAY", vec!["ADD", "INSERT_FIRST"]),
        ] {
            let options = format!("{proxy} --kind envoy-filter");
            let manifest = manifest_of_kind("EnvoyFilter", &simple_config(), &options).unwrap();
            let patches = manifest["spec"]["configPatches"].as_array().unwrap();

            let actual: Vec<Value> = patches.iter().map(|patch| patch["patch"]["operation"].clone()).collect();
            assert_eq!(actual, operations, "{proxy}");
            assert_eq!(patches[1]["match"]["context"], context);
            assert_eq!(patches[1]["match"]["listener"].get("name"), None);
            if let Some(removal) = patches.get(2) {
                assert_eq!(removal["match"]["listener"]["name"], "connect_terminate");
            }
        }
    }

    #[test]
    fn options_that_it_cannot_honour_are_refused() {
        for (options, refused) in [
            ("--sidecar app=mcp --image-pull-secret login", "--image-pull-secret"),
            ("--waypoint edge --service mcp", "--service"),
            ("--sidecar app=mcp --port 80", "--port"),
        ] {
            assert_eq!(
                istio_misuse(&simple_config(), &format!("{options} --kind envoy-filter")),
                format!("{refused} cannot be used when an EnvoyFilter loads the module")
            );
        }
    }
}
