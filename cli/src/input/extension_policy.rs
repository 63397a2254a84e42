//! Reads what an EnvoyExtensionPolicy is attached to, and which of the file's other manifests bear on that.

use super::http_routes::{self, HttpRoute, HttpRoutes};
use super::mesh::Mesh;
use super::tree::Node;

const ROUTE_KINDS: [&str; 4] = ["HTTPRoute", "GRPCRoute", "TCPRoute", "TLSRoute"];

/// A way in which requests could reach the server without passing the policy's filter.
#[derive(Debug, PartialEq)]
pub enum PolicyGap {
    /// The policy is for a Gateway or its listeners, so a route's own policy would replace it.
    WholeGateway,
    /// The policy is for only one rule of this route.
    OneRule(String),
    /// The file has this target only in another namespace.
    TargetElsewhere(String),
    /// The file has routes, and none of this name.
    UnknownTarget(String),
    /// This other policy is for one of the same routes.
    RivalPolicy(String),
    /// This policy is for a Gateway, and does not hold on a route that has one of its own.
    ReplacedPolicy(String),
    /// This route leads to one of the same backends, and no policy with the filter is for it.
    OtherRoute(String),
    /// This route leads other hosts to one of the same backends, under another config of the filter.
    OtherConfig(String),
}

/// An EnvoyExtensionPolicy's place among the other manifests of its file.
pub struct ExtensionPolicy {
    pub gaps: Vec<PolicyGap>,
    /// The routes that the policy names, as far as the file has them.
    pub routes: HttpRoutes,
    /// A SecurityPolicy asks an outside service about a request before the filter has seen it.
    pub follows_outside_policy: bool,
    /// A rate limit or an authorization rule names `Mcp-Method` or `Mcp-Name`.
    pub decides_by_mcp_headers: bool,
    /// An EnvoyProxy's access log has the audit record.
    pub logs_audit: bool,
}

impl ExtensionPolicy {
    pub(super) fn of(policy: &Node, mesh: &Mesh) -> Self {
        let routes: Vec<&Node> =
            mesh.manifests("HTTPRoute", None).filter(|route| is_for_route(policy, route)).collect();
        let beside = |kind| mesh.manifests(kind, None).filter(|other| may_share_requests(policy, other));
        let names_mcp_header = |other: &Node| other.mentions("mcp-name") || other.mentions("mcp-method");
        let asks_outside = beside("SecurityPolicy").any(|other| other.has_field(&["spec", "extAuth"]));

        Self {
            gaps: [
                target_gaps(policy, mesh),
                other_policies(policy, &routes, mesh),
                other_routes(policy, &routes, mesh),
            ]
            .into_iter()
            .flatten()
            .collect(),
            routes: HttpRoutes(routes.into_iter().map(HttpRoute::of).collect()),
            follows_outside_policy: asks_outside && !mesh.specs("EnvoyProxy", None).any(puts_wasm_before_ext_authz),
            decides_by_mcp_headers: beside("SecurityPolicy")
                .chain(beside("BackendTrafficPolicy"))
                .any(names_mcp_header),
            logs_audit: mesh.specs("EnvoyProxy", None).any(|proxy| proxy.mentions("oauth_resource.audit")),
        }
    }
}

fn target_gaps(policy: &Node, mesh: &Mesh) -> Vec<PolicyGap> {
    let mut gaps = Vec::new();
    for target in targets(policy).chain(policy.items_at(&["spec", "targetSelectors"])) {
        let kind = target.text_at(&["kind"]).unwrap_or_default();
        let name = target.text_at(&["name"]).unwrap_or_default();
        if mesh.is_elsewhere(kind, name, namespace_of(policy)) {
            gaps.push(PolicyGap::TargetElsewhere(format!("{kind} {name}")));
        } else if !is_route(target) {
            gaps.push(PolicyGap::WholeGateway);
        } else if target.has_field(&["name"]) && lacks_route(mesh, kind, name) {
            gaps.push(PolicyGap::UnknownTarget(name.to_owned()));
        } else if target.has_field(&["sectionName"]) {
            gaps.push(PolicyGap::OneRule(name.to_owned()));
        }
    }
    gaps
}

/// Tells whether the file has routes of this kind, and none with this name.
fn lacks_route(mesh: &Mesh, kind: &str, name: &str) -> bool {
    let names: Vec<&str> = mesh.manifests(kind, None).map(name_of).collect();
    !names.is_empty() && !names.contains(&name)
}

/// Finds the policies that could take a route from this one, or lose one to it. Of two for one route the older wins,
/// one for a rule wins over one for the whole route, and that wins over one for a Gateway.
fn other_policies(policy: &Node, routes: &[&Node], mesh: &Mesh) -> Vec<PolicyGap> {
    let mut gaps = Vec::new();
    for other in mesh.manifests("EnvoyExtensionPolicy", None).filter(|other| !is_same(policy, other)) {
        if share_a_route(policy, other) || routes.iter().any(|route| is_for_route(other, route)) {
            gaps.push(PolicyGap::RivalPolicy(name_of(other).to_owned()));
        } else if !targets(other).all(is_route) && targets(policy).any(is_route) {
            gaps.push(PolicyGap::ReplacedPolicy(name_of(other).to_owned()));
        }
    }
    gaps
}

