//! Answers questions about a plugin's mesh from the other manifests in its file.

use super::clusters::{ClusterTls, weakest};
use super::tree::Node;

/// Only manifests of these kinds bear on the filter.
const RELEVANT_KINDS: [&str; 15] = [
    "AuthorizationPolicy",
    "BackendTrafficPolicy",
    "DestinationRule",
    "EnvoyExtensionPolicy",
    "EnvoyPatchPolicy",
    "EnvoyProxy",
    "GRPCRoute",
    "Gateway",
    "HTTPRoute",
    "SecurityPolicy",
    "Service",
    "ServiceEntry",
    "TCPRoute",
    "TLSRoute",
    "Telemetry",
];

/// The manifests of a file that bear on the filter.
pub struct Mesh {
    manifests: Vec<Node>,
}

impl Mesh {
    /// Collects the manifests that are documents of their own, and those that are items of a `List`.
    pub(super) fn of(documents: &[Node]) -> Self {
        let list_items = documents.iter().flat_map(|document| document.items_at(&["items"]));
        let mut manifests = Vec::new();
        for manifest in documents.iter().chain(list_items) {
            if manifest.text_at(&["kind"]).is_some_and(|kind| RELEVANT_KINDS.contains(&kind)) {
                manifests.push(manifest.clone());
            }
        }
        Self { manifests }
    }

    /// Returns the class of the Gateway with this name, if the file has that Gateway.
    pub(super) fn gateway_class(&self, name: &str, namespace: Option<&str>) -> Option<&str> {
        let mut gateways = self.manifests("Gateway", namespace).filter(|gateway| has_name(gateway, name));
        gateways.find_map(|gateway| gateway.text_at(&["spec", "gatewayClassName"]))
    }

    /// Tells whether an AuthorizationPolicy has a condition on this request header.
    pub fn authorizes_by_header(&self, name: &str, namespace: Option<&str>) -> bool {
        let condition_key = format!("request.headers[{name}]");
        self.specs("AuthorizationPolicy", namespace).any(|policy| policy.mentions(&condition_key))
    }

    /// Tells whether an AuthorizationPolicy leaves its decision to an outside service.
    pub fn has_custom_policy(&self, namespace: Option<&str>) -> bool {
        self.specs("AuthorizationPolicy", namespace).any(|policy| policy.text_at(&["action"]) == Some("CUSTOM"))
    }

    pub fn sets_access_log(&self, namespace: Option<&str>) -> bool {
        self.specs("Telemetry", namespace).any(|telemetry| telemetry.has_field(&["accessLogging"]))
    }

    /// Tells whether the file has a manifest of this kind and name, but only in other namespaces.
    pub(super) fn is_elsewhere(&self, kind: &str, name: &str, namespace: Option<&str>) -> bool {
        let is_in_file = self.manifests(kind, None).any(|manifest| has_name(manifest, name));
        let is_in_namespace = self.manifests(kind, namespace).any(|manifest| has_name(manifest, name));
        is_in_file && !is_in_namespace
    }

    /// Returns the TLS of a cluster named `outbound|port|subset|host`, or `None` if the file does not show it.
    pub fn tls(&self, cluster: &str, namespace: Option<&str>) -> Option<ClusterTls> {
        let name_parts: Vec<&str> = cluster.split('|').collect();
        let ["outbound", port, subset, host] = *name_parts else { return None };
        let entry_lists_names = self.specs("ServiceEntry", namespace).any(|entry| lists_names_for(entry, host));

        let mut tls_of_rules = Vec::new();
        for rule in self.specs("DestinationRule", namespace) {
            if rule.text_at(&["host"]) != Some(host) {
                continue;
            }
            let tls = match tls_settings(rule, subset, port) {
                Some(settings) => originated_tls(settings, entry_lists_names),
                // A Service, such as an egress gateway, gets the mesh's TLS by default, and may add TLS to the issuer.
                None if host.contains(".svc.") => None,
                None => Some(ClusterTls::Absent),
            };
            tls_of_rules.push(tls);
        }
        weakest(&tls_of_rules)
    }

    /// Returns the manifests of a kind, except those that are known to be in another namespace. Whether such a one
    /// applies depends on the mesh's settings, which the file does not show.
    pub(super) fn manifests(&self, kind: &str, namespace: Option<&str>) -> impl Iterator<Item = &Node> {
        self.manifests
            .iter()
            .filter(move |manifest| manifest.text_at(&["kind"]) == Some(kind) && may_be_in(manifest, namespace))
    }

    pub(super) fn specs(&self, kind: &str, namespace: Option<&str>) -> impl Iterator<Item = &Node> {
        self.manifests(kind, namespace).filter_map(|manifest| manifest.field(&["spec"]))
    }
}

