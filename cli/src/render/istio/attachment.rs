//! Which proxies get the filter.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::names::{self, Labels};
use crate::host_choice::ByAddress;
use crate::input::ProxyKind;
use crate::outcome::Misuse;

/// Of one plugin, by Istio's schema.
const MOST_TARGETS: usize = 16;

#[derive(clap::Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("proxy").required(true).args(["sidecar", "gateway", "waypoint"])))]
pub struct Attachment {
    /// The sidecars of the pods with these labels, such as app=mcp
    #[arg(long, value_name = "LABELS", value_parser = names::labels)]
    sidecar: Option<Labels>,
    /// A Gateway API gateway by its name, or a classic one by its pods' labels, such as istio=ingressgateway
    #[arg(long, value_name = "NAME|LABELS", value_parser = gateway)]
    gateway: Option<Selection>,
    /// An ambient waypoint, by its name
    #[arg(long, value_name = "NAME", value_parser = names::subdomain)]
    waypoint: Option<String>,
    /// Only traffic to this Service of the waypoint, with its namespace if that is not the waypoint's (repeatable)
    #[arg(long = "service", value_name = "[NAMESPACE/]NAME", conflicts_with_all = ["sidecar", "gateway"])]
    #[arg(value_parser = service)]
    services: Vec<Service>,
    /// Only this port of the pods (a Service's targetPort), in a sidecar; raw TCP to it is refused (repeatable)
    #[arg(long = "port", value_name = "PORT", conflicts_with_all = ["gateway", "waypoint"])]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    ports: Vec<u16>,
}

#[derive(Clone)]
struct Service {
    namespace: Option<String>,
    name: String,
}

#[derive(Clone)]
pub enum Selection {
    Pods(Labels),
    Gateway(String),
}

pub enum Place<'a> {
    Sidecar {
        labels: &'a Labels,
        ports: BTreeSet<u16>,
    },
    Gateway(&'a Selection),
    /// `elsewhere` is the Services' namespace, if it is not the waypoint's.
    Waypoint {
        name: &'a str,
        services: BTreeSet<&'a str>,
        elsewhere: Option<&'a str>,
    },
}

fn gateway(text: &str) -> Result<Selection, String> {
    match text.contains('=') {
        true => names::labels(text).map(Selection::Pods),
        false => Ok(Selection::Gateway(names::subdomain(text)?)),
    }
}

fn service(text: &str) -> Result<Service, &'static str> {
    let (namespace, name) = text.split_once('/').map_or((None, text), |(namespace, name)| (Some(namespace), name));
    Ok(Service { namespace: namespace.map(names::label).transpose()?, name: names::label(name)? })
}

impl Attachment {
    /// `namespace` is the proxy's.
    pub fn place(&self, namespace: Option<&str>) -> Result<Place<'_>, Misuse> {
        let elsewhere = self.other_namespace(namespace)?;
        let services: BTreeSet<&str> = self.services.iter().map(|service| service.name.as_str()).collect();
        if services.len() > MOST_TARGETS {
            return Err(Misuse(format!("Istio attaches a plugin to at most {MOST_TARGETS} services")));
        }
        let ports = self.ports.iter().copied().collect();
        let sidecar = self.sidecar.as_ref().map(|labels| Place::Sidecar { labels, ports });
        let waypoint = self.waypoint.as_deref().map(|name| Place::Waypoint { name, services, elsewhere });
        let place = sidecar.or(self.gateway.as_ref().map(Place::Gateway)).or(waypoint);
        place.ok_or_else(|| Misuse("name a proxy with --sidecar, --gateway or --waypoint".into()))
    }

    fn other_namespace(&self, waypoints: Option<&str>) -> Result<Option<&str>, Misuse> {
        let named = self.services.iter().map(|service| service.namespace.as_deref());
        let mut others: BTreeSet<_> = named.map(|named| named.filter(|named| Some(*named) != waypoints)).collect();
        match others.pop_last().flatten() {
            Some(_) if waypoints.is_none() => {
                Err(Misuse("with --service NAMESPACE/NAME, give the waypoint's namespace as --namespace".into()))
            }
            Some(_) if !others.is_empty() => Err(Misuse(
                "a plugin attaches only to Services of its own namespace: render once for each, with its own --name"
                    .into(),
            )),
            other => Ok(other),
        }
    }
}

impl Place<'_> {
    pub fn labels(&self) -> Option<&Labels> {
        match self {
            Self::Sidecar { labels, .. } => Some(labels),
            Self::Gateway(Selection::Pods(labels)) => Some(labels),
            Self::Gateway(Selection::Gateway(_)) | Self::Waypoint { .. } => None,
        }
    }

    /// `targetRefs` for the whole proxy, which is all that an EnvoyFilter can attach to.
    pub fn proxy_targets(&self) -> Option<Value> {
        let name = match self {
            Self::Gateway(Selection::Gateway(name)) => name.as_str(),
            Self::Waypoint { name, .. } => name,
            Self::Sidecar { .. } | Self::Gateway(Selection::Pods(_)) => return None,
        };
        Some(json!([{ "group": "gateway.networking.k8s.io", "kind": "Gateway", "name": name }]))
    }

    pub fn service_targets(&self) -> Option<Value> {
        let Self::Waypoint { services, .. } = self else { return None };
        let targets = services.iter().map(|name| json!({ "group": "", "kind": "Service", "name": name }));
        (!services.is_empty()).then(|| targets.collect())
    }

    /// Where whatever names the Services has to be, if that is not with the proxy.
    pub fn service_namespace(&self) -> Option<&str> {
        if let Self::Waypoint { elsewhere, .. } = self { *elsewhere } else { None }
    }

    /// Those to which the filter is limited.
    pub fn ports(&self) -> Vec<u16> {
        if let Self::Sidecar { ports, .. } = self { ports.iter().copied().collect() } else { Vec::new() }
    }

    /// The members by which a plugin or a policy names what it is for.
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

    /// The kind that the labels or the name suggest.
    pub fn apparent_kind(&self) -> ProxyKind {
        match self {
            Self::Sidecar { labels, .. } => by_labels(labels),
            Self::Gateway(Selection::Pods(labels)) => by_labels(labels),
            Self::Gateway(Selection::Gateway(name)) => ProxyKind::by_name(name),
            Self::Waypoint { name, services, .. } if services.is_empty() => ProxyKind::by_name(name),
            Self::Waypoint { .. } => ProxyKind::Waypoint,
        }
    }

    /// `None` for a gateway, which routes by Host.
    pub fn routing(&self) -> Option<ByAddress> {
        match self {
            Self::Sidecar { .. } => Some(ByAddress::Sidecar),
            Self::Gateway(_) => None,
            Self::Waypoint { services, .. } => Some(ByAddress::Waypoint { services: services.len() }),
        }
    }
}

fn by_labels(labels: &Labels) -> ProxyKind {
    ProxyKind::by_labels(labels.iter().flat_map(|(key, value)| [key.as_str(), value.as_str().unwrap_or_default()]))
}
