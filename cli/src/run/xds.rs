//! Lays a bootstrap out as xDS files that Envoy watches, so that each part can be replaced by itself.
//!
//! A changed listener leaves its open connections on the old config. So the filter and the routes have files of their
//! own: a change to them holds for the next request on every connection, and streams that are open go on.

use std::path::Path;

use serde_json::{Value, json};

use super::certificate::ServedCertificate;
use super::secrets::FileSecrets;
use crate::render::{EnvoyBootstrap, EnvoyListener, RouteSource, WASM_FILTER, served_tls};

// Each of these names a file, and all but the first and the last also the resource in it.
const CLUSTERS: &str = "clusters";
const FILTER: &str = "filter-0";
const ROUTES: &str = "routes-0";
const CERTIFICATE: &str = "certificate";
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
    /// `message` is the protobuf message of the resources, such as `config.cluster.v3.Cluster`.
    fn new(stem: &str, stat_prefix: &str, message: &str, mut resources: Vec<Value>) -> Self {
        for resource in &mut resources {
            if let Value::Object(members) = resource {
                members.insert("@type".into(), json!(format!("type.googleapis.com/envoy.{message}")));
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
pub fn files(bootstrap: &EnvoyBootstrap, secrets: &FileSecrets, folder: &Path) -> Vec<XdsFile> {
    vec![
        clusters_file(bootstrap),
        filter_file(&secrets.given_to(&bootstrap.filter)),
        routes_file(&bootstrap.virtual_hosts),
        listeners_file(bootstrap, folder),
    ]
}

/// Returns the files that lead from one bootstrap to the next, in order.
///
/// The filter and the routes cannot be replaced at the same moment. So the listener gets routes that suit both filters
/// first, unless the routes stay as they are.
pub fn steps(former: &EnvoyBootstrap, next: &EnvoyBootstrap, secrets: &FileSecrets, folder: &Path) -> Vec<XdsFile> {
    let mut steps = files(next, secrets, folder);
    if former.virtual_hosts != next.virtual_hosts {
        steps.insert(1, routes_file(&former.virtual_hosts_until(next)));
    }
    steps
}

pub fn certificate_file(certificate: &ServedCertificate) -> XdsFile {
    let secret = json!({
        "name": CERTIFICATE,
        "tls_certificate": {
            "certificate_chain": { "inline_string": certificate.chain },
            "private_key": { "inline_string": certificate.key },
        },
    });
    XdsFile::new(CERTIFICATE, &format!("sds.{CERTIFICATE}"), "extensions.transport_sockets.tls.v3.Secret", vec![secret])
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
    XdsFile::new(CLUSTERS, "cluster_manager.cds", "config.cluster.v3.Cluster", clusters)
}

fn filter_file(filter: &Value) -> XdsFile {
    let stat_prefix = format!("extension_config_discovery.http_filter.{FILTER}");
    let extension = json!({ "name": FILTER, "typed_config": filter });
    XdsFile::new(FILTER, &stat_prefix, "config.core.v3.TypedExtensionConfig", vec![extension])
}

fn routes_file(virtual_hosts: &Value) -> XdsFile {
    let stat_prefix = format!("http.{}.rds.{ROUTES}", EnvoyListener::STAT_PREFIX);
    let routes = json!({ "virtual_hosts": virtual_hosts, "name": ROUTES });
    XdsFile::new(ROUTES, &stat_prefix, "config.route.v3.RouteConfiguration", vec![routes])
}

fn listeners_file(bootstrap: &EnvoyBootstrap, folder: &Path) -> XdsFile {
    let filter = json!({
        "name": FILTER,
        "config_discovery": { "config_source": config_source(folder, FILTER), "type_urls": [WASM_FILTER] },
    });
    let rds = json!({ "route_config_name": ROUTES, "config_source": config_source(folder, ROUTES) });

    let mut listener = bootstrap.listener.clone();
    if listener.tls.is_some() {
        let secret = json!({ "name": CERTIFICATE, "sds_config": config_source(folder, CERTIFICATE) });
        listener.tls = Some(served_tls("tls_certificate_sds_secret_configs", secret));
    }
    let listener = listener.to_json(filter, RouteSource::Discovered(rds));
    XdsFile::new(LISTENERS, "listener_manager.lds", "config.listener.v3.Listener", vec![listener])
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{bootstrap, simple_config};

    const UPSTREAM: &str = "--upstream http://server";

    fn files_for(config: &Value, options: &str) -> Vec<XdsFile> {
        files(&bootstrap(config, options), &FileSecrets::default(), Path::new("/xds"))
    }

    #[test]
    fn each_file_comes_after_those_that_it_refers_to() {
        let expected = [
            ("clusters.json", "cluster_manager.cds", "cluster.v3.Cluster"),
            ("filter-0.json", "extension_config_discovery.http_filter.filter-0", "core.v3.TypedExtensionConfig"),
            ("routes-0.json", "http.protected.rds.routes-0", "route.v3.RouteConfiguration"),
            ("listeners.json", "listener_manager.lds", "listener.v3.Listener"),
        ];
        let files = files_for(&simple_config(), UPSTREAM);
        assert_eq!(files.len(), expected.len());

        for (file, (name, stat_prefix, message)) in files.iter().zip(expected) {
            assert_eq!(file.name, name);
            assert_eq!(file.stat_prefix, stat_prefix);
            let content = file.to_json(7);
            assert_eq!(content["version_info"], "7");
            assert_eq!(content["resources"][0]["@type"], format!("type.googleapis.com/envoy.config.{message}"));
        }
    }

    #[test]
    fn the_listener_finds_the_filter_and_the_routes_in_their_files() {
        let files = files_for(&simple_config(), UPSTREAM);
        let manager = &files[3].resources[0]["filter_chains"][0]["filters"][0]["typed_config"];

        let filter = &manager["http_filters"][0];
        assert_eq!(filter["name"], files[1].resources[0]["name"]);
        assert_eq!(filter["config_discovery"]["type_urls"][0], files[1].resources[0]["typed_config"]["@type"]);
        assert_eq!(
            filter["config_discovery"]["config_source"],
            json!({
                "path_config_source": { "path": Path::new("/xds").join("filter-0.json") },
                "initial_fetch_timeout": "0s",
            })
        );

        assert_eq!(manager.get("route_config"), None);
        assert_eq!(manager["rds"]["route_config_name"], files[2].resources[0]["name"]);
        assert_eq!(manager["rds"]["config_source"], config_source(Path::new("/xds"), "routes-0"));
    }

    #[test]
    fn an_edit_of_the_rules_changes_only_the_filters_file() {
        let mut config = simple_config();
        let before = files_for(&config, UPSTREAM);
        config["defaults"]["scopes"] = json!(["read"]);
        let after = files_for(&config, UPSTREAM);

        let changed: Vec<&str> =
            after.iter().filter(|file| !before.contains(file)).map(|file| file.name.as_str()).collect();
        assert_eq!(changed, ["filter-0.json"]);
    }

    #[test]
    fn the_admin_interface_is_a_socket_in_the_folder_unless_the_user_gives_an_address() {
        let folder = Path::new("/xds");
        let dynamic = dynamic_bootstrap(&bootstrap(&simple_config(), UPSTREAM), folder);
        assert_eq!(dynamic.get("static_resources"), None);
        assert_eq!(dynamic["admin"]["address"], json!({ "pipe": { "path": folder.join("admin") } }));

        let dynamic =
            dynamic_bootstrap(&bootstrap(&simple_config(), &format!("{UPSTREAM} --admin 127.0.0.1:9")), folder);
        assert_eq!(
            dynamic["admin"]["address"],
            json!({ "socket_address": { "address": "127.0.0.1", "port_value": 9 } })
        );
    }
}
