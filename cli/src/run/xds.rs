//! Lays a bootstrap out as xDS files that Envoy watches, so that each part can be replaced by itself.
//!
//! A changed listener leaves its open connections on the old config. So the filter and the routes have files of their
//! own: a change to them holds for the next request on every connection, and streams that are open go on.

use std::path::Path;

use serde_json::{Value, json};

use crate::render::{EnvoyBootstrap, EnvoyListener, RouteSource, WASM_FILTER};

// Each of these names a file, and for the filter and the routes also the resource in it.
const CLUSTERS: &str = "clusters";
const FILTER: &str = "filter-0";
const ROUTES: &str = "routes-0";
const LISTENERS: &str = "listeners";

/// One file that Envoy watches.
#[derive(Clone, PartialEq)]
pub struct XdsFile {
    pub name: String,
    /// The names of Envoy's statistics about this file start with this.
    pub stat_prefix: String,
    pub resources: Vec<Value>,
}

impl XdsFile {
    /// `message` is the protobuf message of the resources, such as `cluster.v3.Cluster`.
    fn new(stem: &str, stat_prefix: &str, message: &str, mut resources: Vec<Value>) -> Self {
        for resource in &mut resources {
            if let Value::Object(members) = resource {
                members.insert("@type".into(), json!(format!("type.googleapis.com/envoy.config.{message}")));
            }
        }
        Self { name: file_name(stem), stat_prefix: stat_prefix.into(), resources }
    }

    /// Returns the file's content. Envoy shows `version` in its statistics once it has taken the file.
    pub fn to_json(&self, version: u64) -> Value {
        json!({ "version_info": version.to_string(), "resources": self.resources })
    }
}

/// Returns the files in the order in which to apply them, so that none refers to what does not exist yet.
pub fn files(bootstrap: &EnvoyBootstrap, folder: &Path) -> Vec<XdsFile> {
    vec![clusters_file(bootstrap), filter_file(bootstrap), routes_file(bootstrap), listeners_file(bootstrap, folder)]
}

/// Returns the bootstrap that reads those files. Unless the user gave an admin address, it has a socket in `folder`.
pub fn dynamic_bootstrap(bootstrap: &EnvoyBootstrap, folder: &Path) -> Value {
    let mut members = bootstrap.startup_settings.clone();
    members.insert("node".into(), json!({ "id": "oauth-resource", "cluster": "oauth-resource" }));
    members.insert(
        "dynamic_resources".into(),
        json!({ "cds_config": config_source(folder, CLUSTERS), "lds_config": config_source(folder, LISTENERS) }),
    );
    if bootstrap.admin.is_none() {
        members.insert("admin".into(), json!({ "address": { "pipe": { "path": folder.join("admin") } } }));
    }
    members.into()
}

fn clusters_file(bootstrap: &EnvoyBootstrap) -> XdsFile {
    let clusters = bootstrap.clusters.iter().map(|cluster| cluster.config.clone()).collect();
    XdsFile::new(CLUSTERS, "cluster_manager.cds", "cluster.v3.Cluster", clusters)
}

fn filter_file(bootstrap: &EnvoyBootstrap) -> XdsFile {
    let stat_prefix = format!("extension_config_discovery.http_filter.{FILTER}");
    let extension = json!({ "name": FILTER, "typed_config": bootstrap.filter });
    XdsFile::new(FILTER, &stat_prefix, "core.v3.TypedExtensionConfig", vec![extension])
}

fn routes_file(bootstrap: &EnvoyBootstrap) -> XdsFile {
    let stat_prefix = format!("http.{}.rds.{ROUTES}", EnvoyListener::STAT_PREFIX);
    let routes = json!({ "virtual_hosts": bootstrap.virtual_hosts, "name": ROUTES });
    XdsFile::new(ROUTES, &stat_prefix, "route.v3.RouteConfiguration", vec![routes])
}

fn listeners_file(bootstrap: &EnvoyBootstrap, folder: &Path) -> XdsFile {
    let filter = json!({
        "name": FILTER,
        "config_discovery": { "config_source": config_source(folder, FILTER), "type_urls": [WASM_FILTER] },
    });
    let rds = json!({ "route_config_name": ROUTES, "config_source": config_source(folder, ROUTES) });
    let listener = bootstrap.listener.to_json(filter, RouteSource::Discovered(rds));
    XdsFile::new(LISTENERS, "listener_manager.lds", "listener.v3.Listener", vec![listener])
}

/// Returns the `ConfigSource` by which Envoy watches a file.
fn config_source(folder: &Path, stem: &str) -> Value {
    json!({
        "path_config_source": { "path": folder.join(file_name(stem)) },
        // Zero turns the time limit off, so that a listener never opens before its filter is there.
        "initial_fetch_timeout": "0s",
    })
}

fn file_name(stem: &str) -> String {
    format!("{stem}.json")
}
