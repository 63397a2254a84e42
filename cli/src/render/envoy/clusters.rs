//! Builds Envoy's clusters, for the upstreams and for the issuers.

use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Map, Value, json};

use super::values::{MAX_CONNECTIONS, socket, type_url};
use crate::destinations::{bare_host, is_address};
use crate::render::objects::merged;
use crate::upstreams::UpstreamServer;

/// One of Envoy's clusters.
#[derive(Clone)]
pub struct EnvoyCluster {
    pub name: String,
    /// Holds Envoy's `Cluster` message, which has the name in it too.
    pub config: Value,
}

/// Names the cluster for an origin. The name has no colons, which Envoy would replace in the names of its counters.
pub fn name(origin: &WebUrl) -> String {
    let host = origin.host().replace(['[', ']'], "").replace(':', "-");
    format!("{}_{host}_{}", origin.scheme(), origin.port())
}

/// Names the cluster for an upstream. That of the default `--upstream` is just `upstream`. Any other is named for its
/// server, so that no edit can lead a route that exists to another one.
pub fn upstream_name(upstream: &UpstreamServer) -> String {
    if upstream.resource.is_none() && !upstream.is_in_config {
        "upstream".into()
    } else if upstream.is_http2 {
        format!("upstream_h2_{}", name(&upstream.origin))
    } else {
        format!("upstream_{}", name(&upstream.origin))
    }
}

/// Returns the upstreams' clusters. Resources on one server share its cluster.
pub fn for_upstreams(upstreams: &[UpstreamServer], ca_file: &str) -> Vec<EnvoyCluster> {
    let mut clusters: Vec<EnvoyCluster> = Vec::new();
    for upstream in upstreams {
        let name = upstream_name(upstream);
        if !clusters.iter().any(|cluster| cluster.name == name) {
            clusters.push(for_server(name, &upstream.origin, upstream.is_http2, ca_file));
        }
    }
    clusters
}

/// Returns the cluster for a server that every request may go to: an upstream, or the rate limit service.
pub fn for_server(name: String, origin: &WebUrl, is_http2: bool, ca_file: &str) -> EnvoyCluster {
    let alpn = if is_http2 { Some("h2") } else { None };
    let mut config = common_members(&name, origin, ca_file, alpn);

    let thresholds = json!({
        "max_connections": MAX_CONNECTIONS,
        "max_pending_requests": MAX_CONNECTIONS,
        "max_requests": MAX_CONNECTIONS,
    });
    config.insert("circuit_breakers".into(), json!({ "thresholds": [thresholds] }));

    // No timeout ends a silent stream, so these probes keep its way through a NAT open, and find a dead server.
    let keepalive = json!({ "keepalive_time": 60, "keepalive_interval": 20 });
    config.insert("upstream_connection_options".into(), json!({ "tcp_keepalive": keepalive }));

    if is_http2 {
        set_http_options(&mut config, json!({ "explicit_http_config": { "http2_protocol_options": {} } }));
    } else {
        // Node and uvicorn close a connection after five idle seconds, and a call that is sent just then gets 503.
        set_http_options(&mut config, http1_options("4s"));
    }
    EnvoyCluster { name, config: config.into() }
}

/// Returns the cluster for an origin that the filter calls.
pub fn for_issuer(origin: &WebUrl, ca_file: &str) -> EnvoyCluster {
    let name = name(origin);
    let mut config = common_members(&name, origin, ca_file, None);

    // An idle connection is closed early. Minutes pass between key fetches, in which a NAT or a load balancer would
    // drop it without telling either end.
    set_http_options(&mut config, http1_options("30s"));
    EnvoyCluster { name, config: config.into() }
}

fn http1_options(idle_timeout: &str) -> Value {
    json!({
        "common_http_protocol_options": { "idle_timeout": idle_timeout },
        "explicit_http_config": { "http_protocol_options": {} },
    })
}

/// Returns the members that every cluster has: where its server is, and how to connect to it.
fn common_members(name: &str, origin: &WebUrl, ca_file: &str, alpn: Option<&str>) -> Map<String, Value> {
    let mut members = Map::new();
    members.insert("name".into(), json!(name));
    if is_address(origin) {
        members.insert("type".into(), json!("STATIC"));
    } else {
        members.insert("type".into(), json!("LOGICAL_DNS"));
        // Envoy's default takes an IPv6 address wherever there is one, reachable or not. `ALL` tries both families.
        members.insert("dns_lookup_family".into(), json!("ALL"));
    }
    members.insert("connect_timeout".into(), json!("5s"));

    let endpoint = json!({ "endpoint": { "address": socket(bare_host(origin), origin.port()) } });
    let assignment = json!({ "cluster_name": name, "endpoints": [{ "lb_endpoints": [endpoint] }] });
    members.insert("load_assignment".into(), assignment);

    if origin.is_https() {
        members.insert("transport_socket".into(), verified_tls(origin, ca_file, alpn));
    }
    members
}

