//! Chooses a cluster for each origin that the filter calls. A Wasm policy has no field for one, so a patch adds it.

use std::collections::BTreeMap;

use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::Value;

use super::options::EnvoyGatewayOptions;
use crate::http::is_loopback;
use crate::render::envoy::{self, EnvoyCluster};
use crate::render::options::RenderOptions;
use crate::render::plugin::FilterDeployment;

/// The proxy's image has the system's CA certificates in this file.
const SYSTEM_CA_FILE: &str = "/etc/ssl/certs/ca-certificates.crt";

/// The clusters through which the filter calls out.
#[derive(Default)]
pub struct IssuerClusters {
    /// These are the clusters that the patches have to add.
    pub added: Vec<EnvoyCluster>,
    pub notes: Vec<String>,
    name_by_origin: BTreeMap<String, String>,
}

impl IssuerClusters {
    pub fn new(plugin: &FilterDeployment<'_>, shared: &RenderOptions, options: &EnvoyGatewayOptions) -> Self {
        let ca_file = shared.proxy_ca_file.as_deref().unwrap_or(SYSTEM_CA_FILE);
        let mut clusters = Self::default();
        for destination in plugin.destinations.iter() {
            let url = &destination.origin;
            let origin = url.origin();

            // A name in Istio's form is left from `render istio`, and no cluster of Envoy Gateway's has it.
            if let Some(configured) = plugin.compiled.config.clusters.by_origin.get(&origin)
                && !is_rendered_cluster(configured, url)
                && !configured.starts_with("outbound|")
            {
                clusters.notes.push(format!("{origin} keeps its cluster {configured}, which is yours to provide"));
                clusters.name_by_origin.insert(origin, configured.clone());
                continue;
            }

            let cluster = new_cluster(url, ca_file, options);
            clusters.name_by_origin.insert(origin, cluster.name.clone());
            clusters.added.push(cluster);
            clusters.notes.extend(notes(url, shared));
        }
        clusters
    }

    /// Returns the name of an origin's cluster.
    pub fn name(&self, origin: &WebUrl) -> String {
        self.name_by_origin.get(&origin.origin()).cloned().unwrap_or_default()
    }
}

/// Says whether a cluster's name was made up by an earlier `render envoy` or `render envoy-gateway`.
pub fn is_rendered_cluster(cluster: &str, url: &WebUrl) -> bool {
    cluster.rsplit('/').next() == Some(&envoy::cluster_name(url))
}

/// Returns the cluster that `render envoy` would make, under a name that no other policy on the Gateway uses. Two
/// policies may trust different CAs for one origin.
fn new_cluster(url: &WebUrl, ca_file: &str, options: &EnvoyGatewayOptions) -> EnvoyCluster {
    let EnvoyCluster { name, mut config } = envoy::issuer_cluster(url, ca_file);
    let name = format!("{}/{}/{name}", options.namespace, options.name);
    for pointer in ["/name", "/load_assignment/cluster_name"] {
        if let Some(value) = config.pointer_mut(pointer) {
            *value = Value::from(name.as_str());
        }
    }
    EnvoyCluster { name, config }
}

/// Returns notes on how the proxy's pod may see an origin differently from the tool.
fn notes(url: &WebUrl, shared: &RenderOptions) -> Vec<String> {
    let origin = url.origin();
    let mut notes = Vec::new();
    if is_loopback(url) {
        notes.push(format!("{origin} is on loopback, which for the filter is the proxy's own pod"));
    } else if !url.host().contains(['.', ':']) {
        notes.push(format!("{origin} is looked up in the namespace of the proxy's pods: write NAME.NAMESPACE.svc"));
    }
    if url.is_https() && shared.ca_file.is_some() && shared.proxy_ca_file.is_none() {
        notes.push(format!("for {origin} the proxy trusts its system's CAs: --proxy-ca-file names others"));
    }
    notes
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::render::test_support::{gateway_manifest, simple_config};

    #[test]
    fn only_a_cluster_of_the_users_own_is_kept() {
        let ours = "apps/oauth-resource/https_auth.example.com_443";
        for (configured, expected) in [
            ("egress", "egress"),
            ("https_auth.example.com_443", ours),
            ("former/name/https_auth.example.com_443", ours),
            ("outbound|80||auth.example.com.https-443.oauth-resource.internal", ours),
        ] {
            let mut config = simple_config();
            config["clusters"] = json!({ "https://auth.example.com": configured });

            let policy = gateway_manifest("EnvoyExtensionPolicy", &config, "");
            assert_eq!(policy["spec"]["wasm"][0]["config"]["clusters"]["https://auth.example.com"], expected);
            let first_patch = &gateway_manifest("EnvoyPatchPolicy", &config, "")["spec"]["jsonPatches"][0];
            assert_eq!(first_patch["operation"]["value"]["name"] == ours, expected == ours, "{configured}");
        }
    }
}
