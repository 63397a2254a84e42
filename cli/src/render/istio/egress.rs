//! Makes Istio give the proxy a cluster for each origin that the filter calls.
//!
//! An outside origin gets a ServiceEntry under a made-up name, its alias, with the real host as its endpoint. A
//! DestinationRule for the real name would wrap the application's own HTTPS calls in TLS again, or lose to another
//! rule for that host.

use std::collections::BTreeMap;

use oauth_resource_filter::base::scopes::distinct;
use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Map, Value, json};

use super::manifest::{self, IstioKind};
use super::options::IstioOptions;
use crate::destinations::{bare_host, is_address, kubernetes_service};
use crate::http::is_loopback;
use crate::outcome::Misuse;
use crate::render::envoy_gateway;
use crate::render::names;
use crate::render::options::RenderOptions;
use crate::render::plugin::{FilterDeployment, present};

/// Every ServiceEntry has this port, whatever the origin's is. An entry's port gives every sidecar in the namespace an
/// HTTP listener, which on 443 would get in the way of TLS.
const SERVICE_ENTRY_PORT: u16 = 80;

/// The clusters through which the filter calls out, and the manifests that create them.
#[derive(Default)]
pub struct EgressPlan {
    pub manifests: Vec<Value>,
    pub notes: Vec<String>,
    /// Maps each origin to the name of its cluster.
    clusters: BTreeMap<String, String>,
}

impl EgressPlan {
    pub fn new(plugin: &FilterDeployment<'_>, shared: &RenderOptions, options: &IstioOptions) -> Result<Self, Misuse> {
        let mut plan = Self::default();
        for destination in plugin.destinations.iter() {
            let cluster = plan.provide_cluster(&destination.origin, plugin, shared, options)?;
            plan.clusters.insert(destination.origin.origin(), cluster);
        }
        Ok(plan)
    }

    /// Returns the name of an origin's cluster.
    pub fn cluster(&self, origin: &WebUrl) -> String {
        self.clusters.get(&origin.origin()).cloned().unwrap_or_default()
    }

    /// Returns the hosts of the clusters that Istio provides, including those that the user has named.
    pub fn service_hosts(&self) -> Vec<String> {
        let hosts = self.clusters.values().filter_map(|cluster| outbound_host(cluster));
        distinct(hosts).into_iter().map(str::to_owned).collect()
    }

    /// Chooses an origin's cluster, adds the manifests that it needs, and returns its name.
    fn provide_cluster(
        &mut self,
        url: &WebUrl,
        plugin: &FilterDeployment<'_>,
        shared: &RenderOptions,
        options: &IstioOptions,
    ) -> Result<String, Misuse> {
        let origin = url.origin();
        let service = mesh_service(url, options.namespace.as_deref());
        let cluster = match &service {
            Some(service) => outbound_cluster(url.port(), service),
            None => outbound_cluster(SERVICE_ENTRY_PORT, &alias(url, &options.name)),
        };

        if let Some(configured) = plugin.compiled.config.clusters.by_origin.get(&origin)
            && *configured != cluster
            && !was_rendered(configured, url, plugin.former_namespace())
        {
            self.notes.push(format!("{origin} keeps its cluster {configured}, which is yours to provide"));
            return Ok(configured.clone());
        }

        if service.is_none() {
            self.add_outside_origin(url, shared, options)?;
        }
        Ok(cluster)
    }