/// Finds the routes that lead to a Service of the `guarded` routes without this policy.
fn other_routes(policy: &Node, guarded: &[&Node], mesh: &Mesh) -> Vec<PolicyGap> {
    let mut gaps = Vec::new();
    for route in ROUTE_KINDS.iter().flat_map(|kind| mesh.manifests(kind, None)) {
        let services = http_routes::services(route);
        let mut beside = guarded.iter().filter(|own| !http_routes::services(own).is_disjoint(&services)).peekable();
        if beside.peek().is_none() || is_for_route(policy, route) {
            continue;
        }

        let mut policies = mesh.manifests("EnvoyExtensionPolicy", None);
        if !policies.any(|other| has_filter(other) && is_for_route(other, route)) {
            gaps.push(PolicyGap::OtherRoute(name_of(route).to_owned()));
        } else if beside.any(|own| HttpRoute::of(own).hostnames != HttpRoute::of(route).hostnames) {
            gaps.push(PolicyGap::OtherConfig(name_of(route).to_owned()));
        }
    }
    gaps
}

fn is_same(first: &Node, second: &Node) -> bool {
    name_of(first) == name_of(second) && namespace_of(first) == namespace_of(second)
}

fn has_filter(policy: &Node) -> bool {
    policy.items_at(&["spec", "wasm"]).iter().any(|wasm| wasm.has_field(&["config", "resources"]))
}

/// Tells whether the policy names the route, or selects it by labels. A selector with expressions counts as selecting none.
fn is_for_route(policy: &Node, route: &Node) -> bool {
    let is_of_kind = |target: &Node| target.text_at(&["kind"]) == route.text_at(&["kind"]);
    let names_it =
        targets(policy).any(|target| is_of_kind(target) && target.text_at(&["name"]) == Some(name_of(route)));
    let selects_it = policy.items_at(&["spec", "targetSelectors"]).iter().any(|selector| {
        let labels = selector.members_at(&["matchLabels"]);
        is_of_kind(selector)
            && !selector.has_field(&["matchExpressions"])
            && labels.iter().all(|label| route.text_at(&["metadata", "labels", &label.key.text]) == label.node.text())
    });
    may_share_namespace(policy, route) && (names_it || selects_it)
}

/// Tells whether two policies may apply to one request. That is ruled out only if each names routes of its own.
fn may_share_requests(first: &Node, second: &Node) -> bool {
    let names_only_routes = |policy| targets(policy).all(is_route) && !policy.has_field(&["spec", "targetSelectors"]);
    !names_only_routes(first) || !names_only_routes(second) || share_a_route(first, second)
}

fn share_a_route(first: &Node, second: &Node) -> bool {
    let is_also_seconds =
        |own: &Node| targets(second).any(|other| is_route(other) && other.text_at(&["name"]) == own.text_at(&["name"]));
    may_share_namespace(first, second) && targets(first).any(|own| is_route(own) && is_also_seconds(own))
}

/// Tells whether an EnvoyProxy's `filterOrder` has Wasm filters run before `ext_authz`.
fn puts_wasm_before_ext_authz(proxy: &Node) -> bool {
    const WASM: Option<&str> = Some("envoy.filters.http.wasm");
    const EXT_AUTHZ: Option<&str> = Some("envoy.filters.http.ext_authz");
    proxy.items_at(&["filterOrder"]).iter().any(|entry| {
        let name = entry.text_at(&["name"]);
        (name == WASM && entry.text_at(&["before"]) == EXT_AUTHZ)
            || (name == EXT_AUTHZ && entry.text_at(&["after"]) == WASM)
    })
}

/// Returns what a policy names in `targetRefs`, or in the older `targetRef`.
fn targets(policy: &Node) -> impl Iterator<Item = &Node> {
    policy.items_at(&["spec", "targetRefs"]).iter().chain(policy.field(&["spec", "targetRef"]))
}

fn is_route(target: &Node) -> bool {
    target.text_at(&["kind"]).is_some_and(|kind| kind.ends_with("Route"))
}

/// Tells whether two manifests may be in one namespace. A namespace that is not stated could be any.
fn may_share_namespace(first: &Node, second: &Node) -> bool {
    match (namespace_of(first), namespace_of(second)) {
        (Some(first), Some(second)) => first == second,
        _ => true,
    }
}

pub(super) fn name_of(manifest: &Node) -> &str {
    manifest.text_at(&["metadata", "name"]).unwrap_or_default()
}

pub(super) fn namespace_of(manifest: &Node) -> Option<&str> {
    manifest.text_at(&["metadata", "namespace"])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    #[test]
    fn a_policy_finds_a_route_of_its_namespace_by_name_or_by_labels() {
        let route = parse_one("{kind: HTTPRoute, metadata: {name: r, namespace: n, labels: {app: mcp}}}");
        for (namespace, spec, expected) in [
            ("n", "targetRef: {kind: HTTPRoute, name: r}", true),
            ("m", "targetRefs: [{kind: HTTPRoute, name: r}]", false),
            ("n", "targetRefs: [{kind: Gateway, name: r}]", false),
            ("n", "targetSelectors: [{kind: HTTPRoute, matchLabels: {app: mcp}}]", true),
            ("n", "targetSelectors: [{kind: HTTPRoute, matchLabels: {app: web}}]", false),
            ("n", "targetSelectors: [{kind: HTTPRoute, matchExpressions: [{key: a, operator: Exists}]}]", false),
        ] {
            let policy = parse_one(&format!("{{metadata: {{namespace: {namespace}}}, spec: {{{spec}}}}}"));
            assert_eq!(is_for_route(&policy, &route), expected, "{spec}");
        }
    }
}
