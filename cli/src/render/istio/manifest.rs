//! Wraps a `spec` in a Kubernetes manifest of one of Istio's kinds.

use serde_json::{Map, Value, json};

use super::options::IstioOptions;
use super::placement::Placement;
use crate::input::PROXY_ANNOTATION;
use crate::render::objects::merged;
use crate::render::plugin::present;

/// The kinds of manifest that the tool writes.
#[derive(Clone, Copy)]
pub enum IstioKind {
    AuthorizationPolicy,
    DestinationRule,
    EnvoyFilter,
    ServiceEntry,
    TrafficExtension,
    WasmPlugin,
}

impl IstioKind {
    fn name(self) -> &'static str {
        match self {
            Self::AuthorizationPolicy => "AuthorizationPolicy",
            Self::DestinationRule => "DestinationRule",
            Self::EnvoyFilter => "EnvoyFilter",
            Self::ServiceEntry => "ServiceEntry",
            Self::TrafficExtension => "TrafficExtension",
            Self::WasmPlugin => "WasmPlugin",
        }
    }

    fn api_version(self) -> &'static str {
        match self {
            Self::AuthorizationPolicy => "security.istio.io/v1",
            Self::DestinationRule | Self::ServiceEntry => "networking.istio.io/v1",
            Self::EnvoyFilter => "networking.istio.io/v1alpha3",
            Self::TrafficExtension | Self::WasmPlugin => "extensions.istio.io/v1alpha1",
        }
    }
}

/// Returns a manifest. The null members of `spec` are left out.
pub fn new(
    kind: IstioKind,
    name: &str,
    namespace: Option<&str>,
    annotations: Map<String, Value>,
    spec: Value,
) -> Value {
    let mut metadata = Map::new();
    metadata.insert("name".into(), json!(name));
    if let Some(namespace) = namespace {
        metadata.insert("namespace".into(), json!(namespace));
    }
    if !annotations.is_empty() {
        metadata.insert("annotations".into(), annotations.into());
    }
    json!({ "apiVersion": kind.api_version(), "kind": kind.name(), "metadata": metadata, "spec": present(spec) })
}

/// Returns a plugin or a policy that selects the placement's proxies or Services. It is in the namespace of what it
/// selects, since Istio attaches it only from there.
pub fn attached(kind: IstioKind, name: &str, placement: &Placement<'_>, options: &IstioOptions, spec: Value) -> Value {
    let namespace = placement.service_namespace().or(options.namespace.as_deref());
    new(kind, name, namespace, proxy_kind_annotations(placement), merged(placement.selection(), spec))
}

/// Returns the annotation that tells `check` which kind of proxy a manifest is for, if it would guess wrong.
pub fn proxy_kind_annotations(placement: &Placement<'_>) -> Map<String, Value> {
    let mut annotations = Map::new();
    if placement.apparent_kind() != placement.kind() {
        annotations.insert(PROXY_ANNOTATION.into(), json!(placement.kind().name()));
    }
    annotations
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{manifest_of_kind, manifests, simple_config};

    #[test]
    fn only_what_selects_a_service_is_in_the_services_namespace() {
        for manifest in manifests(&simple_config(), "--waypoint waypoint --namespace home --service away/mcp") {
            let selects_service = manifest["kind"] == "TrafficExtension" || manifest["kind"] == "AuthorizationPolicy";
            let expected = if selects_service { "away" } else { "home" };
            assert_eq!(manifest["metadata"]["namespace"], expected, "{}", manifest["kind"]);
        }
    }

    #[test]
    fn the_kind_of_proxy_is_noted_only_if_its_name_misleads() {
        let metadata = |options| manifest_of_kind("WasmPlugin", &simple_config(), options).unwrap()["metadata"].take();
        assert_eq!(metadata("--waypoint waypoint"), json!({ "name": "oauth-resource" }));
        assert_eq!(metadata("--waypoint edge")["annotations"], json!({ PROXY_ANNOTATION: "waypoint" }));
    }
}