    /// Adds the ServiceEntry and the DestinationRule for an origin outside the mesh.
    fn add_outside_origin(
        &mut self,
        url: &WebUrl,
        shared: &RenderOptions,
        options: &IstioOptions,
    ) -> Result<(), Misuse> {
        let origin = url.origin();
        let alias = alias(url, &options.name);
        if names::dns_subdomain(&alias).is_err() {
            return Err(Misuse(format!(
                "Istio cannot name the host of {origin} in a ServiceEntry: give it an entry in `clusters`"
            )));
        }

        let namespace = options.namespace.as_deref();
        let entry = service_entry(url, &alias);
        self.manifests.push(manifest::new(IstioKind::ServiceEntry, &alias, namespace, Map::new(), entry));
        let rule = destination_rule(url, &alias, shared.proxy_ca_file.as_deref());
        self.manifests.push(manifest::new(IstioKind::DestinationRule, &alias, namespace, Map::new(), rule));

        if is_loopback(url) {
            self.notes.push(format!("{origin} is on loopback, which for the filter is the proxy's own pod"));
        }
        if url.is_https() && shared.ca_file.is_some() && shared.proxy_ca_file.is_none() {
            self.notes.push(format!("for {origin} the proxy trusts its system's CAs: --proxy-ca-file names others"));
        }
        Ok(())
    }
}

/// Returns the `spec` of the ServiceEntry that leads from the alias to the real host and port.
fn service_entry(url: &WebUrl, alias: &str) -> Value {
    json!({
        "hosts": [alias],
        "exportTo": ["."],
        "location": "MESH_EXTERNAL",
        "resolution": if is_address(url) { "STATIC" } else { "DNS_ROUND_ROBIN" },
        "ports": [{ "name": "http", "protocol": "HTTP", "number": SERVICE_ENTRY_PORT, "targetPort": url.port() }],
        "endpoints": [{ "address": bare_host(url) }],
    })
}

/// Returns the `spec` of the DestinationRule that says how to connect to the alias.
fn destination_rule(url: &WebUrl, alias: &str, ca_file: Option<&str>) -> Value {
    let tls = if url.is_https() {
        let host = bare_host(url);
        let sni = if is_address(url) { None } else { Some(host) };
        present(json!({ "mode": "SIMPLE", "sni": sni, "subjectAltNames": [host], "caCertificates": ca_file }))
    } else {
        // `DISABLE` keeps a mesh-wide rule for mutual TLS away from a host that is not in the mesh.
        json!({ "mode": "DISABLE" })
    };
    let policy = json!({ "tls": tls, "connectionPool": { "http": { "idleTimeout": "30s" } } });
    json!({ "host": alias, "exportTo": ["."], "trafficPolicy": policy })
}

/// Returns the name that Istio gives the cluster for a host and a port.
fn outbound_cluster(port: u16, host: &str) -> String {
    format!("outbound|{port}||{host}")
}

/// Returns the host in a cluster's name, if that has Istio's form `outbound|port|subset|host`.
fn outbound_host(cluster: &str) -> Option<&str> {
    cluster.strip_prefix("outbound|")?.rsplit('|').next()
}

/// Says whether a cluster's name in the config was made up by an earlier `render`, for any proxy. Nobody else
/// provides such a cluster, so the name is replaced.
fn was_rendered(cluster: &str, url: &WebUrl, former_namespace: Option<&str>) -> bool {
    if envoy_gateway::is_rendered_cluster(cluster, url) {
        return true;
    }

    // An alias ends with `.PLUGIN.internal`, and the plugin may have had another name.
    let former_plugin_name = cluster.rsplit('.').nth(1).unwrap_or_default();
    if cluster == outbound_cluster(SERVICE_ENTRY_PORT, &alias(url, former_plugin_name)) {
        return true;
    }

    mesh_service(url, former_namespace).is_some_and(|service| cluster == outbound_cluster(url.port(), &service))
}

/// Returns the full name of the Kubernetes Service that a plain http URL leads to. Such a URL needs no manifest: Istio
/// has a cluster for it already, with mutual TLS.
fn mesh_service(url: &WebUrl, namespace: Option<&str>) -> Option<String> {
    if url.is_https() {
        return None;
    }
    if let Some(service) = kubernetes_service(url) {
        return Some(service);
    }

    // A name with no dots is a Service in the proxy's own namespace.
    let is_short_name = !url.host().contains(['.', ':']) && !is_loopback(url);
    if !is_short_name {
        return None;
    }
    Some(format!("{}.{}.svc.cluster.local", url.host(), namespace?))
}