/// Gives a cluster its `HttpProtocolOptions`.
fn set_http_options(cluster: &mut Map<String, Value>, options: Value) {
    let typed = merged(json!({ "@type": type_url("upstreams.http.v3.HttpProtocolOptions") }), options);
    let by_extension = json!({ "envoy.extensions.upstreams.http.v3.HttpProtocolOptions": typed });
    cluster.insert("typed_extension_protocol_options".into(), by_extension);
}

/// Returns a `transport_socket` that verifies the server. Envoy checks the certificate chain only if it is given CAs,
/// and the server's name only if it is given a matcher.
fn verified_tls(origin: &WebUrl, ca_file: &str, alpn: Option<&str>) -> Value {
    let host = bare_host(origin);
    let san_type = if is_address(origin) { "IP_ADDRESS" } else { "DNS" };
    let validation = json!({
        "trusted_ca": { "filename": ca_file },
        "match_typed_subject_alt_names": [{ "san_type": san_type, "matcher": { "exact": host } }],
    });

    let mut common = Map::new();
    if let Some(protocol) = alpn {
        common.insert("alpn_protocols".into(), json!([protocol]));
    }
    // As a client, Envoy stops at TLS 1.2 unless it is told otherwise.
    common.insert("tls_params".into(), json!({ "tls_maximum_protocol_version": "TLSv1_3" }));
    common.insert("validation_context".into(), validation);

    let mut context = Map::new();
    context.insert("@type".into(), json!(type_url("transport_sockets.tls.v3.UpstreamTlsContext")));
    // RFC 6066 section 3 allows no IP address as the server name.
    if !is_address(origin) {
        context.insert("sni".into(), json!(host));
    }
    context.insert("common_tls_context".into(), common.into());
    json!({ "name": "envoy.transport_sockets.tls", "typed_config": context })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> WebUrl {
        WebUrl::parse(text).unwrap()
    }

    fn upstream_clusters(arguments: &[&str]) -> Vec<EnvoyCluster> {
        let upstreams: Vec<_> = arguments.iter().map(|text| UpstreamServer::parse(text).unwrap()).collect();
        for_upstreams(&upstreams, "/ca.pem")
    }

    #[test]
    fn a_name_has_the_scheme_host_and_port_and_no_colon() {
        assert_eq!(name(&url("https://auth.example.com")), "https_auth.example.com_443");
        assert_eq!(name(&url("http://[::1]:9000")), "http_--1_9000");
    }

    #[test]
    fn resources_share_a_cluster_only_with_the_same_server_and_protocol() {
        let clusters = upstream_clusters(&[
            "https://a=http://server/a",
            "https://b=http://server/b",
            "https://c=h2c://server",
            "http://server",
        ]);
        let names: Vec<&str> = clusters.iter().map(|cluster| cluster.name.as_str()).collect();
        assert_eq!(names, ["upstream_http_server_80", "upstream_h2_http_server_80", "upstream"]);
    }

    #[test]
    fn a_host_name_is_resolved_and_verified() {
        let config = for_issuer(&url("https://auth.example.com"), "/ca.pem").config;
        assert_eq!(config["type"], "LOGICAL_DNS");
        assert_eq!(config["dns_lookup_family"], "ALL");

        let tls = &config["transport_socket"]["typed_config"];
        assert_eq!(tls["sni"], "auth.example.com");
        assert_eq!(
            tls["common_tls_context"]["validation_context"],
            json!({
                "trusted_ca": { "filename": "/ca.pem" },
                "match_typed_subject_alt_names": [{ "san_type": "DNS", "matcher": { "exact": "auth.example.com" } }],
            })
        );
    }

    #[test]
    fn an_ip_address_is_verified_without_a_server_name() {
        let config = for_issuer(&url("https://[2001:db8::1]"), "/ca.pem").config;
        assert_eq!(config["type"], "STATIC");

        let tls = &config["transport_socket"]["typed_config"];
        assert_eq!(tls.get("sni"), None);
        assert_eq!(
            tls["common_tls_context"]["validation_context"]["match_typed_subject_alt_names"],
            json!([{ "san_type": "IP_ADDRESS", "matcher": { "exact": "2001:db8::1" } }])
        );
    }

    #[test]
    fn only_an_upstream_that_asks_for_them_gets_tls_and_http2() {
        let plain = &upstream_clusters(&["http://server"])[0].config;
        assert_eq!(plain.get("transport_socket"), None);
        assert!(!plain.to_string().contains("http2"));

        let grpc = &upstream_clusters(&["grpcs://server"])[0].config;
        assert_eq!(grpc["transport_socket"]["typed_config"]["common_tls_context"]["alpn_protocols"], json!(["h2"]));
        let options =
            &grpc["typed_extension_protocol_options"]["envoy.extensions.upstreams.http.v3.HttpProtocolOptions"];
        assert_eq!(options["explicit_http_config"], json!({ "http2_protocol_options": {} }));
    }
}
