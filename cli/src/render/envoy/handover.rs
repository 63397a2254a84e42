//! Builds the routes that hold while `run` replaces the filter's config.
//!
//! Envoy cannot replace the filter and the routes at the same moment. Meanwhile each resource of either config has to
//! go to its own server, so that none gets another's requests or credentials.

use std::collections::HashMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use serde_json::{Map, Value, json};

use super::routes::{UpstreamRoutes, resource_matcher};
use crate::load::listed;
use crate::outcome::Misuse;

/// Says where each resource's requests go, and under which settings.
#[derive(Clone, Default)]
pub struct Routings {
    resources: Vec<ResourceRouting>,
    /// Holds the config without its resources.
    shared_settings: Value,
}

#[derive(Clone)]
struct ResourceRouting {
    identifier: String,
    is_template: bool,
    /// This matches each of the resource's requests.
    matcher: Value,
    routes: Vec<Value>,
    /// Holds the resource as it is written, without the address of its server.
    settings: Value,
}

impl Routings {
    /// Returns routes for every resource, even for those that the route table leaves to the default upstream.
    pub fn of(document: &Json, config: &Config, routes: &UpstreamRoutes<'_>) -> Result<Self, Misuse> {
        let mut resources = Vec::new();
        for (resource, written) in config.resources.iter().zip(listed(document, "resources")) {
            resources.push(ResourceRouting {
                identifier: resource.identifier.to_string(),
                is_template: resource.identifier.is_template(),
                matcher: resource_matcher(resource),
                routes: routes.of_resource(resource)?,
                settings: without_address(written),
            });
        }

        let mut shared_settings = Map::new();
        for (key, value) in document.members().unwrap_or_default() {
            if key != "resources" {
                shared_settings.insert(key.clone(), without_address(value));
            }
        }
        Ok(Self { resources, shared_settings: shared_settings.into() })
    }

    /// Returns the routes that suit a filter with either config. A resource that both have keeps its former server.
    /// `secrets_change` says that a secret file changes too.
    pub fn routes_until(&self, next: &Self, secrets_change: bool) -> Vec<Value> {
        let all_change = secrets_change || self.shared_settings != next.shared_settings;
        let successors: HashMap<&str, &ResourceRouting> =
            next.resources.iter().map(|one| (one.identifier.as_str(), one)).collect();
        let mut routings: Vec<&ResourceRouting> = self.resources.iter().chain(&next.resources).collect();
        // A template's request also has the filter state of a listed resource, so the templates are tried first.
        routings.sort_by_key(|routing| !routing.is_template);

        let mut routes = Vec::new();
        for routing in routings {
            // With another server and other settings, the former server would stand behind its successor's rules, and
            // get its credentials.
            let changes_both = successors.get(routing.identifier.as_str()).is_some_and(|successor| {
                successor.routes != routing.routes && (all_change || successor.settings != routing.settings)
            });
            if changes_both {
                routes.push(json!({ "match": routing.matcher, "direct_response": { "status": 503 } }));
            } else {
                routes.extend(routing.routes.iter().cloned());
            }
        }
        routes
    }
}

/// Returns a resource or `defaults` without the keys that say where its server is.
fn without_address(section: &Json) -> Value {
    let mut section = json!(section);
    if let Some(Value::Object(upstream)) = section.get_mut("upstream") {
        upstream.shift_remove("url");
        upstream.shift_remove("rewrite_host");
    }
    section
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::RenderPurpose;
    use crate::render::test_support::{config_of, render_envoy};

    /// Returns a config of one resource with this name and server.
    fn config(name: &str, url: &str) -> Value {
        let mut config = config_of(&[&format!("https://api.example.com/{name}")]);
        config["resources"][0]["upstream"] = json!({ "url": url });
        config
    }

    /// Returns what each route does while one config makes way for another.
    fn meanwhile(former: &Value, next: &Value, secrets_change: bool) -> Vec<String> {
        let [former, next] =
            [former, next].map(|config| render_envoy(config, "", RenderPurpose::Run).unwrap().output.unwrap());
        let virtual_hosts = former.virtual_hosts_until(&next, secrets_change);
        assert!(former.virtual_hosts[0].get("typed_per_filter_config").is_some());
        assert_eq!(virtual_hosts[0].get("typed_per_filter_config"), None);

        let describe = |route: &Value| {
            let resource = route["match"]["filter_state"][0]["string_match"]["exact"].as_str().unwrap_or("any");
            let cluster = route["route"]["cluster"].as_str().unwrap_or("refused");
            format!("{} {}", resource.rsplit('/').next().unwrap(), cluster.trim_start_matches("upstream_http_"))
        };
        virtual_hosts[0]["routes"].as_array().unwrap().iter().map(describe).collect()
    }

    #[test]
    fn each_resource_of_either_config_has_its_own_server() {
        let routes = meanwhile(&config("first", "http://a"), &config("second", "http://b"), true);
        assert_eq!(routes, ["first a_80", "second b_80", "any a_80"]);
    }

    #[test]
    fn no_server_stands_behind_the_settings_of_the_one_that_replaces_it() {
        let former = config("mcp", "http://a");
        let edits: [fn(&mut Value); 3] = [
            |config| config["resources"][0]["upstream"]["headers"] = json!({ "x-api-key": { "env": "KEY" } }),
            |config| config["resources"][0]["scopes"] = json!(["other"]),
            |config| config["defaults"]["claims"] = json!({ "groups": "staff" }),
        ];
        for edit in edits {
            for (url, route) in [("http://a", "mcp a_80"), ("http://b", "mcp refused")] {
                let mut next = config("mcp", url);
                edit(&mut next);
                assert_eq!(meanwhile(&former, &next, false)[0], route);
            }
        }

        let moved = config("mcp", "http://b");
        assert_eq!(meanwhile(&former, &moved, false)[0], "mcp a_80");
        assert_eq!(meanwhile(&former, &moved, true)[0], "mcp refused");
    }
}
