//! Renders a complete configuration for a standalone Envoy, which runs as it is printed.

mod access_log;
mod addresses;
mod bootstrap;
mod clusters;
mod files;
mod handover;
mod listener;
mod options;
mod peer;
mod rate_limit_service;
mod routes;
mod servers;
mod stats;
mod values;

use std::net::SocketAddr;

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use serde_json::{Map, Value, json};

pub use self::access_log::AuditOutput;
pub use self::bootstrap::EnvoyBootstrap;
pub use self::clusters::EnvoyCluster;
pub(super) use self::clusters::for_issuer as issuer_cluster;
pub(super) use self::clusters::name as cluster_name;
use self::handover::Routings;
pub use self::listener::{EnvoyListener, RouteSource, served_tls};
pub use self::options::{EnvoyOptions, parse_address};
use self::routes::UpstreamRoutes;
use self::values::{MAX_CONNECTIONS, socket, type_url};
use super::completion;
use super::options::{RenderOptions, RenderPurpose};
use super::plugin::{FilterDeployment, present};
use super::rendering::{Rendered, Renderer};
use crate::finding::Finding;
use crate::host_choice::{self, ReservedValues};
use crate::input::Source;
use crate::outcome::Misuse;
use crate::sessions;
use crate::upstreams::{self, UpstreamServer};

impl Renderer for EnvoyOptions {
    type Output = EnvoyBootstrap;

    fn config_errors(&self, source: &Source, config: &Config, purpose: RenderPurpose) -> Result<Vec<Finding>, Misuse> {
        let mut errors = upstreams::config_errors(&source.document, config);
        if !errors.is_empty() {
            return Ok(errors);
        }
        let servers = servers::gather(&source.document, config, self, &mut Vec::new())?;
        // Options that leave a resource without a server are refused first, since the checks below would miss it.
        UpstreamRoutes::new(config, &servers)?;

        errors.extend(host_choice::server_errors(config, &source.document, &servers));
        if !chooses_session_secret(self, purpose) {
            errors.extend(sessions::unstated(source, config, None));
        }
        if self.rate_limit_service.is_some() {
            errors.extend(rate_limit_service::config_errors(source, config));
        }
        Ok(errors)
    }

    fn complete(&self, document: &mut Value, config: &Config, purpose: RenderPurpose) {
        if chooses_session_secret(self, purpose) {
            completion::bind_sessions(document, config);
        }
        if self.rate_limit_service.is_some() {
            completion::set_headers(document, config);
        }
    }

    fn render(
        &self,
        plugin: &FilterDeployment<'_>,
        shared: &RenderOptions,
    ) -> Result<Rendered<EnvoyBootstrap>, Misuse> {
        let config = &plugin.compiled.config;
        let mut notes = Vec::new();
        let servers = servers::gather(&plugin.source.document, config, self, &mut notes)?;
        addresses::check(self, &servers)?;
        let reserved = host_choice::reserved_values(config, &plugin.source.document, &servers);
        let routes = UpstreamRoutes::new(config, &servers)?.without(&reserved);
        let code = json!({ "local": { "filename": files::module(&self.module, &mut notes)? } });
        let is_run = plugin.purpose == RenderPurpose::Run;

        let bootstrap = EnvoyBootstrap {
            clusters: all_clusters(plugin, shared, self, &servers)?,
            filter: plugin.wasm_filter("oauth-resource-filter", code, plugin.config(clusters::name)),
            virtual_hosts: virtual_hosts(&routes, self, plugin.purpose)?,
            routings: if is_run {
                Routings::of(&plugin.source.document, config, &routes)?
            } else {
                Routings::default()
            },
            secret_files: config.secrets.files().map(|(place, path)| (place.to_owned(), path.to_owned())).collect(),
            is_audited: config.resources.iter().any(|resource| resource.audit.is_some()),
            writes_filter_state: config.writes_filter_state,
            listener: EnvoyListener::new(plugin, &routes, self, &mut notes)?,
            admin: self.admin,
            startup_settings: startup_settings(plugin, &routes, self.admin),
        };

        for ReservedValues { identifier, .. } in &reserved {
            notes
                .push(format!("{identifier} gets 404, since it would lead into another resource's path at its server"));
        }
        if self.rate_limit_service.is_some() {
            notes.push(rate_limit_service::note(config));
        }
        if servers::passes_other_requests(config) && !routes.has_default() {
            let note = "what passes outside every resource gets 404: an --upstream without a resource would take it, or \
                        an `upstream.url` under `defaults`";
            notes.push(note.into());
        }
        if self.admin.is_some_and(|admin| !admin.ip().is_loopback()) {
            notes.push("whoever reaches --admin can read the config and stop Envoy: prefer 127.0.0.1".into());
        }
        Ok(Rendered { output: bootstrap, warnings: Vec::new(), notes })
    }
}

