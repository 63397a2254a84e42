//! Works out which kind of proxy an Istio plugin is attached to, and whether it filters that proxy's incoming requests.

use super::mesh::Mesh;
use super::proxy_kind::{PROXY_ANNOTATION, ProxyKind};
use super::tree::Node;

/// A way in which a plugin's `match` or namespace makes it filter the wrong traffic, or none.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Misdirection {
    /// A sidecar's plugin is not limited to `mode: SERVER`, so it filters the pod's outgoing calls too.
    OutgoingCalls,
    /// A sidecar's plugin has only `mode: CLIENT`.
    NothingAtSidecar,
    /// A waypoint's plugin has only `mode: CLIENT`.
    NothingAtWaypoint,
    /// The plugin has only `mode: SERVER`, and selects a gateway by its labels.
    NothingAtLabelledGateway,
    /// The plugin has only `mode: SERVER`, and targets a gateway by its name.
    NothingAtNamedGateway,
    /// A waypoint's plugin is limited to ports. Its filter chains are built for port 0, which no selector can name.
    PortsAtWaypoint,
    /// The file has the plugin's target, but in another namespace.
    TargetElsewhere,
}

/// How a plugin or an EnvoyFilter attaches to a proxy, as far as it and the rest of its file show.
pub(super) struct ManifestAttachment<'a> {
    manifest: &'a Node,
    mesh: &'a Mesh,
    /// The manifest's `targetRefs` and `targetRef`. Without any, it selects pods by their labels.
    targets: Vec<&'a Node>,
}

impl<'a> ManifestAttachment<'a> {
    pub fn new(manifest: &'a Node, mesh: &'a Mesh) -> Self {
        let mut targets: Vec<&Node> = manifest.items_at(&["spec", "targetRefs"]).iter().collect();
        if let Some(target) = manifest.field(&["spec", "targetRef"]) {
            targets.push(target);
        }
        Self { manifest, mesh, targets }
    }

    /// Returns the kind of proxy. Among several targets a waypoint decides, as it has the most ways round the filter.
    pub fn proxy_kind(&self) -> ProxyKind {
        if self.targets.is_empty() {
            return self.kind_by_patch_context().or(self.annotated_kind()).unwrap_or_else(|| self.kind_by_labels());
        }
        if self.targets.iter().any(|target| self.is_waypoint(target)) {
            ProxyKind::Waypoint
        } else {
            ProxyKind::Gateway
        }
    }

    /// Returns how many Services the manifest is limited to, or 0 if it is for a whole proxy.
    pub fn service_count(&self) -> usize {
        if self.targets.iter().all(|target| is_service(target)) { self.targets.len() } else { 0 }
    }

    /// Checks the plugin's `match` against its proxy. Istio counts a gateway's listeners as CLIENT and a waypoint's as
    /// SERVER, and a sidecar has both.
    pub fn misdirection(&self) -> Option<Misdirection> {
        if !self.targets.is_empty() {
            return self.targets.iter().find_map(|target| self.misdirection_at(target));
        }

        let is_gateway = self.proxy_kind() == ProxyKind::Gateway;
        if self.matches_only_mode("SERVER") {
            return if is_gateway { Some(Misdirection::NothingAtLabelledGateway) } else { None };
        }
        if is_gateway {
            return None;
        }
        if self.matches_only_mode("CLIENT") {
            return Some(Misdirection::NothingAtSidecar);
        }
        Some(Misdirection::OutgoingCalls)
    }

    fn misdirection_at(&self, target: &Node) -> Option<Misdirection> {
        if self.is_elsewhere(target) {
            return Some(Misdirection::TargetElsewhere);
        }

        if self.is_waypoint(target) {
            if self.matches_only_mode("CLIENT") {
                return Some(Misdirection::NothingAtWaypoint);
            }
            if self.matches_only_listed_ports() {
                return Some(Misdirection::PortsAtWaypoint);
            }
        } else if self.matches_only_mode("SERVER") {
            return Some(Misdirection::NothingAtNamedGateway);
        }
        None
    }

    fn matches_only_mode(&self, mode: &str) -> bool {
        let selectors = self.manifest.items_at(&["spec", "match"]);
        !selectors.is_empty() && selectors.iter().all(|selector| selector.text_at(&["mode"]) == Some(mode))
    }

    fn matches_only_listed_ports(&self) -> bool {
        let selectors = self.manifest.items_at(&["spec", "match"]);
        !selectors.is_empty() && selectors.iter().all(|selector| !selector.items_at(&["ports"]).is_empty())
    }

    fn namespace(&self) -> Option<&str> {
        self.manifest.text_at(&["metadata", "namespace"])
    }

    fn annotated_kind(&self) -> Option<ProxyKind> {
        ProxyKind::from_annotation(self.manifest.text_at(&["metadata", "annotations", PROXY_ANNOTATION])?)
    }

    /// Returns the kind of proxy from the first patch of an EnvoyFilter that is limited to one.
    fn kind_by_patch_context(&self) -> Option<ProxyKind> {
        for patch in self.manifest.items_at(&["spec", "configPatches"]) {
            match patch.text_at(&["match", "context"]) {
                Some("SIDECAR_INBOUND") => return Some(ProxyKind::Sidecar),
                Some("GATEWAY") => return Some(ProxyKind::Gateway),
                _ => {}
            }
        }
        None
    }

