//! Envoy's listener, with the filter before the router.

use std::path::Path;

use serde_json::{Value, json};

use super::routes::Routes;
use super::{EnvoyOptions, files, socket, type_url};
use crate::outcome::Misuse;
use crate::render::Purpose;
use crate::render::plugin::{Plugin, present};

/// NQ leaves out the query, where a client may have put a token.
const LOG_FORMAT: &str = "%START_TIME% %REQ(:METHOD)% %PATH(NQ)% %RESPONSE_CODE% \
                          %FILTER_STATE(wasm.oauth_resource.outcome:PLAIN)% \
                          %FILTER_STATE(wasm.oauth_resource.cause:PLAIN)% \
                          subject=%FILTER_STATE(wasm.oauth_resource.subject:PLAIN)% \
                          tool=%FILTER_STATE(wasm.oauth_resource.tool:PLAIN)%";

/// Last in its line, since it has spaces.
const AUDIT_FORMAT: &str = " audit=%FILTER_STATE(wasm.oauth_resource.audit:PLAIN)%";

/// Envoy's default for all of a request's headers, and the most that it accepts.
const HEADER_KIB: (usize, usize) = (60, 8192);

pub fn listener(
    plugin: &Plugin<'_>,
    filter: Value,
    routes: &Routes<'_>,
    arguments: &EnvoyOptions,
    notes: &mut Vec<String>,
) -> Result<Value, Misuse> {
    let tls = arguments.tls_cert.as_deref().zip(arguments.tls_key.as_deref());
    let chain = present(json!({
        "filters": [{
            "name": "envoy.filters.network.http_connection_manager",
            "typed_config": connection_manager(plugin, filter, routes, arguments)?,
        }],
        "transport_socket": tls.map(|(chain, key)| served_tls(chain, key, notes)).transpose()?,
    }));
    Ok(present(json!({
        "name": "protected",
        "address": socket(&arguments.listen.ip().to_string(), arguments.listen.port()),
        "per_connection_buffer_limit_bytes": plugin.buffer_bytes(),
        "filter_chains": [chain],
    })))
}

fn connection_manager(
    plugin: &Plugin<'_>,
    filter: Value,
    routes: &Routes<'_>,
    arguments: &EnvoyOptions,
) -> Result<Value, Misuse> {
    // A token, a DPoP proof as large, and the rest.
    let header_kib = 2 * plugin.compiled.config.limits.token_bytes.div_ceil(1024) + 16;
    let is_audited = plugin.compiled.config.resources.iter().any(|resource| resource.audit.is_some());
    // An open connection keeps its listener's format, so under `run` that has room for an `audit` that comes later.
    let logs_audit = is_audited || plugin.purpose == Purpose::Run;
    let log_format = [LOG_FORMAT, if logs_audit { AUDIT_FORMAT } else { "" }, "\n"].concat();
    let router = json!({ "@type": type_url("filters.http.router.v3.Router") });
    let filters = [
        Some(json!({ "name": "envoy.filters.http.wasm", "typed_config": filter })),
        routes.reroute_filter(),
        Some(json!({ "name": "envoy.filters.http.router", "typed_config": router })),
    ];
    Ok(json!({
        "@type": type_url("filters.network.http_connection_manager.v3.HttpConnectionManager"),
        "stat_prefix": "protected",
        // An event stream may be silent for hours. Its headers, though, have no reason to be slow.
        "stream_idle_timeout": "0s",
        "request_headers_timeout": "60s",
        "max_request_headers_kb": header_kib.clamp(HEADER_KIB.0, HEADER_KIB.1),
        // The handshake goes through the same filters as any request.
        "upgrade_configs": [{ "upgrade_type": "websocket" }],
        "route_config": { "virtual_hosts": [{
            "name": "all",
            "domains": ["*"],
            "routes": routes.table(arguments.rewrite_host)?,
        }] },
        "http_filters": Vec::from_iter(filters.into_iter().flatten()),
        "access_log": [{
            "name": "envoy.access_loggers.stdout",
            "typed_config": {
                "@type": type_url("access_loggers.stream.v3.StdoutAccessLog"),
                "log_format": { "text_format_source": { "inline_string": log_format } },
            },
        }],
    }))
}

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
