//! Builds Envoy's listener, which has the filter before the router.

use std::net::SocketAddr;
use std::path::Path;

use serde_json::{Value, json};

use super::access_log::{AuditOutput, access_logs};
use super::options::EnvoyOptions;
use super::routes::{UpstreamRoutes, reroute_filter};
use super::values::{socket, type_url};
use super::{files, peer, rate_limit_service};
use crate::outcome::Misuse;
use crate::render::options::RenderPurpose;
use crate::render::plugin::{FilterDeployment, present};

/// Envoy's default limit on all of a request's headers together.
const DEFAULT_HEADER_KIB: usize = 60;
/// Envoy accepts no higher limit than this.
const MAX_HEADER_KIB: usize = 8192;
/// This is Envoy's default window for an HTTP/2 stream, which is also the most that it buffers of one.
const DEFAULT_STREAM_WINDOW_BYTES: usize = 16 << 20;

/// The listener without the filter and the routes, which can be written into it or kept in files of their own.
#[derive(Clone)]
pub struct EnvoyListener {
    pub address: SocketAddr,
    /// The `transport_socket` that serves HTTPS, if the user gave a certificate.
    pub tls: Option<Value>,
    buffer_bytes: Option<usize>,
    max_header_kib: usize,
    pub audit: AuditOutput,
    /// Under `run`, Envoy itself answers 503 at this `readiness_path` once it is told to drain.
    pub probe_path: Option<String>,
    peer_detection: Value,
    /// The HTTP filters between ours and the router.
    later_filters: Vec<Value>,
}

/// Says where the listener finds its routes.
pub enum RouteSource {
    /// The listener holds this `route_config`.
    Inline(Value),
    /// Envoy loads the routes by this `rds` setting.
    Discovered(Value),
}

impl EnvoyListener {
    /// Envoy's statistics about this listener's HTTP traffic and routes have this in their names.
    pub const STAT_PREFIX: &str = "protected";

    pub(super) fn new(
        plugin: &FilterDeployment<'_>,
        routes: &UpstreamRoutes<'_>,
        options: &EnvoyOptions,
        notes: &mut Vec<String>,
    ) -> Result<Self, Misuse> {
        let config = &plugin.compiled.config;
        let tls = match (&options.tls_cert, &options.tls_key) {
            (Some(chain), Some(key)) => Some(served_tls("tls_certificates", certificate_files(chain, key, notes)?)),
            _ => None,
        };

        // An open connection keeps its listener's log format. So under `run` the format always has the audit record,
        // in case an edit adds an `audit` later.
        let is_audited = config.resources.iter().any(|resource| resource.audit.is_some());
        let is_run = plugin.purpose == RenderPurpose::Run;
        let audit = if is_audited || is_run { AuditOutput::RequestLine } else { AuditOutput::Nowhere };

        // The rate limit filter takes its descriptors from the route, so that has to be picked first.
        let mut later_filters = Vec::new();
        if is_run || routes.go_by_filter_state() {
            later_filters.push(reroute_filter());
        }
        later_filters.extend(options.rate_limit_service.as_ref().map(rate_limit_service::http_filter));

        Ok(Self {
            address: options.listen,
            tls,
            buffer_bytes: plugin.buffer_bytes(),
            max_header_kib: max_header_kib(config.limits.token_bytes),
            audit,
            probe_path: config.readiness_path.clone().filter(|_| is_run),
            peer_detection: peer::detection(&options.trusted_proxies),
            later_filters,
        })
    }

    /// Returns Envoy's `Listener`. `filter` is the entry in `http_filters` that holds our filter or refers to it.
    pub fn to_json(&self, filter: Value, routes: RouteSource) -> Value {
        let chain = present(json!({
            "filters": [{
                "name": "envoy.filters.network.http_connection_manager",
                "typed_config": self.connection_manager(filter, routes),
            }],
            "transport_socket": self.tls,
        }));
        present(json!({
            "name": "protected",
            "address": socket(&self.address.ip().to_string(), self.address.port()),
            "per_connection_buffer_limit_bytes": self.buffer_bytes,
            "filter_chains": [chain],
        }))
    }

