//! `render envoy`: a bootstrap that runs as printed.

mod addresses;
mod bootstrap;
mod clusters;
mod files;
mod listener;
mod rewrite;
mod routes;
mod stats;
mod upstream;

use std::net::SocketAddr;
use std::path::PathBuf;

use oauth_resource_filter::config::Config;
use serde_json::{Map, Value, json};

pub use self::bootstrap::Bootstrap;
pub use self::clusters::Cluster;
pub(super) use self::clusters::name as cluster_name;
pub use self::listener::{Listener, RouteSource};
use self::routes::Routes;
use self::upstream::Upstream;
use super::plugin::Plugin;
use super::rendering::{Rendered, Renderer};
use super::unquoted::Unquoted;
use super::{Purpose, Shared, completion};
use crate::finding::Finding;
use crate::input::Source;
use crate::outcome::Misuse;
use crate::{host_choice, sessions};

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

impl Renderer for EnvoyOptions {
    type Output = Bootstrap;

    fn config_errors(&self, source: &Source, config: &Config, purpose: Purpose) -> Result<Vec<Finding>, Misuse> {
        let routes = Routes::new(config, &self.upstream)?;

        let mut errors = Vec::new();
        if let Some(error) = host_choice::weaker_choice(config, &source.document, &routes) {
            errors.push(error);
        }
        if !chooses_session_secret(self, purpose) {
            errors.extend(sessions::unstated(source, config, None));
        }
        Ok(errors)
    }

    fn complete(&self, document: &mut Value, config: &Config, purpose: Purpose) {
        if chooses_session_secret(self, purpose) {
            completion::bind_sessions(document, config);
        }
    }

    fn render(&self, plugin: &Plugin<'_>, shared: &Shared) -> Result<Rendered<Bootstrap>, Misuse> {
        addresses::check(self)?;
        let config = &plugin.compiled.config;
        let routes = Routes::new(config, &self.upstream)?;
        let clusters = all_clusters(plugin, shared, self)?;

        let mut notes = Vec::new();
        let code = json!({ "local": { "filename": files::module(&self.module, &mut notes)? } });
        let filter = plugin.wasm_filter("oauth-resource-filter", code, plugin.config(clusters::name));
        let virtual_hosts = json!([{ "name": "all", "domains": ["*"], "routes": routes.table(self.rewrite_host)? }]);
        let listener = Listener::new(plugin, &routes, self, &mut notes)?;

        let passes_other_requests =
            config.policy.allows_unmatched || !config.policy.public_paths.is_empty() || plugin.has_public_hosts();
        if passes_other_requests && !routes.has_default() {
            let note = "what passes outside every resource gets 404: an --upstream without a resource would take it";
            notes.push(note.into());
        }
        if self.admin.is_some_and(|admin| !admin.ip().is_loopback()) {
            notes.push("whoever reaches --admin can read the config and stop Envoy: prefer 127.0.0.1".into());
        }

        let startup_settings = startup_settings(config, &routes, self.admin);
        let bootstrap = Bootstrap { clusters, filter, virtual_hosts, listener, admin: self.admin, startup_settings };
        Ok(Rendered { output: bootstrap, warnings: Vec::new(), notes })
    }
}

/// Says whether the tool fills in `session_secrets: auto` where the config has none, and so reports no error for that.
fn chooses_session_secret(options: &EnvoyOptions, purpose: Purpose) -> bool {
    purpose == Purpose::Run && options.listen.ip().is_loopback()
}

/// Returns the upstreams' clusters, and then one for each origin that the filter calls.
fn all_clusters(plugin: &Plugin<'_>, shared: &Shared, options: &EnvoyOptions) -> Result<Vec<Cluster>, Misuse> {
    let calls_https = plugin.destinations.iter().any(|destination| destination.origin.is_https());
    let forwards_to_https = options.upstream.iter().any(|upstream| upstream.origin.is_https());
    let ca_file = if calls_https || forwards_to_https { files::roots(shared)? } else { String::new() };

    let mut clusters: Vec<Cluster> = clusters::upstreams(&options.upstream, &ca_file).collect();
    for destination in plugin.destinations.iter() {
        clusters.push(clusters::issuer(&destination.origin, &ca_file));
    }
    Ok(clusters)
}

/// Returns the bootstrap's top-level members other than its resources.
fn startup_settings(config: &Config, routes: &Routes<'_>, admin: Option<SocketAddr>) -> Map<String, Value> {
    let connection_limit = json!({
        "name": "envoy.resource_monitors.global_downstream_max_connections",
        "typed_config": {
            "@type": type_url("resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig"),
            "max_active_downstream_connections": MOST_CONNECTIONS,
        },
    });

    let mut settings = Map::new();
    settings.insert("overload_manager".into(), json!({ "resource_monitors": [connection_limit] }));
    if let Some(runtime) = routes.runtime() {
        settings.insert("layered_runtime".into(), runtime);
    }
    if config.counters_by_resource {
        settings.insert("stats_config".into(), stats::stats_config());
    }
    if let Some(admin) = admin {
        settings.insert("admin".into(), json!({ "address": socket(&admin.ip().to_string(), admin.port()) }));
    }
    settings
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
