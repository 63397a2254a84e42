//! Reads from the command line which proxies get the filter.

use std::collections::BTreeSet;

use super::placement::{GatewaySelector, Placement};
use crate::outcome::Misuse;
use crate::render::names::{self, PodLabels};

/// Istio's schema allows a plugin this many `targetRefs`.
const MAX_TARGETS: usize = 16;

/// The command-line options that select the proxies. Clap requires exactly one of the first three.
#[derive(clap::Args)]
#[group(skip)]
#[command(group(clap::ArgGroup::new("proxy").required(true).args(["sidecar", "gateway", "waypoint"])))]
pub struct AttachmentOptions {
    /// The sidecars of the pods with these labels, such as app=mcp
    #[arg(long, value_name = "LABELS", value_parser = names::pod_labels)]
    sidecar: Option<PodLabels>,
    /// A Gateway API gateway by its name, or a classic one by its pods' labels, such as istio=ingressgateway
    #[arg(long, value_name = "NAME|LABELS", value_parser = parse_gateway)]
    gateway: Option<GatewaySelector>,
    /// An ambient waypoint, by its name
    #[arg(long, value_name = "NAME", value_parser = names::dns_subdomain)]
    waypoint: Option<String>,
    /// Only traffic to this Service of the waypoint, with its namespace if that is not the waypoint's (repeatable)
    #[arg(long = "service", value_name = "[NAMESPACE/]NAME", conflicts_with_all = ["sidecar", "gateway"])]
    #[arg(value_parser = parse_service)]
    services: Vec<ServiceName>,
    /// Only this port of the pods (a Service's targetPort), in a sidecar; raw TCP to it is refused (repeatable)
    #[arg(long = "port", value_name = "PORT", conflicts_with_all = ["gateway", "waypoint"])]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
    ports: Vec<u16>,
}

/// A Kubernetes Service, as `--service` names it.
#[derive(Clone)]
struct ServiceName {
    namespace: Option<String>,
    name: String,
}

fn parse_gateway(text: &str) -> Result<GatewaySelector, String> {
    if text.contains('=') {
        Ok(GatewaySelector::Pods(names::pod_labels(text)?))
    } else {
        Ok(GatewaySelector::Name(names::dns_subdomain(text)?))
    }
}

fn parse_service(text: &str) -> Result<ServiceName, &'static str> {
    match text.split_once('/') {
        Some((namespace, name)) => {
            Ok(ServiceName { namespace: Some(names::dns_label(namespace)?), name: names::dns_label(name)? })
        }
        None => Ok(ServiceName { namespace: None, name: names::dns_label(text)? }),
    }
}

impl AttachmentOptions {
    /// Returns the proxies that the options select, if one plugin can attach to them.
    pub fn placement(&self, proxy_namespace: Option<&str>) -> Result<Placement<'_>, Misuse> {
        if let Some(labels) = &self.sidecar {
            return Ok(Placement::Sidecar { labels, ports: self.ports.iter().copied().collect() });
        }
        if let Some(selector) = &self.gateway {
            return Ok(Placement::Gateway(selector));
        }
        let Some(name) = &self.waypoint else {
            return Err(Misuse("name a proxy with --sidecar, --gateway or --waypoint".into()));
        };

        let service_namespace = self.service_namespace(proxy_namespace)?;
        let services: BTreeSet<&str> = self.services.iter().map(|service| service.name.as_str()).collect();
        if services.len() > MAX_TARGETS {
            return Err(Misuse(format!("Istio attaches a plugin to at most {MAX_TARGETS} services")));
        }
        Ok(Placement::Waypoint { name, services, service_namespace })
    }

    /// Returns the one namespace that all the Services are in, or `None` if that is the waypoint's.
    fn service_namespace(&self, waypoint_namespace: Option<&str>) -> Result<Option<&str>, Misuse> {
        let mut other_namespaces = BTreeSet::new();
        let mut has_local_service = false;
        for service in &self.services {
            match service.namespace.as_deref() {
                Some(namespace) if Some(namespace) != waypoint_namespace => {
                    other_namespaces.insert(namespace);
                }
                _ => has_local_service = true,
            }
        }

        let Some(namespace) = other_namespaces.first().copied() else { return Ok(None) };
        if waypoint_namespace.is_none() {
            return Err(Misuse("with --service NAMESPACE/NAME, give the waypoint's namespace as --namespace".into()));
        }
        if has_local_service || other_namespaces.len() > 1 {
            return Err(Misuse(
                "a plugin attaches only to Services of its own namespace: render once for each, with its own --name"
                    .into(),
            ));
        }
        Ok(Some(namespace))
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use serde_json::{Value, json};

    use super::*;

    #[derive(Parser)]
    struct AttachmentCommandLine {
        #[command(flatten)]
        attachment: AttachmentOptions,
    }

    fn parse(options: &str) -> AttachmentOptions {
        AttachmentCommandLine::try_parse_from(format!("tool {options}").split(' ')).unwrap().attachment
    }

    fn selection(options: &str) -> Value {
        parse(options).placement(None).unwrap().selection()
    }

    #[test]
    fn labels_select_pods_and_a_name_selects_a_gateway() {
        let by_labels = json!({ "selector": { "matchLabels": { "app": "a" } }, "targetRefs": null });
        assert_eq!(selection("--sidecar app=a"), by_labels);
        assert_eq!(selection("--gateway app=a"), by_labels);

        let target = json!({ "group": "gateway.networking.k8s.io", "kind": "Gateway", "name": "edge" });
        let by_name = json!({ "selector": null, "targetRefs": [target] });
        assert_eq!(selection("--gateway edge"), by_name);
        assert_eq!(selection("--waypoint edge"), by_name);
    }

    #[test]
    fn services_and_ports_are_sorted_without_repeats() {
        assert_eq!(
            selection("--waypoint edge --service b --service a --service b")["targetRefs"],
            json!([{ "group": "", "kind": "Service", "name": "a" }, { "group": "", "kind": "Service", "name": "b" }])
        );
        assert_eq!(parse("--sidecar app=a --port 81 --port 80 --port 81").placement(None).unwrap().ports(), [80, 81]);
    }

    #[test]
    fn all_services_must_be_in_one_namespace() {
        let namespace = |services: &str, waypoint_namespace| {
            let options = parse(&format!("--waypoint edge {services}"));
            options
                .service_namespace(waypoint_namespace)
                .map(|name| name.map(str::to_owned))
                .map_err(|Misuse(cause)| cause)
        };
        assert_eq!(namespace("--service a --service home/b", Some("home")), Ok(None));
        assert_eq!(namespace("--service away/a --service away/b", Some("home")), Ok(Some("away".into())));

        assert!(namespace("--service away/a", None).unwrap_err().contains("give the waypoint's namespace"));
        for services in ["--service away/a --service b", "--service away/a --service other/b"] {
            assert!(namespace(services, Some("home")).unwrap_err().contains("render once for each"));
        }
    }

    #[test]
    fn a_plugin_attaches_to_at_most_16_services() {
        let services: Vec<String> = (0..17).map(|number| format!("--service s{number}")).collect();
        assert!(parse(&format!("--waypoint edge {}", services[..16].join(" "))).placement(None).is_ok());
        assert!(parse(&format!("--waypoint edge {}", services.join(" "))).placement(None).is_err());
    }
}