    fn connection_manager(&self, filter: Value, routes: RouteSource) -> Value {
        let (routes_key, routes) = match routes {
            RouteSource::Inline(route_config) => ("route_config", route_config),
            RouteSource::Discovered(rds) => ("rds", rds),
        };
        let stream_window = self.buffer_bytes.filter(|bytes| *bytes > DEFAULT_STREAM_WINDOW_BYTES);
        present(json!({
            "@type": type_url("filters.network.http_connection_manager.v3.HttpConnectionManager"),
            "stat_prefix": Self::STAT_PREFIX,
            // An event stream may be silent for hours. Its headers, though, have no reason to be slow.
            "stream_idle_timeout": "0s",
            "request_headers_timeout": "60s",
            "max_request_headers_kb": self.max_header_kib,
            "http2_protocol_options": stream_window.map(|bytes| json!({ "initial_stream_window_size": bytes })),
            "original_ip_detection_extensions": self.peer_detection,
            // A WebSocket handshake goes through the same filters as any request.
            "upgrade_configs": [{ "upgrade_type": "websocket" }],
            routes_key: routes,
            "http_filters": self.http_filters(filter),
            "access_log": access_logs(&self.audit, self.probe_path.is_some()),
        }))
    }

    fn http_filters(&self, filter: Value) -> Vec<Value> {
        let mut filters = Vec::from_iter(self.probe_path.as_deref().map(health_check_filter));
        filters.push(filter);
        filters.extend(self.later_filters.iter().cloned());
        let router = json!({ "@type": type_url("filters.http.router.v3.Router") });
        filters.push(json!({ "name": "envoy.filters.http.router", "typed_config": router }));
        filters
    }
}

/// Returns the filter that answers a probe with 503 while Envoy drains, and otherwise leaves it to ours.
fn health_check_filter(path: &str) -> Value {
    // A dot is the only character of a `readiness_path` that needs an escape.
    let with_any_query = format!(r"{}(\?.*)?", path.replace('.', r"\."));
    json!({
        "name": "envoy.filters.http.health_check",
        "typed_config": {
            "@type": type_url("filters.http.health_check.v3.HealthCheck"),
            "pass_through_mode": true,
            "headers": [{ "name": ":path", "string_match": { "safe_regex": { "regex": with_any_query } } }],
        },
    })
}

/// Leaves room for the largest token, a DPoP proof that is as large, and 16 KiB of other headers.
fn max_header_kib(token_bytes: usize) -> usize {
    let needed_kib = 2 * token_bytes.div_ceil(1024) + 16;
    needed_kib.clamp(DEFAULT_HEADER_KIB, MAX_HEADER_KIB)
}

/// Returns Envoy's `TlsCertificate` for the files of a certificate chain and its key.
fn certificate_files(chain: &Path, key: &Path, notes: &mut Vec<String>) -> Result<Value, Misuse> {
    Ok(json!({
        "certificate_chain": { "filename": files::absolute(chain, "--tls-cert", notes)? },
        "private_key": { "filename": files::absolute(key, "--tls-key", notes)? },
    }))
}

/// Returns the `transport_socket` that serves HTTPS. `field` is the list in Envoy's `CommonTlsContext` that takes this
/// kind of certificate.
pub fn served_tls(field: &str, certificate: Value) -> Value {
    json!({
        "name": "envoy.transport_sockets.tls",
        "typed_config": {
            "@type": type_url("transport_sockets.tls.v3.DownstreamTlsContext"),
            "common_tls_context": { "alpn_protocols": ["h2", "http/1.1"], field: [certificate] },
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{bootstrap, render_envoy, simple_config};

    #[test]
    fn the_header_limit_fits_two_tokens_within_envoys_bounds() {
        assert_eq!(max_header_kib(1024), 60);
        assert_eq!(max_header_kib(32 * 1024), 80);
        assert_eq!(max_header_kib(32 * 1024 + 1), 82);
        assert_eq!(max_header_kib(8 << 20), 8192);
    }

    #[test]
    fn the_route_is_picked_again_between_our_filter_and_the_router() {
        let filter_names = |options| -> Vec<Value> {
            let filters = bootstrap(&simple_config(), options).listener.http_filters(json!({ "name": "ours" }));
            filters.iter().map(|filter| filter["name"].clone()).collect()
        };
        assert_eq!(filter_names("--upstream http://server"), ["ours", "envoy.filters.http.router"]);
        assert_eq!(
            filter_names("--upstream https://api.example.com/mcp=http://server"),
            ["ours", "envoy.filters.http.lua", "envoy.filters.http.router"]
        );
    }

    #[test]
    fn the_access_log_has_the_audit_record_if_there_is_or_may_be_one() {
        let logs_audit = |config: &Value, purpose| {
            let bootstrap = render_envoy(config, "--upstream http://server", purpose).unwrap().output.unwrap();
            bootstrap.to_static_json().to_string().contains(" audit=")
        };
        let mut config = simple_config();
        assert!(!logs_audit(&config, RenderPurpose::Print));
        assert!(logs_audit(&config, RenderPurpose::Run));

        config["defaults"]["audit"] = json!(true);
        assert!(logs_audit(&config, RenderPurpose::Print));
    }
}
