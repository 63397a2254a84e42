//! Checks that a proxy's file has a cluster for each origin that the filter calls, and that the cluster verifies TLS.

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;

use super::report::ClusterNeed;
use crate::destinations::Destinations;
use crate::finding::Finding;
use crate::input::{ClusterTls, Platform, Wiring};

/// Returns the clusters that the config needs of any proxy.
pub fn needs(config: &Config, destinations: &Destinations) -> Vec<ClusterNeed> {
    let mut needs = Vec::new();
    for destination in destinations.iter() {
        needs.push(ClusterNeed {
            origin: destination.origin.origin(),
            names: config.clusters.candidates(&destination.origin),
            tls: destination.origin.is_https(),
            purposes: destination.purposes.clone(),
        });
    }
    needs
}

/// Returns a finding for each destination whose cluster is missing or has weak TLS.
pub fn check(wiring: &Wiring, config: &Config, destinations: &Destinations) -> Vec<Finding> {
    destinations.iter().filter_map(|destination| check_origin(wiring, config, &destination.origin)).collect()
}

/// Returns the https origins for which the file does not show how the cluster adds TLS.
pub fn unchecked_tls(wiring: &Wiring, config: &Config, destinations: &Destinations) -> Vec<String> {
    let urls = destinations.iter().map(|destination| &destination.origin);
    let unchecked = urls.filter(|url| url.is_https() && cluster_and_tls(wiring, config, url).is_none());
    unchecked.map(WebUrl::origin).collect()
}

fn check_origin(wiring: &Wiring, config: &Config, url: &WebUrl) -> Option<Finding> {
    let origin = url.origin();
    let names = config.clusters.candidates(url);
    if let Platform::Envoy(Some(clusters)) = &wiring.platform
        && !clusters.iter().any(|cluster| names.contains(&cluster.name))
    {
        let message = format!("this file has no cluster named {}, for calls to {origin}", names.join(" or "));
        return Some(Finding::warning("clusters", message));
    }

    if !url.is_https() {
        return None;
    }
    if let Some((cluster, tls)) = cluster_and_tls(wiring, config, url) {
        return weak_tls(&wiring.platform, &cluster, tls, &origin);
    }

    let is_istio = matches!(wiring.platform, Platform::Istio(_));
    if is_istio && !config.clusters.by_origin.contains_key(&origin) {
        let message = format!("{origin} needs an entry, for a cluster that adds TLS; `render istio` writes both");
        return Some(Finding::warning("clusters", message));
    }
    None
}

/// Returns an error unless the cluster fully verifies the origin's certificate.
fn weak_tls(platform: &Platform, cluster: &str, tls: ClusterTls, origin: &str) -> Option<Finding> {
    let unverified = format!("does not verify the certificate of {origin}");
    let weakness = match tls {
        ClusterTls::Absent => format!("has no TLS, so calls to {origin} leave in the clear"),
        ClusterTls::AnyIssuer => format!("{unverified}: it takes one that no trusted CA has signed"),
        ClusterTls::AnyName => format!("{unverified}: it takes one for any name"),
        ClusterTls::Verified => return None,
    };
    let remedy = match platform {
        Platform::Istio(_) => "Give its DestinationRule `tls: {mode: SIMPLE, sni: HOST, subjectAltNames: [HOST]}`",
        Platform::Envoy(_) => "Give it an UpstreamTlsContext with `trusted_ca` and `match_typed_subject_alt_names`",
    };
    Some(Finding::error("clusters", format!("the cluster {cluster} {weakness}. {remedy}")))
}

/// Returns the name and the TLS of the cluster that calls to the URL take, if the file shows both.
fn cluster_and_tls(wiring: &Wiring, config: &Config, url: &WebUrl) -> Option<(String, ClusterTls)> {
    for name in config.clusters.candidates(url) {
        match &wiring.platform {
            Platform::Envoy(clusters) => {
                if let Some(cluster) = clusters.as_ref()?.iter().find(|cluster| cluster.name == name) {
                    return Some((name, cluster.tls?));
                }
            }
            Platform::Istio(mesh) => {
                if let Some(tls) = mesh.tls(&name, wiring.namespace.as_deref()) {
                    return Some((name, tls));
                }
            }
        }
    }
    None
}
