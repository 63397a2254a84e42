//! Builds Envoy's listener, which has the filter before the router.

use std::net::SocketAddr;
use std::path::Path;

use serde_json::{Value, json};

use super::files;
use super::options::EnvoyOptions;
use super::rate_limit_service;
use super::routes::UpstreamRoutes;
use super::values::{socket, type_url};
use crate::outcome::Misuse;
use crate::render::options::RenderPurpose;
use crate::render::plugin::{FilterDeployment, present};

/// The format of the access log. `NQ` leaves out the query, where a client may have put a token.
const LOG_FORMAT: &str = "%START_TIME% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE% \
                          %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)% \
                          %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)% \
                          subject=%FILTER_STATE(wasm.oauth_resource.subject:PLAIN)% \
                          tool=%FILTER_STATE(wasm.oauth_resource.tool:PLAIN)%";

/// The audit record goes last in its log line, since it contains spaces.
const AUDIT_FORMAT: &str = " audit=%FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%";

/// Envoy's default limit on all of a request's headers together.
const DEFAULT_HEADER_KIB: usize = 60;
/// Envoy accepts no higher limit than this.
const MAX_HEADER_KIB: usize = 8192;

/// The listener without the filter and the routes, which can be written into it or kept in files of their own.
#[derive(Clone)]
pub struct EnvoyListener {
    pub address: SocketAddr,
    /// The `transport_socket` that serves HTTPS, if the user gave a certificate.
    tls: Option<Value>,
    buffer_bytes: Option<usize>,
    max_header_kib: usize,
    logs_audit: bool,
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
            (Some(chain), Some(key)) => Some(served_tls(chain, key, notes)?),
            _ => None,
        };

        // An open connection keeps its listener's log format. So under `run` the format always has the audit record,
        // in case an edit adds an `audit` later.
        let is_audited = config.resources.iter().any(|resource| resource.audit.is_some());
        let logs_audit = is_audited || plugin.purpose == RenderPurpose::Run;

        // The rate limit filter takes its descriptors from the route, so that has to be picked first.
        let mut later_filters = Vec::from_iter(routes.reroute_filter());
        later_filters.extend(options.rate_limit_service.as_ref().map(rate_limit_service::http_filter));

        Ok(Self {
            address: options.listen,
            tls,
            buffer_bytes: plugin.buffer_bytes(),
            max_header_kib: max_header_kib(config.limits.token_bytes),
            logs_audit,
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
        json!({
            "@type": type_url("filters.network.http_connection_manager.v3.HttpConnectionManager"),
            "stat_prefix": Self::STAT_PREFIX,
            // An event stream may be silent for hours. Its headers, though, have no reason to be slow.
            "stream_idle_timeout": "0s",
            "request_headers_timeout": "60s",
            "max_request_headers_kb": self.max_header_kib,
            // A WebSocket handshake goes through the same filters as any request.
            "upgrade_configs": [{ "upgrade_type": "websocket" }],
            routes_key: routes,
            "http_filters": self.http_filters(filter),
            "access_log": [self.access_log()],
        })
    }

    fn http_filters(&self, filter: Value) -> Vec<Value> {
        let mut filters = vec![filter];
        filters.extend(self.later_filters.iter().cloned());
        let router = json!({ "@type": type_url("filters.http.router.v3.Router") });
        filters.push(json!({ "name": "envoy.filters.http.router", "typed_config": router }));
        filters
    }

    fn access_log(&self) -> Value {
        let audit_format = if self.logs_audit { AUDIT_FORMAT } else { "" };
        json!({
            "name": "envoy.access_loggers.stdout",
            "typed_config": {
                "@type": type_url("access_loggers.stream.v3.StdoutAccessLog"),
                "log_format": { "text_format_source": { "inline_string": format!("{LOG_FORMAT}{audit_format}\n") } },
            },
        })
    }
}

/// Leaves room for the largest token, a DPoP proof that is as large, and 16 KiB of other headers.
fn max_header_kib(token_bytes: usize) -> usize {
    let needed_kib = 2 * token_bytes.div_ceil(1024) + 16;
    needed_kib.clamp(DEFAULT_HEADER_KIB, MAX_HEADER_KIB)
}

/// Returns the `transport_socket` that serves HTTPS with this certificate chain and key.
fn served_tls(chain: &Path, key: &Path, notes: &mut Vec<String>) -> Result<Value, Misuse> {
    let certificate = json!({
        "certificate_chain": { "filename": files::absolute(chain, "--tls-cert", notes)? },
        "private_key": { "filename": files::absolute(key, "--tls-key", notes)? },
    });
    Ok(json!({
        "name": "envoy.transport_sockets.tls",
        "typed_config": {
            "@type": type_url("transport_sockets.tls.v3.DownstreamTlsContext"),
            "common_tls_context": { "alpn_protocols": ["h2", "http/1.1"], "tls_certificates": [certificate] },
        },
    }))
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
            bootstrap.listener.access_log().to_string().contains(" audit=")
        };
        let mut config = simple_config();
        assert!(!logs_audit(&config, RenderPurpose::Print));
        assert!(logs_audit(&config, RenderPurpose::Run));

        config["defaults"]["audit"] = json!(true);
        assert!(logs_audit(&config, RenderPurpose::Print));
    }
}
