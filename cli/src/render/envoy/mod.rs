//! `render envoy`: a bootstrap that runs as printed.

mod addresses;
mod clusters;
mod files;
mod listener;
mod rewrite;
mod routes;
mod stats;
mod upstream;

use std::net::SocketAddr;
use std::path::PathBuf;

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

pub(super) use self::clusters::name as cluster_name;
use self::routes::Routes;
use self::upstream::Upstream;
use super::plugin::{Plugin, present};
use super::unquoted::Unquoted;
use super::{Rendered, Shared};
use crate::finding::Finding;
use crate::host_choice;
use crate::input::Source;
use crate::outcome::Misuse;

/// Envoy's default of 1024 requests to a cluster is soon used up by event streams, which stay open.
const MOST_CONNECTIONS: u32 = 50_000;

#[derive(clap::Args)]
pub struct EnvoyOptions {
    /// The module, oauth-resource-filter.wasm
    #[arg(long, value_name = "PATH")]
    pub module: PathBuf,
    /// The server to protect, such as http://127.0.0.1:3000; h2c:// or grpc:// for HTTP/2. Repeat it as RESOURCE=URL
    /// for a resource with a server of its own
    #[arg(long, value_name = "[RESOURCE=]URL", required = true, value_parser = Unquoted(Upstream::parse))]
    upstream: Vec<Upstream>,
    /// Where Envoy listens: an IP address and a port
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,
    /// Serve HTTPS with this PEM certificate chain
    #[arg(long, value_name = "PATH", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The private key for --tls-cert
    #[arg(long, value_name = "PATH", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Send the upstream its own name as Host, in place of the client's
    #[arg(long)]
    rewrite_host: bool,
    /// Open Envoy's admin interface, which has the counters, at this address
    #[arg(long, value_name = "ADDR", value_parser = address)]
    admin: Option<SocketAddr>,
}

impl EnvoyOptions {
    pub(super) fn listens_on_loopback(&self) -> bool {
        self.listen.ip().is_loopback()
    }
}

pub(super) fn weaker_choice(
    source: &Source,
    config: &Config,
    arguments: &EnvoyOptions,
) -> Result<Option<Finding>, Misuse> {
    let routes = Routes::new(config, &arguments.upstream)?;
    Ok(host_choice::weaker_choice(config, &source.document, &routes))
}

pub(super) fn render(plugin: &Plugin<'_>, shared: &Shared, arguments: &EnvoyOptions) -> Result<Rendered, Misuse> {
    addresses::check(arguments)?;
    let config = &plugin.compiled.config;
    let routes = Routes::new(config, &arguments.upstream)?;
    let mut notes = Vec::new();
    let origins = || plugin.destinations.iter().map(|destination| &destination.origin);
    let uses_tls = origins().chain(arguments.upstream.iter().map(|one| &one.origin)).any(WebUrl::is_https);
    let roots = uses_tls.then(|| files::roots(shared)).transpose()?.unwrap_or_default();
    let issuers = origins().map(|origin| clusters::issuer(origin, &roots));
    let clusters: Vec<Value> = clusters::upstreams(&arguments.upstream, &roots).chain(issuers).collect();

    let code = json!({ "local": { "filename": files::module(&arguments.module, &mut notes)? } });
    let filter = plugin.wasm_filter("oauth-resource-filter", code, plugin.config(clusters::name));
    let listener = listener::listener(plugin, filter, &routes, arguments, &mut notes)?;
    let passes_others = config.policy.allows_unmatched || !config.policy.public_paths.is_empty();
    if !routes.has_default() && (passes_others || plugin.has_public_hosts()) {
        notes
            .push("what passes outside every resource gets 404: an --upstream without a resource would take it".into());
    }
    if arguments.admin.is_some_and(|admin| !admin.ip().is_loopback()) {
        notes.push("whoever reaches --admin can read the config and stop Envoy: prefer 127.0.0.1".into());
    }
    let bootstrap = present(json!({
        "static_resources": { "listeners": [listener], "clusters": clusters },
        "overload_manager": { "resource_monitors": [{
            "name": "envoy.resource_monitors.global_downstream_max_connections",
            "typed_config": {
                "@type": type_url("resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig"),
                "max_active_downstream_connections": MOST_CONNECTIONS,
            },
        }] },
        "layered_runtime": routes.runtime(),
        "stats_config": config.counters_by_resource.then(stats::stats_config),
        "admin": arguments.admin.map(|admin| json!({ "address": socket(&admin.ip().to_string(), admin.port()) })),
    }));
    Ok(Rendered { documents: vec![bootstrap], warnings: Vec::new(), notes })
}

fn type_url(extension: &str) -> String {
    format!("type.googleapis.com/envoy.extensions.{extension}")
}

fn socket(host: &str, port: u16) -> Value {
    json!({ "socket_address": { "address": host, "port_value": port } })
}

/// Envoy binds only to an IP address.
fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let local = text.strip_prefix("localhost:").map(|port| format!("127.0.0.1:{port}"));
    local.as_deref().unwrap_or(text).parse().map_err(|_| "write an IP address and a port: 0.0.0.0:8080, or [::]:8080")
}
