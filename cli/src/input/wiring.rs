//! Reads what a proxy's file says around the filter's config.

use std::rc::Rc;

use super::clusters::{self, BootstrapCluster};
use super::direction::{ManifestAttachment, Misdirection};
use super::extension_policy::ExtensionPolicy;
use super::filter_chain::FilterChain;
use super::mesh::Mesh;
use super::patch_policy::PolicyPatches;
use super::proxy_kind::ProxyKind;
use super::routes::RouteTable;
use super::tree::Node;

/// How a plugin is set up in its proxy.
pub struct Wiring {
    /// The name of the plugin, or of its WasmPlugin or TrafficExtension.
    pub name: Option<String>,
    pub namespace: Option<String>,
    pub platform: Platform,
    /// The environment variables that reach the VM.
    pub variables: Vec<String>,
    /// The proxy lets requests pass if the plugin fails.
    pub fails_open: bool,
    /// The module is fetched over plain http, and no digest says what it has to be.
    pub module_is_replaceable: bool,
    /// The plugin sets `allow_on_headers_stop_iteration`, so the filter can read a body while it holds the headers.
    pub reads_body_first: bool,
    /// Istio's own authentication would refuse a request before the filter saw it.
    pub follows_authentication: bool,
    /// Istio's AuthorizationPolicies would see a request before the filter has removed forged headers.
    pub follows_authorization: bool,
    /// Istio would ask the provider of a CUSTOM AuthorizationPolicy before the filter has seen a request.
    pub follows_custom_policies: bool,
    pub filter_chain: FilterChain,
    pub misdirection: Option<Misdirection>,
    /// This is `None` outside Istio.
    pub proxy_kind: Option<ProxyKind>,
    /// The plugin is limited to this many of a waypoint's Services. It is 0 if the plugin is for the whole proxy.
    pub service_count: usize,
    /// The routes of the filter's own listener, if the file is Envoy's and has them.
    pub routes: Option<RouteTable>,
    /// This is `None` outside Envoy Gateway.
    pub extension_policy: Option<ExtensionPolicy>,
}

/// Whether the file is for Envoy itself or for Istio, and what it says about the filter's clusters.
pub enum Platform {
    /// The clusters are `None` unless the file has them all.
    Envoy(Option<Vec<BootstrapCluster>>),
    Istio(Rc<Mesh>),
}

impl Wiring {
    /// Reads an Istio plugin. `wasm` is a WasmPlugin's `spec`, or a TrafficExtension's `spec.wasm`.
    pub(super) fn of_istio(manifest: &Node, wasm: &Node, mesh: &Rc<Mesh>) -> Self {
        let variables = wasm.items_at(&["vmConfig", "env"]).iter().filter_map(|variable| variable.text_at(&["name"]));
        let attachment = ManifestAttachment::new(manifest, mesh);
        let phase = manifest.text_at(&["spec", "phase"]);
        Self {
            name: manifest.text_at(&["metadata", "name"]).map(str::to_owned),
            namespace: manifest.text_at(&["metadata", "namespace"]).map(str::to_owned),
            platform: Platform::Istio(Rc::clone(mesh)),
            variables: variables.map(str::to_owned).collect(),
            fails_open: wasm.text_at(&["failStrategy"]) == Some("FAIL_OPEN"),
            module_is_replaceable: is_replaceable(wasm.text_at(&["url"]), wasm.text_at(&["sha256"])),
            reads_body_first: false,
            follows_authentication: phase != Some("AUTHN"),
            follows_authorization: !matches!(phase, Some("AUTHN" | "AUTHZ")),
            follows_custom_policies: true,
            filter_chain: FilterChain::default(),
            misdirection: attachment.misdirection(),
            proxy_kind: Some(attachment.proxy_kind()),
            service_count: attachment.service_count(),
            routes: None,
            extension_policy: None,
        }
    }

    /// Reads `wasm`, which is at this index among the modules of an EnvoyExtensionPolicy.
    pub(super) fn of_envoy_gateway(policy: &Node, wasm: &Node, index: usize, mesh: &Mesh) -> Self {
        let patches = PolicyPatches::of(policy, index, mesh);
        let variables = wasm.items_at(&["env", "hostKeys"]).iter().filter_map(Node::text);
        let (url, sha256) = (wasm.text_at(&["code", "http", "url"]), wasm.text_at(&["code", "http", "sha256"]));
        Self {
            name: policy.text_at(&["metadata", "name"]).map(str::to_owned),
            namespace: policy.text_at(&["metadata", "namespace"]).map(str::to_owned),
            platform: Platform::Envoy(Some(patches.clusters)),
            variables: variables.map(str::to_owned).collect(),
            fails_open: wasm.is_true_at(&["failOpen"]) || patches.fails_open,
            module_is_replaceable: is_replaceable(url, sha256),
            reads_body_first: patches.reads_body_first,
            follows_authentication: false,
            follows_authorization: false,
            follows_custom_policies: false,
            filter_chain: FilterChain::default(),
            misdirection: None,
            proxy_kind: Some(ProxyKind::Gateway),
            service_count: 0,
            routes: None,
            extension_policy: Some(ExtensionPolicy::of(policy, mesh)),
        }
    }

