//! Envoy's clusters, for the upstreams and for the issuers.

use std::collections::BTreeSet;

use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Value, json};

use super::upstream::Upstream;
use super::{MOST_CONNECTIONS, socket, type_url};
use crate::destinations::{bare_host, is_address};
use crate::render::plugin::present;

/// One of Envoy's clusters.
#[derive(Clone)]
pub struct Cluster {
    pub name: String,
    /// Envoy's `Cluster` message, which has the name in it too.
    pub config: Value,
}

/// Without the colons that Envoy replaces in the names of its counters.
pub fn name(origin: &WebUrl) -> String {
    format!("{}_{}_{}", origin.scheme(), origin.host().replace(['[', ']'], "").replace(':', "-"), origin.port())
}

pub fn upstream_name(upstream: &Upstream) -> String {
    match (&upstream.resource, upstream.is_http2) {
        (None, _) => "upstream".into(),
        (Some(_), false) => format!("upstream_{}", name(&upstream.origin)),
        (Some(_), true) => format!("upstream_h2_{}", name(&upstream.origin)),
    }
}

/// Resources on one server share its cluster.
pub fn upstreams(all: &[Upstream], roots: &str) -> impl Iterator<Item = Cluster> {
    let mut names = BTreeSet::new();
    all.iter().filter(move |one| names.insert(upstream_name(one))).map(|one| upstream(one, roots))
}

fn upstream(upstream: &Upstream, roots: &str) -> Cluster {
    let Upstream { origin, is_http2, .. } = upstream;
    let thresholds = json!({
        "max_connections": MOST_CONNECTIONS,
        "max_pending_requests": MOST_CONNECTIONS,
        "max_requests": MOST_CONNECTIONS,
    });
    let http2 = json!({ "explicit_http_config": { "http2_protocol_options": {} } });
    let further = json!({
        "circuit_breakers": { "thresholds": [thresholds] },
        // No timeout ends a silent stream, so these probes keep its way through a NAT open, and find a dead server.
        "upstream_connection_options": { "tcp_keepalive": { "keepalive_time": 60, "keepalive_interval": 20 } },
        "typed_extension_protocol_options": is_http2.then(|| protocol_options(http2)),
    });
    cluster(&upstream_name(upstream), origin, verified_tls(origin, roots, is_http2.then_some("h2")), further)
}

pub fn issuer(origin: &WebUrl, roots: &str) -> Cluster {
    // Minutes pass between key fetches, in which a NAT or a load balancer forgets a connection without a word.
    let options = protocol_options(json!({
        "common_http_protocol_options": { "idle_timeout": "30s" },
        "explicit_http_config": { "http_protocol_options": {} },
    }));
    let further = json!({ "typed_extension_protocol_options": options });
    cluster(&name(origin), origin, verified_tls(origin, roots, None), further)
}

fn protocol_options(options: Value) -> Value {
    let typed = joined(json!({ "@type": type_url("upstreams.http.v3.HttpProtocolOptions") }), options);
    json!({ "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": typed })
}

fn cluster(name: &str, origin: &WebUrl, tls: Value, further: Value) -> Cluster {
    let endpoint = json!({ "endpoint": { "address": socket(bare_host(origin), origin.port()) } });
    let common = json!({
        "name": name,
        "type": if is_address(origin) { "STATIC" } else { "LOGICAL_DNS" },
        // The default takes an IPv6 address wherever there is one, reachable or not. This tries both kinds.
        "dns_lookup_family": (!is_address(origin)).then_some("ALL"),
        "connect_timeout": "5s",
        "load_assignment": { "cluster_name": name, "endpoints": [{ "lb_endpoints": [endpoint] }] },
        "transport_socket": origin.is_https().then_some(tls),
    });
    Cluster { name: name.to_owned(), config: present(joined(common, further)) }
}

fn joined(mut object: Value, further: Value) -> Value {
    if let (Value::Object(members), Value::Object(further)) = (&mut object, further) {
        members.extend(further);
    }
    object
}

/// Envoy checks the chain only if given roots, and the name only if given a matcher.
fn verified_tls(origin: &WebUrl, roots: &str, alpn: Option<&str>) -> Value {
    let host = bare_host(origin);
    let name =
        json!({ "san_type": if is_address(origin) { "IP_ADDRESS" } else { "DNS" }, "matcher": { "exact": host } });
    let context = present(json!({
        "@type": type_url("transport_sockets.tls.v3.UpstreamTlsContext"),
        // RFC 6066 section 3 allows no address here.
        "sni": (!is_address(origin)).then_some(host),
        "common_tls_context": present(json!({
            "alpn_protocols": alpn.map(|protocol| [protocol]),
            // As a client, Envoy stops at TLS 1.2 unless told otherwise.
            "tls_params": { "tls_maximum_protocol_version": "TLSv1_3" },
            "validation_context": { "trusted_ca": { "filename": roots }, "match_typed_subject_alt_names": [name] },
        })),
    }));
    json!({ "name": "envoy.transport_sockets.tls", "typed_config": context })
}
