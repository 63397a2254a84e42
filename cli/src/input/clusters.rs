//! Reads the clusters of an Envoy bootstrap, and works out how well each verifies its server by TLS.

use std::net::IpAddr;

use super::tree::Node;

pub struct BootstrapCluster {
    pub name: String,
    /// This is `None` if the TLS depends on something outside the file.
    pub tls: Option<ClusterTls>,
}

/// How well a cluster verifies its server. The variants are ordered from the weakest up.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum ClusterTls {
    /// Calls leave in the clear.
    Absent,
    /// The cluster accepts a certificate that no trusted CA has signed.
    AnyIssuer,
    /// The cluster accepts a trusted certificate for any name.
    AnyName,
    Verified,
}

/// Returns the weakest TLS among several ways that a call may take, where `None` stands for an unknown one. A known
/// weakness is reported even beside an unknown way, but `Verified` is not.
pub(super) fn weakest(ways: &[Option<ClusterTls>]) -> Option<ClusterTls> {
    let weakest_known = ways.iter().flatten().min().copied()?;
    if weakest_known == ClusterTls::Verified && ways.contains(&None) {
        return None;
    }
    Some(weakest_known)
}

/// Returns the clusters of a bootstrap, or `None` if the file may not have them all.
pub(super) fn of_bootstrap(bootstrap: &Node) -> Option<Vec<BootstrapCluster>> {
    if bootstrap.has_field(&["dynamic_resources", "cds_config"]) {
        return None;
    }
    let resources = bootstrap.field(&["static_resources"])?;
    let secrets = resources.items_at(&["secrets"]);

    Some(resources.items_at(&["clusters"]).iter().filter_map(|cluster| read(cluster, secrets)).collect())
}

/// Reads one of Envoy's `Cluster` messages, unless it has no name. `secrets` are those that it may refer to.
pub(super) fn read(cluster: &Node, secrets: &[Node]) -> Option<BootstrapCluster> {
    let name = cluster.text_at(&["name"])?;
    Some(BootstrapCluster { name: name.to_owned(), tls: tls_of_cluster(cluster, secrets) })
}

fn tls_of_cluster(cluster: &Node, secrets: &[Node]) -> Option<ClusterTls> {
    let mut tls_of_sockets = Vec::new();
    for socket in transport_sockets(cluster) {
        let tls = match tls_context(socket) {
            Some(context) => verification(cluster, context, secrets),
            None => Some(ClusterTls::Absent),
        };
        tls_of_sockets.push(tls);
    }
    let tls = if tls_of_sockets.is_empty() { ClusterTls::Absent } else { weakest(&tls_of_sockets)? };

    // Nobody can intercept a call to a proxy on the same machine, and that proxy may add the TLS itself.
    if tls == ClusterTls::Absent && is_local(cluster) {
        return None;
    }
    Some(tls)
}

/// Returns the sockets that the cluster has for particular endpoints, and its default one.
fn transport_sockets(cluster: &Node) -> Vec<&Node> {
    let socket_matches = cluster.items_at(&["transport_socket_matches"]);
    let mut sockets: Vec<&Node> =
        socket_matches.iter().filter_map(|entry| entry.field(&["transport_socket"])).collect();
    if let Some(default_socket) = cluster.field(&["transport_socket"]) {
        sockets.push(default_socket);
    }
    sockets
}

/// Tells whether the cluster lists its endpoints, and all of them are on this machine.
fn is_local(cluster: &Node) -> bool {
    let localities = cluster.items_at(&["load_assignment", "endpoints"]);
    let endpoints: Vec<&Node> = localities.iter().flat_map(|locality| locality.items_at(&["lb_endpoints"])).collect();
    !endpoints.is_empty() && endpoints.into_iter().all(is_local_endpoint)
}

fn is_local_endpoint(endpoint: &Node) -> bool {
    let Some(address) = endpoint.field(&["endpoint", "address"]) else { return false };
    match address.text_at(&["socket_address", "address"]) {
        Some(host) => host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback()),
        None => address.has_field(&["pipe"]),
    }
}

/// Finds the `UpstreamTlsContext` at any depth, since one transport socket may wrap another.
fn tls_context(node: &Node) -> Option<&Node> {
    if node.text_at(&["@type"]).is_some_and(|url| url.ends_with(".UpstreamTlsContext")) {
        return Some(node);
    }
    if let Some(context) = node.field(&["upstream_tls_context"]) {
        return Some(context);
    }
    node.children().find_map(tls_context)
}

/// Returns what an `UpstreamTlsContext` verifies, or `None` if that depends on something outside the file.
fn verification(cluster: &Node, context: &Node, secrets: &[Node]) -> Option<ClusterTls> {
    let Some(common_context) = context.field(&["common_tls_context"]) else { return Some(ClusterTls::AnyIssuer) };
    let validation = CertificateValidation::of(common_context, secrets);
    if validation.accepts_untrusted() {
        return Some(ClusterTls::AnyIssuer);
    }
    if validation.has_unknown_secret || validation.sets("custom_validator_config") {
        return None;
    }

    // A pinned certificate needs neither a CA nor a name.
    if validation.sets("verify_certificate_hash") || validation.sets("verify_certificate_spki") {
        return Some(ClusterTls::Verified);
    }
    if !validation.sets("trusted_ca") {
        return Some(ClusterTls::AnyIssuer);
    }

    let checks_name = validation.sets("match_typed_subject_alt_names")
        || validation.sets("match_subject_alt_names")
        || is_true_at_any_depth(context, "auto_sni_san_validation")
        || is_true_at_any_depth(cluster, "auto_san_validation");
    Some(if checks_name { ClusterTls::Verified } else { ClusterTls::AnyName })
}

