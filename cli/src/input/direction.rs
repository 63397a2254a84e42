//! Which kind of proxy an Istio plugin is attached to, and whether its `match` and namespace suit that.

use super::mesh::Mesh;
use super::tree::Node;

/// Says which kind of proxy a manifest is for, where its labels or its Gateway's name would mislead.
pub const PROXY_ANNOTATION: &str = "oauth-resource-filter/proxy";

/// Only their labels tell a classic gateway's pods from others.
const GATEWAY_WORDS: [&str; 2] = ["gateway", "ingress"];

#[derive(Clone, Copy, PartialEq)]
pub enum ProxyKind {
    Sidecar,
    Gateway,
    Waypoint,
}

impl ProxyKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Sidecar => "sidecar",
            Self::Gateway => "gateway",
            Self::Waypoint => "waypoint",
        }
    }

    /// A guess from the keys and values of a selector's labels.
    pub fn by_labels<'a>(mut words: impl Iterator<Item = &'a str>) -> Self {
        let is_gateways = |word: &str| GATEWAY_WORDS.iter().any(|known| word.to_ascii_lowercase().contains(known));
        if words.any(is_gateways) { Self::Gateway } else { Self::Sidecar }
    }

    /// A guess from the name of a Gateway, or of its class.
    pub fn by_name(name: &str) -> Self {
        if name.contains("waypoint") { Self::Waypoint } else { Self::Gateway }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Misdirection {
    OutgoingCalls,
    NothingAtSidecar,
    NothingAtWaypoint,
    NothingAtLabelledGateway,
    NothingAtNamedGateway,
    PortsAtWaypoint,
    TargetElsewhere,
}

/// A plugin or an EnvoyFilter, beside the rest of its file.
pub(super) struct Attachment<'a> {
    manifest: &'a Node,
    mesh: &'a Mesh,
}

impl<'a> Attachment<'a> {
    pub fn new(manifest: &'a Node, mesh: &'a Mesh) -> Self {
        Self { manifest, mesh }
    }

    /// Of several targets, a waypoint counts, since it has the most ways round the filter.
    pub fn proxy_kind(&self) -> ProxyKind {
        if self.targets().next().is_none() {
            return self.kind_by_context().or(self.stated_kind()).unwrap_or_else(|| self.kind_by_labels());
        }
        if self.targets().any(|target| self.is_waypoint(target)) { ProxyKind::Waypoint } else { ProxyKind::Gateway }
    }

    /// How many Services it is limited to, or 0 if it is for a whole proxy.
    pub fn services(&self) -> usize {
        if self.targets().all(is_service) { self.targets().count() } else { 0 }
    }

    /// Istio counts a gateway's listeners as CLIENT, a waypoint's as SERVER, and a sidecar has both.
    pub fn misdirection(&self) -> Option<Misdirection> {
        let selectors = self.manifest.items_at(&["spec", "match"]);
        let is_only = |mode| !selectors.is_empty() && selectors.iter().all(|one| one.text_at(&["mode"]) == Some(mode));
        let only_server = is_only("SERVER");
        let only_client = is_only("CLIENT");
        // A waypoint's chains are built for port 0, which no selector can name.
        let only_ports = !selectors.is_empty() && selectors.iter().all(|one| !one.items_at(&["ports"]).is_empty());

        if self.targets().next().is_some() {
            return self.targets().find_map(|target| match self.is_waypoint(target) {
                _ if self.is_elsewhere(target) => Some(Misdirection::TargetElsewhere),
                true if only_client => Some(Misdirection::NothingAtWaypoint),
                true => only_ports.then_some(Misdirection::PortsAtWaypoint),
                false => only_server.then_some(Misdirection::NothingAtNamedGateway),
            });
        }
        if self.proxy_kind() == ProxyKind::Gateway {
            return only_server.then_some(Misdirection::NothingAtLabelledGateway);
        }
        (!only_server).then_some(if only_client { Misdirection::NothingAtSidecar } else { Misdirection::OutgoingCalls })
    }

    fn targets(&self) -> impl Iterator<Item = &'a Node> {
        self.manifest.items_at(&["spec", "targetRefs"]).iter().chain(self.manifest.field(&["spec", "targetRef"]))
    }

    fn namespace(&self) -> Option<&str> {
        self.manifest.text_at(&["metadata", "namespace"])
    }

    fn stated_kind(&self) -> Option<ProxyKind> {
        let stated = self.manifest.text_at(&["metadata", "annotations", PROXY_ANNOTATION])?;
        [ProxyKind::Sidecar, ProxyKind::Gateway, ProxyKind::Waypoint].into_iter().find(|kind| kind.name() == stated)
    }

    /// An EnvoyFilter's patches may each be for one kind of proxy.
    fn kind_by_context(&self) -> Option<ProxyKind> {
        let patches = self.manifest.items_at(&["spec", "configPatches"]).iter();
        patches.filter_map(|patch| patch.text_at(&["match", "context"])).find_map(|context| match context {
            "SIDECAR_INBOUND" => Some(ProxyKind::Sidecar),
            "GATEWAY" => Some(ProxyKind::Gateway),
            _ => None,
        })
    }

    fn kind_by_labels(&self) -> ProxyKind {
        let of_plugin = self.manifest.field(&["spec", "selector", "matchLabels"]);
        let labels = of_plugin.or_else(|| self.manifest.field(&["spec", "workloadSelector", "labels"]));
        let labels = labels.map_or(&[][..], Node::members).iter();
        ProxyKind::by_labels(labels.flat_map(|label| [label.key.text.as_str(), label.node.text().unwrap_or_default()]))
    }

    fn is_elsewhere(&self, target: &Node) -> bool {
        let named = target.text_at(&["kind"]).zip(target.text_at(&["name"]));
        named.is_some_and(|(kind, name)| self.mesh.is_elsewhere(kind, name, self.namespace()))
    }

    /// Only a Gateway's class says for certain. Failing that and the annotation, its name has to do.
    fn is_waypoint(&self, target: &Node) -> bool {
        let name = target.text_at(&["name"]).unwrap_or_default();
        let by_class = self.mesh.gateway_class(name, self.namespace()).map(ProxyKind::by_name);
        is_service(target) || by_class.or(self.stated_kind()).unwrap_or(ProxyKind::by_name(name)) == ProxyKind::Waypoint
    }
}

fn is_service(target: &Node) -> bool {
    matches!(target.text_at(&["kind"]), Some("Service" | "ServiceEntry"))
}