    fn kind_by_labels(&self) -> ProxyKind {
        let plugin_labels = self.manifest.field(&["spec", "selector", "matchLabels"]);
        let envoy_filter_labels = self.manifest.field(&["spec", "workloadSelector", "labels"]);
        let labels = plugin_labels.or(envoy_filter_labels).map(Node::members).unwrap_or_default();

        let mut keys_and_values = Vec::new();
        for label in labels {
            keys_and_values.push(label.key.text.as_str());
            keys_and_values.push(label.node.text().unwrap_or_default());
        }
        ProxyKind::by_labels(keys_and_values.into_iter())
    }

    /// Tells whether the file has the target, but only in other namespaces.
    fn is_elsewhere(&self, target: &Node) -> bool {
        let Some(kind) = target.text_at(&["kind"]) else { return false };
        let Some(name) = target.text_at(&["name"]) else { return false };
        self.mesh.is_elsewhere(kind, name, self.namespace())
    }

    /// Tells whether a waypoint serves the target. For a Gateway only its class is certain, so the annotation and then
    /// the Gateway's name are used only if the file does not show the class.
    fn is_waypoint(&self, target: &Node) -> bool {
        if is_service(target) {
            return true;
        }
        let name = target.text_at(&["name"]).unwrap_or_default();
        let kind = match self.mesh.gateway_class(name, self.namespace()) {
            Some(class) => ProxyKind::by_name(class),
            None => self.annotated_kind().unwrap_or(ProxyKind::by_name(name)),
        };
        kind == ProxyKind::Waypoint
    }
}

fn is_service(target: &Node) -> bool {
    matches!(target.text_at(&["kind"]), Some("Service" | "ServiceEntry"))
}

#[cfg(test)]
mod tests {
    use super::Misdirection::*;
    use super::ProxyKind::{Gateway, Sidecar, Waypoint};
    use super::*;
    use crate::input::yaml::parse_one;

    fn mesh() -> Mesh {
        Mesh::of(&[
            parse_one("{kind: Gateway, metadata: {name: shared}, spec: {gatewayClassName: istio-waypoint}}"),
            parse_one("{kind: Gateway, metadata: {name: far, namespace: b}}"),
        ])
    }

    #[test]
    fn the_match_must_suit_the_kind_of_proxy() {
        let mesh = mesh();
        let sidecar = "selector: {matchLabels: {app: mcp}}";
        let labelled_gateway = "selector: {matchLabels: {istio: ingressgateway}}";
        let named_gateway = "targetRef: {kind: Gateway, name: edge}";
        let waypoint = "targetRefs: [{kind: Gateway, name: shared}]";
        for (attachment, selectors, kind, misdirection) in [
            (sidecar, "{mode: SERVER}", Sidecar, None),
            (sidecar, "", Sidecar, Some(OutgoingCalls)),
            (sidecar, "{mode: SERVER}, {mode: CLIENT}", Sidecar, Some(OutgoingCalls)),
            (sidecar, "{mode: CLIENT}", Sidecar, Some(NothingAtSidecar)),
            (labelled_gateway, "{mode: CLIENT}", Gateway, None),
            (labelled_gateway, "{mode: SERVER}", Gateway, Some(NothingAtLabelledGateway)),
            (named_gateway, "{ports: [{number: 80}]}", Gateway, None),
            (named_gateway, "{mode: SERVER}", Gateway, Some(NothingAtNamedGateway)),
            (waypoint, "{mode: SERVER}", Waypoint, None),
            (waypoint, "{mode: CLIENT}", Waypoint, Some(NothingAtWaypoint)),
            (waypoint, "{ports: [{number: 80}]}", Waypoint, Some(PortsAtWaypoint)),
            ("targetRef: {kind: Gateway, name: far}", "", Gateway, Some(TargetElsewhere)),
        ] {
            let text = format!("metadata: {{namespace: a}}\nspec: {{{attachment}, match: [{selectors}]}}");
            let manifest = parse_one(&text);
            let attachment = ManifestAttachment::new(&manifest, &mesh);
            assert_eq!((attachment.proxy_kind(), attachment.misdirection()), (kind, misdirection), "{text}");
        }
    }

    #[test]
    fn the_annotation_overrides_a_guess_but_not_a_gateways_class() {
        let kind = |spec: &str| {
            let manifest =
                parse_one(&format!("metadata: {{annotations: {{{PROXY_ANNOTATION}: gateway}}}}\nspec: {spec}"));
            ManifestAttachment::new(&manifest, &mesh()).proxy_kind()
        };
        assert_eq!(kind("{selector: {matchLabels: {app: mcp}}}"), Gateway);
        assert_eq!(kind("{targetRef: {kind: Gateway, name: my-waypoint}}"), Gateway);
        assert_eq!(kind("{targetRef: {kind: Gateway, name: shared}}"), Waypoint);
    }
}