/// Makes up a host name that is unique to the origin and the plugin, so that two plugins' manifests never collide.
fn alias(url: &WebUrl, plugin_name: &str) -> String {
    let host = if is_address(url) {
        let address = bare_host(url).replace([':', '.'], "-");
        format!("ip-{}", address.trim_end_matches('-'))
    } else {
        bare_host(url).to_owned()
    };
    format!("{host}.{}-{}.{plugin_name}.internal", url.scheme(), url.port())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{manifest_of_kind, simple_config};

    fn url(text: &str) -> WebUrl {
        WebUrl::parse(text).unwrap()
    }

    #[test]
    fn an_alias_has_the_origin_and_the_plugins_name() {
        assert_eq!(alias(&url("https://auth.example.com"), "mcp"), "auth.example.com.https-443.mcp.internal");
        assert_eq!(alias(&url("http://192.0.2.1:81"), "mcp"), "ip-192-0-2-1.http-81.mcp.internal");
        assert_eq!(alias(&url("https://[2001:db8::]"), "mcp"), "ip-2001-db8.https-443.mcp.internal");
    }

    #[test]
    fn only_plain_http_to_a_service_stays_in_the_mesh() {
        assert_eq!(mesh_service(&url("http://idp.auth.svc"), None).unwrap(), "idp.auth.svc.cluster.local");
        assert_eq!(mesh_service(&url("http://idp"), Some("home")).unwrap(), "idp.home.svc.cluster.local");
        assert_eq!(mesh_service(&url("http://idp"), None), None);
        for text in ["https://idp.auth.svc", "http://idp.example.com", "http://localhost", "http://[2001:db8::1]"] {
            assert_eq!(mesh_service(&url(text), Some("home")), None, "{text}");
        }
    }

    #[test]
    fn a_cluster_is_kept_unless_the_tool_made_up_its_name() {
        let ours = "outbound|80||auth.example.com.https-443.oauth-resource.internal";
        for (configured, expected) in [
            ("mine", "mine"),
            ("outbound|443||auth.example.com", "outbound|443||auth.example.com"),
            ("https_auth.example.com_443", ours),
            ("outbound|80||auth.example.com.https-443.former-name.internal", ours),
        ] {
            let mut config = simple_config();
            config["clusters"] = json!({ "https://auth.example.com": configured });

            let plugin = manifest_of_kind("WasmPlugin", &config, "--sidecar app=mcp").unwrap();
            assert_eq!(plugin["spec"]["pluginConfig"]["clusters"], json!({ "https://auth.example.com": expected }));
            assert_eq!(manifest_of_kind("ServiceEntry", &config, "--sidecar app=mcp").is_some(), expected == ours);
        }
    }

    #[test]
    fn the_real_host_is_called_and_verified() {
        let entry = service_entry(&url("https://auth.example.com:8443"), "alias");
        assert_eq!(entry["endpoints"], json!([{ "address": "auth.example.com" }]));
        assert_eq!(entry["ports"], json!([{ "name": "http", "protocol": "HTTP", "number": 80, "targetPort": 8443 }]));

        let tls = |text, ca_file| destination_rule(&url(text), "alias", ca_file)["trafficPolicy"]["tls"].take();
        assert_eq!(
            tls("https://auth.example.com", None),
            json!({ "mode": "SIMPLE", "sni": "auth.example.com", "subjectAltNames": ["auth.example.com"] })
        );
        assert_eq!(
            tls("https://192.0.2.1", Some("/ca.pem")),
            json!({ "mode": "SIMPLE", "subjectAltNames": ["192.0.2.1"], "caCertificates": "/ca.pem" })
        );
        assert_eq!(tls("http://auth.example.com", Some("/ca.pem")), json!({ "mode": "DISABLE" }));
    }
}
