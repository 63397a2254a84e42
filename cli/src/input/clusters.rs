//! The clusters of an Envoy bootstrap, and how each uses TLS.

use std::net::IpAddr;

use super::scalar;
use super::tree::Node;

pub struct Cluster {
    pub name: String,
    /// `None` if that depends on something outside the file.
    pub tls: Option<Tls>,
}

/// From the weakest up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tls {
    Absent,
    AnyIssuer,
    AnyName,
    Verified,
}

/// Of several ways that a call may take. A known fault counts for more than an unknown way.
pub(super) fn weakest(ways: &[Option<Tls>]) -> Option<Tls> {
    ways.iter().flatten().min().copied().filter(|tls| *tls != Tls::Verified || !ways.contains(&None))
}

/// `None` unless the file has them all.
pub(super) fn of_bootstrap(bootstrap: &Node) -> Option<Vec<Cluster>> {
    let has_others = bootstrap.field(&["dynamic_resources", "cds_config"]).is_some();
    let resources = bootstrap.field(&["static_resources"]).filter(|_| !has_others)?;
    let secrets = resources.items_at(&["secrets"]);
    let cluster = |node: &Node| Some(Cluster { name: node.text_at(&["name"])?.to_owned(), tls: tls(node, secrets) });
    Some(resources.items_at(&["clusters"]).iter().filter_map(cluster).collect())
}

fn tls(cluster: &Node, secrets: &[Node]) -> Option<Tls> {
    let holders = cluster.items_at(&["transport_socket_matches"]).iter().chain([cluster]);
    let sockets = holders.filter_map(|holder| holder.field(&["transport_socket"]));
    let of_socket = |socket| tls_context(socket).map_or(Some(Tls::Absent), |tls| verification(cluster, tls, secrets));
    let ways: Vec<_> = sockets.map(of_socket).collect();
    let tls = if ways.is_empty() { Some(Tls::Absent) } else { weakest(&ways) };
    // Nobody is on the way to a proxy on the same machine, which may add the TLS itself.
    if tls == Some(Tls::Absent) && is_local(cluster) { None } else { tls }
}

fn is_local(cluster: &Node) -> bool {
    let groups = cluster.items_at(&["load_assignment", "endpoints"]).iter();
    let endpoints: Vec<&Node> = groups.flat_map(|group| group.items_at(&["lb_endpoints"])).collect();
    let is_on_this_machine = |endpoint: &&Node| {
        let Some(address) = endpoint.field(&["endpoint", "address"]) else { return false };
        match address.text_at(&["socket_address", "address"]) {
            Some(host) => host == "localhost" || host.parse::<IpAddr>().is_ok_and(|ip| ip.is_loopback()),
            None => address.field(&["pipe"]).is_some(),
        }
    };
    !endpoints.is_empty() && endpoints.iter().all(is_on_this_machine)
}

/// At any depth, since one transport socket may wrap another.
fn tls_context(node: &Node) -> Option<&Node> {
    let is_one = node.text_at(&["@type"]).is_some_and(|url| url.ends_with(".UpstreamTlsContext"));
    let here = is_one.then_some(node).or_else(|| node.field(&["upstream_tls_context"]));
    here.or_else(|| node.children().find_map(tls_context))
}

fn verification(cluster: &Node, context: &Node, secrets: &[Node]) -> Option<Tls> {
    let Some(common) = context.field(&["common_tls_context"]) else { return Some(Tls::AnyIssuer) };
    let holder = common.field(&["combined_validation_context"]).unwrap_or(common);
    let reference = holder.field(&["validation_context_sds_secret_config"]);
    let secret = reference
        .filter(|reference| reference.field(&["sds_config"]).is_none())
        .and_then(|reference| secrets.iter().find(|secret| secret.text_at(&["name"]) == reference.text_at(&["name"])));
    let inline = ["validation_context", "default_validation_context"].map(|key| holder.field(&[key]));
    let parts = inline.into_iter().chain(secret.map(|secret| secret.field(&["validation_context"]))).flatten();
    let parts: Vec<&Node> = parts.collect();
    let has = |keys: &[&str]| parts.iter().any(|part| keys.iter().any(|key| part.field(&[key]).is_some_and(has_value)));

    let mut chain_modes = parts.iter().filter_map(|part| part.text_at(&["trust_chain_verification"]));
    if chain_modes.any(|mode| mode.eq_ignore_ascii_case("ACCEPT_UNTRUSTED") || mode == "1") {
        return Some(Tls::AnyIssuer);
    }
    if (reference.is_some() && secret.is_none()) || has(&["custom_validator_config"]) {
        return None;
    }
    let checks_name = has(&["match_typed_subject_alt_names", "match_subject_alt_names"])
        || turns_on(context, "auto_sni_san_validation")
        || turns_on(cluster, "auto_san_validation");
    Some(match (has(&["trusted_ca"]), checks_name) {
        // A pinned certificate needs neither.
        _ if has(&["verify_certificate_hash", "verify_certificate_spki"]) => Tls::Verified,
        (false, _) => Tls::AnyIssuer,
        (true, false) => Tls::AnyName,
        (true, true) => Tls::Verified,
    })
}

fn has_value(node: &Node) -> bool {
    (!node.is_null() && node.text().is_some_and(|text| !text.is_empty())) || node.children().any(has_value)
}

fn turns_on(node: &Node, key: &str) -> bool {
    node.text_at(&[key]).and_then(scalar::flag) == Some(true) || node.children().any(|child| turns_on(child, key))
}
