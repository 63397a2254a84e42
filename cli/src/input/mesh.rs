//! What the other manifests in a file say about a plugin's mesh.

use super::clusters::{Tls, weakest};
use super::scalar;
use super::tree::Node;

const TELLING_KINDS: [&str; 6] =
    ["AuthorizationPolicy", "DestinationRule", "Gateway", "Service", "ServiceEntry", "Telemetry"];

pub struct Mesh(Vec<Node>);

impl Mesh {
    pub(super) fn of(documents: &[Node]) -> Self {
        let listed = documents.iter().flat_map(|document| document.items_at(&["items"]));
        let is_telling = |node: &&Node| node.text_at(&["kind"]).is_some_and(|kind| TELLING_KINDS.contains(&kind));
        Self(documents.iter().chain(listed).filter(is_telling).cloned().collect())
    }

    pub(super) fn gateway_class(&self, name: &str, namespace: Option<&str>) -> Option<&str> {
        let mut named = self.all("Gateway", namespace).filter(|one| one.text_at(&["metadata", "name"]) == Some(name));
        named.find_map(|gateway| gateway.text_at(&["spec", "gatewayClassName"]))
    }

    /// Whether an AuthorizationPolicy has a condition on this request header.
    pub fn authorizes_by_header(&self, name: &str, namespace: Option<&str>) -> bool {
        self.specs("AuthorizationPolicy", namespace).any(|policy| policy.mentions(&format!("request.headers[{name}]")))
    }

    pub fn sets_access_log(&self, namespace: Option<&str>) -> bool {
        self.specs("Telemetry", namespace).any(|telemetry| telemetry.field(&["accessLogging"]).is_some())
    }

    /// Whether the file has something of this kind and name, but only in other namespaces.
    pub(super) fn is_elsewhere(&self, kind: &str, name: &str, namespace: Option<&str>) -> bool {
        let is_in = |namespace| self.all(kind, namespace).any(|one| one.text_at(&["metadata", "name"]) == Some(name));
        is_in(None) && !is_in(namespace)
    }

    /// Of a cluster named `outbound|port|subset|host`. `None` if the file does not tell.
    pub fn tls(&self, cluster: &str, namespace: Option<&str>) -> Option<Tls> {
        let ["outbound", port, subset, host] = *cluster.split('|').collect::<Vec<_>>() else { return None };
        let entry_has_names = self.specs("ServiceEntry", namespace).any(|entry| {
            entry.items_at(&["hosts"]).iter().any(|one| one.text() == Some(host))
                && !entry.items_at(&["subjectAltNames"]).is_empty()
        });
        let of_rule = |rule: &Node| {
            let part = rule.items_at(&["subsets"]).iter().find(|one| one.text_at(&["name"]) == Some(subset));
            match part.and_then(|part| settings(part, port)).or_else(|| settings(rule, port)) {
                Some(settings) => origination(settings, entry_has_names),
                // A Service, such as an egress gateway, gets the mesh's TLS unasked, and may add the issuer's.
                None => (!host.contains(".svc.")).then_some(Tls::Absent),
            }
        };
        let rules = self.specs("DestinationRule", namespace).filter(|rule| rule.text_at(&["host"]) == Some(host));
        weakest(&rules.map(of_rule).collect::<Vec<_>>())
    }

    /// Whether one in another namespace applies depends on the mesh's settings.
    fn all(&self, kind: &str, namespace: Option<&str>) -> impl Iterator<Item = &Node> {
        self.0.iter().filter(move |node| {
            let is_near = node.text_at(&["metadata", "namespace"]).zip(namespace).is_none_or(|(its, ours)| its == ours);
            is_near && node.text_at(&["kind"]) == Some(kind)
        })
    }

    fn specs(&self, kind: &str, namespace: Option<&str>) -> impl Iterator<Item = &Node> {
        self.all(kind, namespace).filter_map(|node| node.field(&["spec"]))
    }
}

/// A port's settings replace the whole policy: they inherit nothing from it.
fn settings<'a>(holder: &'a Node, port: &str) -> Option<&'a Node> {
    let policy = holder.field(&["trafficPolicy"])?;
    let own = policy.items_at(&["portLevelSettings"]).iter().find(|one| one.text_at(&["port", "number"]) == Some(port));
    own.unwrap_or(policy).field(&["tls"])
}

fn origination(settings: &Node, entry_has_names: bool) -> Option<Tls> {
    let skips = settings.text_at(&["insecureSkipVerify"]).and_then(scalar::flag) == Some(true);
    // Without `sni`, Istio has Envoy check the name in the call's Host.
    let checks_name =
        entry_has_names || !settings.items_at(&["subjectAltNames"]).is_empty() || settings.field(&["sni"]).is_none();
    match settings.text_at(&["mode"]).unwrap_or("DISABLE") {
        "DISABLE" => Some(Tls::Absent),
        "SIMPLE" | "MUTUAL" if skips => Some(Tls::AnyIssuer),
        "SIMPLE" | "MUTUAL" => Some(if checks_name { Tls::Verified } else { Tls::AnyName }),
        // ISTIO_MUTUAL covers only the hop to another proxy.
        _ => None,
    }
}