/// The validation contexts of one TLS context, which Envoy combines.
struct CertificateValidation<'a> {
    contexts: Vec<&'a Node>,
    /// The TLS context names a secret that is not in the file, so `contexts` is incomplete.
    has_unknown_secret: bool,
}

impl<'a> CertificateValidation<'a> {
    fn of(common_context: &'a Node, secrets: &'a [Node]) -> Self {
        let parent = common_context.field(&["combined_validation_context"]).unwrap_or(common_context);
        let inline_keys = ["validation_context", "default_validation_context"];
        let mut contexts: Vec<&Node> = inline_keys.iter().filter_map(|key| parent.field(&[key])).collect();

        let Some(reference) = parent.field(&["validation_context_sds_secret_config"]) else {
            return Self { contexts, has_unknown_secret: false };
        };
        let Some(secret) = static_secret(reference, secrets) else {
            return Self { contexts, has_unknown_secret: true };
        };
        if let Some(context) = secret.field(&["validation_context"]) {
            contexts.push(context);
        }
        Self { contexts, has_unknown_secret: false }
    }

    /// Tells whether any of the contexts gives the key a value that is not empty.
    fn sets(&self, key: &str) -> bool {
        self.contexts.iter().any(|context| context.field(&[key]).is_some_and(has_value))
    }

    /// Tells whether any of the contexts has `ACCEPT_UNTRUSTED`, by its name or by its number in the protobuf enum.
    fn accepts_untrusted(&self) -> bool {
        let mut modes = self.contexts.iter().filter_map(|context| context.text_at(&["trust_chain_verification"]));
        modes.any(|mode| mode.eq_ignore_ascii_case("ACCEPT_UNTRUSTED") || mode == "1")
    }
}

/// Returns the bootstrap's secret that a reference names. One with an `sds_config` comes from outside the file.
fn static_secret<'a>(reference: &Node, secrets: &'a [Node]) -> Option<&'a Node> {
    if reference.has_field(&["sds_config"]) {
        return None;
    }
    secrets.iter().find(|secret| secret.text_at(&["name"]) == reference.text_at(&["name"]))
}

/// Tells whether there is a scalar at or below the node that is neither null nor empty.
fn has_value(node: &Node) -> bool {
    match node.text() {
        Some(text) => !text.is_empty() && !node.is_null(),
        None => node.children().any(has_value),
    }
}

fn is_true_at_any_depth(node: &Node, key: &str) -> bool {
    node.is_true_at(&[key]) || node.children().any(|child| is_true_at_any_depth(child, key))
}

#[cfg(test)]
mod tests {
    use super::ClusterTls::{Absent, AnyIssuer, AnyName, Verified};
    use super::*;
    use crate::input::yaml::parse_one;

    #[test]
    fn an_unknown_way_hides_no_weakness_and_allows_no_all_clear() {
        assert_eq!(weakest(&[Some(Verified), None, Some(AnyName)]), Some(AnyName));
        assert_eq!(weakest(&[Some(Verified), None]), None);
        assert_eq!(weakest(&[Some(Verified)]), Some(Verified));
    }

    #[test]
    fn the_validation_context_decides_what_is_verified() {
        let secrets = [parse_one("{name: ca, validation_context: {trusted_ca: a}}")];
        for (common_context, expected) in [
            ("", Some(AnyIssuer)),
            ("validation_context: {trusted_ca: {filename: ''}}", Some(AnyIssuer)),
            ("validation_context: {trusted_ca: a, match_typed_subject_alt_names: []}", Some(AnyName)),
            ("validation_context: {trusted_ca: a, match_typed_subject_alt_names: [b]}", Some(Verified)),
            ("validation_context: {verify_certificate_spki: [a]}", Some(Verified)),
            ("validation_context: {trusted_ca: a, trust_chain_verification: ACCEPT_UNTRUSTED}", Some(AnyIssuer)),
            ("validation_context: {custom_validator_config: {name: a}}", None),
            ("validation_context_sds_secret_config: {name: ca}", Some(AnyName)),
            ("validation_context_sds_secret_config: {name: ca, sds_config: {}}", None),
        ] {
            let context = format!("{{'@type': a.UpstreamTlsContext, common_tls_context: {{{common_context}}}}}");
            let cluster = parse_one(&format!("transport_socket: {{typed_config: {context}}}"));
            assert_eq!(tls_of_cluster(&cluster, &secrets), expected, "{common_context}");
        }
    }

    #[test]
    fn a_plain_cluster_is_exempt_only_on_this_machine() {
        let tls_to = |host: &str| {
            let endpoint = format!("{{endpoint: {{address: {{socket_address: {{address: {host}}}}}}}}}");
            tls_of_cluster(&parse_one(&format!("load_assignment: {{endpoints: [lb_endpoints: [{endpoint}]]}}")), &[])
        };
        assert_eq!(tls_to("127.0.0.1"), None);
        assert_eq!(tls_to("idp.example.com"), Some(Absent));
    }

    #[test]
    fn the_clusters_are_unknown_if_more_come_by_cds() {
        assert!(of_bootstrap(&parse_one("static_resources: {}")).is_some());
        assert!(of_bootstrap(&parse_one("static_resources: {}\ndynamic_resources: {cds_config: {}}")).is_none());
    }
}
