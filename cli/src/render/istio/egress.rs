//! Makes Istio give the proxy a cluster for each origin that the filter calls.
//!
//! An outside origin gets a ServiceEntry under a made-up name, with the real host as its endpoint. A DestinationRule
//! for the real name would wrap the application's own HTTPS calls in TLS again, or lose to another rule for that host.

use std::collections::BTreeMap;

use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Value, json};

use super::{IstioOptions, names};
use crate::destinations::{bare_host, is_address, kubernetes_service};
use crate::http::is_loopback;
use crate::outcome::Misuse;
use crate::render::plugin::{Plugin, present};
use crate::render::{Shared, envoy};

const API: &str = "networking.istio.io/v1";
/// An entry's port gives every sidecar in the namespace an HTTP listener, which on 443 would get in the way of TLS.
const ENTRY_PORT: u16 = 80;

#[derive(Default)]
pub struct Egress {
    pub manifests: Vec<Value>,
    pub notes: Vec<String>,
    clusters: BTreeMap<String, String>,
}

impl Egress {
    pub fn cluster(&self, origin: &WebUrl) -> String {
        self.clusters.get(&origin.origin()).cloned().unwrap_or_default()
    }

    /// The hosts in names of the form `outbound|port|subset|host`.
    pub fn services(&self) -> Vec<String> {
        let hosts = self.clusters.values().filter_map(|name| name.strip_prefix("outbound|")?.rsplit('|').next());
        oauth_resource_filter::base::scopes::distinct(hosts).into_iter().map(str::to_owned).collect()
    }
}

pub fn plan(plugin: &Plugin<'_>, shared: &Shared, arguments: &IstioOptions) -> Result<Egress, Misuse> {
    let mut egress = Egress::default();
    for url in plugin.destinations.iter().map(|destination| &destination.origin) {
        let (origin, service) = (url.origin(), mesh_service(url, arguments.namespace.as_deref()));
        let ours = match &service {
            Some(service) => outbound(url.port(), service),
            None => outbound(ENTRY_PORT, &alias(url, &arguments.name)),
        };
        let given = plugin.compiled.config.clusters.by_origin.get(&origin);
        let cluster = given.filter(|name| !was_rendered(name, url, plugin.former_namespace())).unwrap_or(&ours);
        if *cluster != ours {
            egress.notes.push(format!("{origin} keeps its cluster {cluster}, which is yours to provide"));
        } else if service.is_none() {
            egress.add_entry(url, shared, arguments)?;
        }
        egress.clusters.insert(origin, cluster.clone());
    }
    Ok(egress)
}

fn outbound(port: u16, host: &str) -> String {
    format!("outbound|{port}||{host}")
}

/// Whether either renderer made up this name, in which case nobody else provides the cluster.
fn was_rendered(cluster: &str, url: &WebUrl, former_namespace: Option<&str>) -> bool {
    let former_name = cluster.rsplit('.').nth(1).unwrap_or_default();
    cluster == envoy::cluster_name(url)
        || cluster == outbound(ENTRY_PORT, &alias(url, former_name))
        || mesh_service(url, former_namespace).is_some_and(|service| cluster == outbound(url.port(), &service))
}

/// Plain http to a Kubernetes service needs nothing: Istio has its cluster, with mutual TLS.
fn mesh_service(url: &WebUrl, namespace: Option<&str>) -> Option<String> {
    let is_short = !url.host().contains(['.', ':']) && !is_loopback(url);
    let nearby = || Some(format!("{}.{}.svc.cluster.local", url.host(), namespace?));
    kubernetes_service(url).or_else(|| nearby().filter(|_| is_short)).filter(|_| !url.is_https())
}

/// Unique to the origin and the plugin, so that two plugins' manifests never collide.
fn alias(url: &WebUrl, plugin_name: &str) -> String {
    let host = match is_address(url) {
        true => format!("ip-{}", bare_host(url).replace([':', '.'], "-").trim_end_matches('-')),
        false => bare_host(url).to_owned(),
    };
    format!("{host}.{}-{}.{plugin_name}.internal", url.scheme(), url.port())
}

impl Egress {
    fn add_entry(&mut self, url: &WebUrl, shared: &Shared, arguments: &IstioOptions) -> Result<(), Misuse> {
        let (host, origin) = (bare_host(url), url.origin());
        let alias = names::subdomain(&alias(url, &arguments.name)).map_err(|_| {
            Misuse(format!("Istio cannot name the host of {origin} in a ServiceEntry: give it an entry in `clusters`"))
        })?;
        let entry = json!({
            "hosts": [alias],
            "exportTo": ["."],
            "location": "MESH_EXTERNAL",
            "resolution": if is_address(url) { "STATIC" } else { "DNS_ROUND_ROBIN" },
            "ports": [{ "name": "http", "protocol": "HTTP", "number": ENTRY_PORT, "targetPort": url.port() }],
            "endpoints": [{ "address": host }],
        });
        self.manifests.push(arguments.manifest((API, "ServiceEntry"), &alias, None, entry));
        // DISABLE keeps a mesh-wide rule for mutual TLS away from a host that is not in the mesh.
        let tls = match url.is_https() {
            true => present(json!({
                "mode": "SIMPLE",
                "sni": (!is_address(url)).then_some(host),
                "subjectAltNames": [host],
                "caCertificates": shared.proxy_ca_file,
            })),
            false => json!({ "mode": "DISABLE" }),
        };
        let policy = json!({ "tls": tls, "connectionPool": { "http": { "idleTimeout": "30s" } } });
        let rule = json!({ "host": alias, "exportTo": ["."], "trafficPolicy": policy });
        self.manifests.push(arguments.manifest((API, "DestinationRule"), &alias, None, rule));
        if is_loopback(url) {
            self.notes.push(format!("{origin} is on loopback, which for the filter is the proxy's own pod"));
        }
        if url.is_https() && shared.ca_file.is_some() && shared.proxy_ca_file.is_none() {
            self.notes.push(format!("for {origin} the proxy trusts its system's CAs: --proxy-ca-file names others"));
        }
        Ok(())
    }
}
