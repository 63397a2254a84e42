//! Describes which of a mesh's proxies get the filter, and how a manifest selects them.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::host_choice::ByAddress;
use crate::input::ProxyKind;
use crate::render::names::PodLabels;

/// The two ways to name a gateway.
#[derive(Clone)]
pub enum GatewaySelector {
    /// A classic gateway is known by the labels of its pods.
    Pods(PodLabels),
    /// A Gateway API gateway is known by its name.
    Name(String),
}

/// The proxies that get the filter.
pub enum Placement<'a> {
    Sidecar {
        labels: &'a PodLabels,
        /// The filter is limited to these ports, unless there are none.
        ports: BTreeSet<u16>,
    },
    Gateway(&'a GatewaySelector),
    Waypoint {
        name: &'a str,
        /// The filter is limited to these Services, unless there are none.
        services: BTreeSet<&'a str>,
        /// This is set only if the Services are not in the waypoint's namespace.
        service_namespace: Option<&'a str>,
    },
}

impl Placement<'_> {
    /// Returns the labels of the proxies' pods, if the proxies are selected by labels.
    pub fn labels(&self) -> Option<&PodLabels> {
        match self {
            Self::Sidecar { labels, .. } => Some(labels),
            Self::Gateway(GatewaySelector::Pods(labels)) => Some(labels),
            Self::Gateway(GatewaySelector::Name(_)) | Self::Waypoint { .. } => None,
        }
    }

    /// Returns the `targetRefs` for the whole proxy, if it is selected by name. An EnvoyFilter can attach to no less.
    pub fn proxy_targets(&self) -> Option<Value> {
        let name = match self {
            Self::Gateway(GatewaySelector::Name(name)) => name.as_str(),
            Self::Waypoint { name, .. } => name,
            Self::Sidecar { .. } | Self::Gateway(GatewaySelector::Pods(_)) => return None,
        };
        Some(json!([{ "group": "gateway.networking.k8s.io", "kind": "Gateway", "name": name }]))
    }

    /// Returns the `targetRefs` for the Services to which a waypoint's filter is limited, if it is.
    pub fn service_targets(&self) -> Option<Value> {
        let Self::Waypoint { services, .. } = self else { return None };
        if services.is_empty() {
            return None;
        }
        Some(services.iter().map(|name| json!({ "group": "", "kind": "Service", "name": name })).collect())
    }

    /// Returns the Services' namespace, if it is not the proxy's. A manifest that names them has to be in it.
    pub fn service_namespace(&self) -> Option<&str> {
        match self {
            Self::Waypoint { service_namespace, .. } => *service_namespace,
            Self::Sidecar { .. } | Self::Gateway(_) => None,
        }
    }

    /// Returns the ports to which the filter is limited, in order. The list is empty if there is no such limit.
    pub fn ports(&self) -> Vec<u16> {
        match self {
            Self::Sidecar { ports, .. } => ports.iter().copied().collect(),
            Self::Gateway(_) | Self::Waypoint { .. } => Vec::new(),
        }
    }

    /// Returns the members by which a plugin or a policy names what it is for. The one that does not apply is null.
    pub fn selection(&self) -> Value {
        json!({
            "selector": self.labels().map(|labels| json!({ "matchLabels": labels })),
            "targetRefs": self.service_targets().or_else(|| self.proxy_targets()),
        })
    }

    pub fn kind(&self) -> ProxyKind {
        match self {
            Self::Sidecar { .. } => ProxyKind::Sidecar,
            Self::Gateway(_) => ProxyKind::Gateway,
            Self::Waypoint { .. } => ProxyKind::Waypoint,
        }
    }

    /// Returns the kind of proxy that the labels or the name suggest to somebody who sees only the manifest.
    pub fn apparent_kind(&self) -> ProxyKind {
        match self {
            Self::Sidecar { labels, .. } => kind_by_labels(labels),
            Self::Gateway(GatewaySelector::Pods(labels)) => kind_by_labels(labels),
            Self::Gateway(GatewaySelector::Name(name)) => ProxyKind::by_name(name),
            Self::Waypoint { name, services, .. } if services.is_empty() => ProxyKind::by_name(name),
            Self::Waypoint { .. } => ProxyKind::Waypoint,
        }
    }

    /// Says how a proxy that routes by address picks the server. Returns `None` for a gateway, which routes by Host.
    pub fn routing(&self) -> Option<ByAddress> {
        match self {
            Self::Sidecar { .. } => Some(ByAddress::Sidecar),
            Self::Gateway(_) => None,
            Self::Waypoint { services, .. } => Some(ByAddress::Waypoint { services: services.len() }),
        }
    }
}

/// Guesses the kind of proxy from both the keys and the values of its labels.
fn kind_by_labels(labels: &PodLabels) -> ProxyKind {
    let words = labels.iter().flat_map(|(key, value)| [key.as_str(), value.as_str().unwrap_or_default()]);
    ProxyKind::by_labels(words)
}