    /// Reads Envoy's `PluginConfig`. The `document` around it is a file of Envoy's, or an EnvoyFilter.
    pub(super) fn of_envoy(document: &Node, plugin: &Node, manager: Option<&Node>, mesh: &Rc<Mesh>) -> Self {
        let platform = if is_kubernetes(document) {
            Platform::Istio(Rc::clone(mesh))
        } else {
            Platform::Envoy(clusters::of_bootstrap(document))
        };
        let proxy_kind = match document.text_at(&["kind"]) {
            Some("EnvoyFilter") => Some(ManifestAttachment::new(document, mesh).proxy_kind()),
            _ => None,
        };
        let module_is_replaceable = match plugin.field(&["vm_config", "code", "remote"]) {
            Some(remote) => is_replaceable(remote.text_at(&["http_uri", "uri"]), remote.text_at(&["sha256"])),
            None => false,
        };
        let route_config = manager.and_then(|manager| manager.field(&["route_config"]));
        let name = plugin.text_at(&["name"]);
        // The patch holds the plugin, or refers to the extension config that does, which has the plugin's name.
        let inserts_first = |patch: &Node| {
            patch.text_at(&["patch", "operation"]) == Some("INSERT_FIRST")
                && (patch.contains(plugin) || patch.text_at(&["patch", "value", "name"]) == name)
        };

        Self {
            name: name.map(str::to_owned),
            namespace: document.text_at(&["metadata", "namespace"]).map(str::to_owned),
            platform,
            variables: envoy_variables(plugin),
            fails_open: plugin.is_true_at(&["fail_open"]) || plugin.text_at(&["failure_policy"]) == Some("FAIL_OPEN"),
            module_is_replaceable,
            reads_body_first: plugin.is_true_at(&["allow_on_headers_stop_iteration"]),
            follows_authentication: false,
            follows_authorization: false,
            follows_custom_policies: !document.items_at(&["spec", "configPatches"]).iter().any(inserts_first),
            filter_chain: manager.map(|manager| FilterChain::around(plugin, manager)).unwrap_or_default(),
            misdirection: None,
            proxy_kind,
            service_count: 0,
            routes: route_config.map(|routes| RouteTable::of(routes, document)),
            extension_policy: None,
        }
    }
}

/// Returns the names of the variables that the VM inherits from Envoy, and of those that the file sets.
fn envoy_variables(plugin: &Node) -> Vec<String> {
    let Some(environment) = plugin.field(&["vm_config", "environment_variables"]) else { return Vec::new() };
    let inherited = environment.items_at(&["host_env_keys"]).iter().filter_map(Node::text);
    let set_in_file = environment.members_at(&["key_values"]).iter().map(|member| member.key.text.as_str());
    inherited.chain(set_in_file).map(str::to_owned).collect()
}

/// Tells whether someone on the network could replace the module, because it comes over plain http without a digest.
pub fn is_replaceable(url: Option<&str>, sha256: Option<&str>) -> bool {
    let is_plain_http = url.is_some_and(|url| url.to_ascii_lowercase().starts_with("http://"));
    let has_digest = sha256.is_some_and(|digest| !digest.is_empty());
    is_plain_http && !has_digest
}

/// Tells whether the document is a Kubernetes manifest.
pub(super) fn is_kubernetes(document: &Node) -> bool {
    document.has_field(&["apiVersion"]) && document.has_field(&["kind"])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn envoy_wiring(plugin: &str) -> Wiring {
        let plugin = parse_one(plugin);
        Wiring::of_envoy(&plugin, &plugin, None, &Rc::new(Mesh::of(&[])))
    }

    #[test]
    fn envoy_has_two_ways_to_fail_open() {
        assert!(envoy_wiring("failOpen: yes").fails_open);
        assert!(envoy_wiring("failure_policy: FAIL_OPEN").fails_open);
        assert!(!envoy_wiring("{fail_open: false, failure_policy: FAIL_RELOAD}").fails_open);
    }

    #[test]
    fn envoy_has_two_ways_to_pass_a_variable() {
        let wiring = envoy_wiring("vm_config: {environment_variables: {host_env_keys: [A], key_values: {B: c}}}");
        assert_eq!(wiring.variables, ["A", "B"]);
    }

    #[test]
    fn a_module_is_replaceable_over_plain_http_without_a_digest() {
        assert!(is_replaceable(Some("HTTP://a.example/m.wasm"), None));
        assert!(is_replaceable(Some("http://a.example/m.wasm"), Some("")));
        assert!(!is_replaceable(Some("http://a.example/m.wasm"), Some("ab12")));
        assert!(!is_replaceable(Some("https://a.example/m.wasm"), None));
    }
}