fn has_name(manifest: &Node, name: &str) -> bool {
    manifest.text_at(&["metadata", "name"]) == Some(name)
}

/// Tells whether the manifest may be in the namespace. A namespace that is not stated could be any.
fn may_be_in(manifest: &Node, namespace: Option<&str>) -> bool {
    match (manifest.text_at(&["metadata", "namespace"]), namespace) {
        (Some(stated), Some(wanted)) => stated == wanted,
        _ => true,
    }
}

/// Tells whether a ServiceEntry is for the host, and lists the names that its certificate must have.
fn lists_names_for(entry: &Node, host: &str) -> bool {
    let is_for_host = entry.items_at(&["hosts"]).iter().any(|listed| listed.text() == Some(host));
    is_for_host && !entry.items_at(&["subjectAltNames"]).is_empty()
}

/// Returns the `tls` settings that a DestinationRule has for a subset and port. The subset's own settings come first.
fn tls_settings<'a>(rule: &'a Node, subset_name: &str, port: &str) -> Option<&'a Node> {
    let subset = rule.items_at(&["subsets"]).iter().find(|subset| subset.text_at(&["name"]) == Some(subset_name));
    if let Some(subset) = subset
        && let Some(settings) = tls_settings_of_port(subset, port)
    {
        return Some(settings);
    }
    tls_settings_of_port(rule, port)
}

/// Returns the `tls` settings for a port. A port's own settings replace the whole policy, and inherit nothing from it.
fn tls_settings_of_port<'a>(rule_or_subset: &'a Node, port: &str) -> Option<&'a Node> {
    let policy = rule_or_subset.field(&["trafficPolicy"])?;
    let port_policies = policy.items_at(&["portLevelSettings"]);
    let port_policy = port_policies.iter().find(|settings| settings.text_at(&["port", "number"]) == Some(port));
    port_policy.unwrap_or(policy).field(&["tls"])
}

/// Returns the TLS that a DestinationRule's `tls` settings add, or `None` if they do not decide it.
fn originated_tls(settings: &Node, entry_lists_names: bool) -> Option<ClusterTls> {
    let skips_verification = settings.is_true_at(&["insecureSkipVerify"]);
    let lists_names = entry_lists_names || !settings.items_at(&["subjectAltNames"]).is_empty();
    // Without `sni`, Istio has Envoy check the name in the call's Host.
    let checks_name = lists_names || !settings.has_field(&["sni"]);

    match settings.text_at(&["mode"]).unwrap_or("DISABLE") {
        "DISABLE" => Some(ClusterTls::Absent),
        "SIMPLE" | "MUTUAL" if skips_verification => Some(ClusterTls::AnyIssuer),
        "SIMPLE" | "MUTUAL" if checks_name => Some(ClusterTls::Verified),
        "SIMPLE" | "MUTUAL" => Some(ClusterTls::AnyName),
        // ISTIO_MUTUAL covers only the hop to another proxy.
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn mesh_with_policy(policy: &str) -> Mesh {
        let spec = format!("{{host: idp, trafficPolicy: {policy}}}");
        Mesh::of(&[parse_one(&format!("{{kind: DestinationRule, metadata: {{namespace: a}}, spec: {spec}}}"))])
    }

    #[test]
    fn a_destination_rule_decides_the_tls() {
        for (policy, expected) in [
            ("{}", Some(ClusterTls::Absent)),
            ("{tls: {mode: SIMPLE}}", Some(ClusterTls::Verified)),
            ("{tls: {mode: SIMPLE, sni: idp}}", Some(ClusterTls::AnyName)),
            ("{tls: {mode: SIMPLE, sni: idp, subjectAltNames: [idp]}}", Some(ClusterTls::Verified)),
            ("{tls: {mode: MUTUAL, insecureSkipVerify: true}}", Some(ClusterTls::AnyIssuer)),
            ("{tls: {mode: ISTIO_MUTUAL}}", None),
            ("{tls: {mode: SIMPLE}, portLevelSettings: [{port: {number: 443}}]}", Some(ClusterTls::Absent)),
            ("{tls: {mode: SIMPLE}, portLevelSettings: [{port: {number: 80}}]}", Some(ClusterTls::Verified)),
        ] {
            assert_eq!(mesh_with_policy(policy).tls("outbound|443||idp", Some("a")), expected, "{policy}");
        }
    }

    #[test]
    fn a_rule_for_another_host_or_namespace_decides_nothing() {
        let mesh = mesh_with_policy("{}");
        assert_eq!(mesh.tls("outbound|443||other", Some("a")), None);
        assert_eq!(mesh.tls("outbound|443||idp", Some("b")), None);
        assert_eq!(mesh.tls("outbound|443||idp", None), Some(ClusterTls::Absent));
    }
}
