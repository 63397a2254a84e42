//! Envoy's whole configuration, as a value. `render envoy` prints it as one file, and `run` makes xDS files of it.

use std::net::SocketAddr;

use serde_json::{Map, Value, json};

use super::clusters::EnvoyCluster;
use super::handover::Routings;
use super::listener::{EnvoyListener, RouteSource};

/// All that Envoy needs to run the filter, in the parts that can be replaced one at a time.
#[derive(Clone)]
pub struct EnvoyBootstrap {
    pub clusters: Vec<EnvoyCluster>,
    /// The filter's `typed_config`, which names the module and holds its config.
    pub filter: Value,
    /// The `virtual_hosts` of the route configuration.
    pub virtual_hosts: Value,
    /// Under `run`, this says where each resource's requests go, for the time in which an edit is applied.
    pub routings: Routings,
    /// Holds the place and the path of each `{file: PATH}` in the config.
    pub secret_files: Vec<(String, String)>,
    pub is_audited: bool,
    /// The audit records are in filter state, where an access log can read them.
    pub writes_filter_state: bool,
    pub listener: EnvoyListener,
    /// The address of the admin interface, if the user asked for one.
    pub admin: Option<SocketAddr>,
    /// The bootstrap's other top-level members, `admin` among them. Envoy reads these only when it starts.
    pub startup_settings: Map<String, Value>,
}

impl EnvoyBootstrap {
    /// Returns `virtual_hosts` under which the filter may have this config or the next.
    pub fn virtual_hosts_until(&self, next: &Self, secrets_change: bool) -> Value {
        let mut virtual_hosts = self.virtual_hosts.clone();
        if let Some(Value::Object(host)) = virtual_hosts.get_mut(0) {
            let mut routes = self.routings.routes_until(&next.routings, secrets_change);
            routes.extend(host.get("routes").and_then(Value::as_array).cloned().unwrap_or_default());
            host.insert("routes".into(), routes.into());
            // These routes need the filter that picks the route again, which the virtual host may turn off.
            host.shift_remove("typed_per_filter_config");
        }
        virtual_hosts
    }

    /// Returns a bootstrap that has every resource in it, and so needs no other file.
    pub fn to_static_json(&self) -> Value {
        let filter = json!({ "name": "envoy.filters.http.wasm", "typed_config": self.filter });
        let routes = RouteSource::Inline(json!({ "virtual_hosts": self.virtual_hosts }));
        let listener = self.listener.to_json(filter, routes);
        let clusters: Vec<&Value> = self.clusters.iter().map(|cluster| &cluster.config).collect();

        let mut members = Map::new();
        members.insert("static_resources".into(), json!({ "listeners": [listener], "clusters": clusters }));
        members.extend(self.startup_settings.clone());
        members.into()
    }
}
