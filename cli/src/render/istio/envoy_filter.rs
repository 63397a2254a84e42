//! The EnvoyFilter, for what a plugin's own manifest cannot say.

use serde_json::{Value, json};

use super::attachment::{Place, Selection};
use super::{IstioOptions, joined, kind_annotation};
use crate::outcome::Misuse;
use crate::render::plugin::{Plugin, WASM_FILTER, present};

const CONNECTION_MANAGER: &str = "envoy.filters.network.http_connection_manager";
pub const RBAC_FILTER: &str = "type.googleapis.com/envoy.extensions.filters.http.rbac.v3.RBAC";

/// `None` if nothing needs one.
pub fn manifest(
    plugin: &Plugin<'_>,
    filters: Vec<Value>,
    services: &[String],
    place: &Place<'_>,
    arguments: &IstioOptions,
) -> Option<Value> {
    let buffer = plugin.buffer_bytes().map(|bytes| {
        json!({
            "applyTo": "LISTENER",
            "match": { "context": context(place) },
            "patch": { "operation": "MERGE", "value": { "per_connection_buffer_limit_bytes": bytes } },
        })
    });
    let patches: Vec<Value> = buffer.into_iter().chain(filters).collect();
    // A waypoint, or a gateway whose clusters are filtered, otherwise gets only the clusters that its routes use.
    let annotations = (!services.is_empty() && !matches!(place, Place::Sidecar { .. }))
        .then(|| json!({ "envoyfilter.istio.io/referenced-services": services.join(",") }));
    let is_needed = !patches.is_empty() || annotations.is_some();
    let annotations = annotations.into_iter().chain(kind_annotation(place)).reduce(joined);
    let spec = json!({
        "workloadSelector": place.labels().map(|labels| json!({ "labels": labels })),
        "targetRefs": place.proxy_targets(),
        "configPatches": Some(patches).filter(|patches| !patches.is_empty()),
    });
    let api = ("networking.istio.io/v1alpha3", "EnvoyFilter");
    is_needed.then(|| arguments.manifest(api, &arguments.name, annotations, spec))
}

/// Istio lets no patch change a WasmPlugin's filter, so these load the module in the way that it would.
pub fn loading_patches(
    plugin: &Plugin<'_>,
    config: Value,
    place: &Place<'_>,
    arguments: &IstioOptions,
) -> Result<Vec<Value>, Misuse> {
    let refuse = |option| Err(Misuse(format!("{option} cannot be used when an EnvoyFilter loads the module")));
    if arguments.image_pull_secret.is_some() {
        return refuse("--image-pull-secret");
    }
    if place.service_targets().is_some() {
        return refuse("--service");
    }
    // A patch can name a port in only one of the listeners by which requests reach it.
    if !place.ports().is_empty() {
        return refuse("--port");
    }
    let name = &arguments.name;
    // The agent fetches a remote module and rewrites this to a local file, so the cluster is never used.
    let code = match arguments.image.strip_prefix("file://") {
        Some(path) => json!({ "local": { "filename": path } }),
        None => {
            let uri = json!({ "uri": arguments.image, "cluster": "_", "timeout": "30s" });
            json!({ "remote": present(json!({ "http_uri": uri, "sha256": arguments.sha256 })) })
        }
    };
    let filter = plugin.wasm_filter(name, code, config);
    let extension = json!({
        "applyTo": "EXTENSION_CONFIG",
        "patch": { "operation": "ADD", "value": { "name": name, "typed_config": filter } },
    });
    Ok(std::iter::once(extension).chain(placing_patches(name, place)).collect())
}

/// Into every listener, and then out of the one that ends ambient's tunnel: naming listeners could leave one open.
fn placing_patches(name: &str, place: &Place<'_>) -> impl Iterator<Item = Value> {
    // With no time-out, the listener waits for the module and never serves without it.
    let source = json!({ "ads": {}, "initial_fetch_timeout": "0s" });
    // Istio's agent puts RBAC in the module's place, to refuse everything, when it cannot fetch the image.
    let discovery = json!({ "config_source": source, "type_urls": [WASM_FILTER, RBAC_FILTER] });
    let inserted = insertion(place, json!({ "name": name, "config_discovery": discovery }));
    let may_end_tunnels = !matches!(place, Place::Gateway(Selection::Pods(_)));
    std::iter::once(inserted).chain(may_end_tunnels.then(|| removal(place, name, Some("connect_terminate"), None)))
}

/// Puts an HTTP filter at the head of every chain.
pub fn insertion(place: &Place<'_>, filter: Value) -> Value {
    let any_manager = json!({ "filterChain": { "filter": { "name": CONNECTION_MANAGER } } });
    json!({
        "applyTo": "HTTP_FILTER",
        "match": { "context": context(place), "listener": any_manager },
        "patch": { "operation": "INSERT_FIRST", "value": filter },
    })
}

/// Takes an HTTP filter out of one listener's chains, or out of those for one port.
pub fn removal(place: &Place<'_>, name: &str, listener: Option<&str>, port: Option<u16>) -> Value {
    let filter = json!({ "name": CONNECTION_MANAGER, "subFilter": { "name": name } });
    let chain = present(json!({ "destinationPort": port, "filter": filter }));
    json!({
        "applyTo": "HTTP_FILTER",
        "match": { "context": context(place), "listener": present(json!({ "name": listener, "filterChain": chain })) },
        "patch": { "operation": "REMOVE" },
    })
}

fn context(place: &Place<'_>) -> &'static str {
    match place {
        Place::Sidecar { .. } => "SIDECAR_INBOUND",
        Place::Gateway(Selection::Pods(_)) => "GATEWAY",
        // Both are a Gateway by name, but their listeners' contexts differ, and the wrong one would patch nothing.
        Place::Gateway(Selection::Gateway(_)) | Place::Waypoint { .. } => "ANY",
    }
}
