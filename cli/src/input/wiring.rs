//! What a proxy's file says around the filter's config.

use std::rc::Rc;

use super::clusters::{self, Cluster};
use super::direction::{Attachment, Misdirection, ProxyKind};
use super::mesh::Mesh;
use super::routes::RouteTable;
use super::scalar;
use super::tree::Node;

pub struct Wiring {
    pub name: Option<String>,
    pub namespace: Option<String>,
    pub proxy: Proxy,
    /// The environment variables that reach the VM.
    pub variables: Vec<String>,
    pub fails_open: bool,
    /// The module is fetched over plain http, and no digest says what it has to be.
    pub module_is_replaceable: bool,
    /// `allow_on_headers_stop_iteration`.
    pub reads_body_first: bool,
    /// Istio's own authentication would refuse a request before the filter saw it.
    pub follows_authentication: bool,
    pub misdirection: Option<Misdirection>,
    /// Istio's AuthorizationPolicies would see a request before the filter has removed forged headers.
    pub follows_authorization: bool,
    /// `None` outside Istio.
    pub kind: Option<ProxyKind>,
    /// How many of a waypoint's Services the plugin is limited to, or 0.
    pub services: usize,
    /// Those of the filter's own listener, in a file of Envoy's.
    pub routes: Option<RouteTable>,
}

pub enum Proxy {
    /// With its clusters, if the file has them all.
    Envoy(Option<Vec<Cluster>>),
    Istio(Rc<Mesh>),
}

impl Wiring {
    /// `wasm` is a WasmPlugin's `spec`, or a TrafficExtension's `spec.wasm`.
    pub(super) fn of_istio(resource: &Node, wasm: &Node, mesh: &Rc<Mesh>) -> Self {
        let namespace = resource.text_at(&["metadata", "namespace"]);
        let variables = wasm.items_at(&["vmConfig", "env"]).iter().filter_map(|variable| variable.text_at(&["name"]));
        let attachment = Attachment::new(resource, mesh);
        let phase = resource.text_at(&["spec", "phase"]);
        Self {
            name: resource.text_at(&["metadata", "name"]).map(str::to_owned),
            namespace: namespace.map(str::to_owned),
            proxy: Proxy::Istio(Rc::clone(mesh)),
            variables: variables.map(str::to_owned).collect(),
            fails_open: wasm.text_at(&["failStrategy"]) == Some("FAIL_OPEN"),
            module_is_replaceable: is_replaceable(wasm.text_at(&["url"]), wasm.text_at(&["sha256"])),
            reads_body_first: false,
            follows_authentication: phase != Some("AUTHN"),
            follows_authorization: !matches!(phase, Some("AUTHN" | "AUTHZ")),
            misdirection: attachment.misdirection(),
            kind: Some(attachment.proxy_kind()),
            services: attachment.services(),
            routes: None,
        }
    }

    /// `plugin` is Envoy's `PluginConfig`, in a file of Envoy's or in an EnvoyFilter.
    pub(super) fn of_envoy(document: &Node, plugin: &Node, route_config: Option<&Node>, mesh: &Rc<Mesh>) -> Self {
        let is_envoy_filter = document.text_at(&["kind"]) == Some("EnvoyFilter");
        let namespace = document.text_at(&["metadata", "namespace"]);
        let is_set = |name| plugin.text_at(&[name]).and_then(scalar::flag).unwrap_or_default();
        let environment = plugin.field(&["vm_config", "environment_variables"]);
        let inherited = environment.iter().flat_map(|node| node.items_at(&["host_env_keys"])).filter_map(Node::text);
        let given = environment.and_then(|node| node.field(&["key_values"])).map_or(&[][..], Node::members);
        let variables = inherited.chain(given.iter().map(|member| member.key.text.as_str()));
        Self {
            name: plugin.text_at(&["name"]).map(str::to_owned),
            namespace: namespace.map(str::to_owned),
            proxy: match is_kubernetes(document) {
                true => Proxy::Istio(Rc::clone(mesh)),
                false => Proxy::Envoy(clusters::of_bootstrap(document)),
            },
            variables: variables.map(str::to_owned).collect(),
            fails_open: is_set("fail_open") || plugin.text_at(&["failure_policy"]) == Some("FAIL_OPEN"),
            module_is_replaceable: plugin.field(&["vm_config", "code", "remote"]).is_some_and(|remote| {
                is_replaceable(remote.text_at(&["http_uri", "uri"]), remote.text_at(&["sha256"]))
            }),
            reads_body_first: is_set("allow_on_headers_stop_iteration"),
            follows_authentication: false,
            misdirection: None,
            follows_authorization: false,
            kind: is_envoy_filter.then(|| Attachment::new(document, mesh).proxy_kind()),
            services: 0,
            routes: route_config.map(|routes| RouteTable::of(routes, document)),
        }
    }
}

pub fn is_replaceable(url: Option<&str>, sha256: Option<&str>) -> bool {
    url.is_some_and(|url| url.to_ascii_lowercase().starts_with("http://")) && sha256.is_none_or(str::is_empty)
}

pub(super) fn is_kubernetes(document: &Node) -> bool {
    document.field(&["apiVersion"]).is_some() && document.field(&["kind"]).is_some()
}