fn virtual_hosts(routes: &UpstreamRoutes<'_>, options: &EnvoyOptions, purpose: RenderPurpose) -> Result<Value, Misuse> {
    // Under `run` the listener always has the filter that picks the route again, since an edit may come to need it.
    let mut filter_settings = None;
    if purpose == RenderPurpose::Run && !routes.go_by_filter_state() {
        let disabled = json!({ "@type": type_url("filters.http.lua.v3.LuaPerRoute"), "disabled": true });
        filter_settings = Some(json!({ routes::REROUTE_FILTER: disabled }));
    }
    Ok(json!([present(json!({
        "name": "all",
        "domains": ["*"],
        "routes": routes.table()?,
        "rate_limits": options.rate_limit_service.as_ref().map(|_| rate_limit_service::rate_limits()),
        "typed_per_filter_config": filter_settings,
    }))]))
}

/// Says whether the tool fills in `session_secrets: auto` where the config has none, and so reports no error for that.
fn chooses_session_secret(options: &EnvoyOptions, purpose: RenderPurpose) -> bool {
    purpose == RenderPurpose::Run && options.listen.ip().is_loopback()
}

/// Returns the upstreams' clusters, one for each origin that the filter calls, and that of the rate limit service.
fn all_clusters(
    plugin: &FilterDeployment<'_>,
    shared: &RenderOptions,
    options: &EnvoyOptions,
    servers: &[UpstreamServer],
) -> Result<Vec<EnvoyCluster>, Misuse> {
    let calls_https = plugin.destinations.iter().any(|destination| destination.origin.is_https());
    let forwards_to_https = servers.iter().any(|upstream| upstream.origin.is_https());
    let counts_by_https = options.rate_limit_service.as_ref().is_some_and(WebUrl::is_https);
    let ca_file =
        if calls_https || forwards_to_https || counts_by_https { files::ca_file(shared)? } else { String::new() };

    let mut clusters = clusters::for_upstreams(servers, &ca_file);
    for destination in plugin.destinations.iter() {
        clusters.push(clusters::for_issuer(&destination.origin, &ca_file));
    }
    if let Some(service) = &options.rate_limit_service {
        clusters.push(clusters::for_server(rate_limit_service::CLUSTER.into(), service, true, &ca_file));
    }
    Ok(clusters)
}

/// Returns the bootstrap's top-level members other than its resources.
fn startup_settings(
    plugin: &FilterDeployment<'_>,
    routes: &UpstreamRoutes<'_>,
    admin: Option<SocketAddr>,
) -> Map<String, Value> {
    let connection_limit = json!({
        "name": "envoy.resource_monitors.global_downstream_max_connections",
        "typed_config": {
            "@type": type_url("resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig"),
            "max_active_downstream_connections": MAX_CONNECTIONS,
        },
    });

    let mut settings = Map::new();
    settings.insert("overload_manager".into(), json!({ "resource_monitors": [connection_limit] }));
    // No edit can change these, so under `run` they are there for any config.
    let takes_edits = plugin.purpose == RenderPurpose::Run;
    if takes_edits || routes.rewrite_paths() {
        settings.insert("layered_runtime".into(), routes::runtime());
    }
    if takes_edits || plugin.compiled.config.counters_by_resource {
        settings.insert("stats_config".into(), stats::stats_config());
    }
    if let Some(admin) = admin {
        settings.insert("admin".into(), json!({ "address": socket(&admin.ip().to_string(), admin.port()) }));
    }
    settings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{bootstrap, simple_config};

    #[test]
    fn optional_startup_settings_appear_only_when_they_are_needed() {
        let member_names = |config: &Value, options| -> Vec<String> {
            bootstrap(config, options).to_static_json().as_object().unwrap().keys().cloned().collect()
        };
        let mut config = simple_config();
        assert_eq!(member_names(&config, "--upstream http://server"), ["static_resources", "overload_manager"]);

        config["counters_by_resource"] = json!(true);
        assert_eq!(
            member_names(&config, "--upstream https://api.example.com/mcp=http://server/ --admin 127.0.0.1:9"),
            ["static_resources", "overload_manager", "layered_runtime", "stats_config", "admin"]
        );
    }
}
