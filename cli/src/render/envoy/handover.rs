//! Builds the routes that hold while `run` replaces the filter's config.
//!
//! Envoy cannot replace the filter and the routes at the same moment. Meanwhile each resource of either config has to
//! go to its own server, so that none gets another's requests or credentials.

use std::collections::HashMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use super::routes::{UpstreamRoutes, resource_matcher};
use crate::load::{listed, setting};
use crate::outcome::Misuse;

/// Says where one resource's requests go.
#[derive(Clone)]
pub struct ResourceRouting {
    identifier: String,
    is_template: bool,
    /// This matches each of the resource's requests.
    matcher: Value,
    routes: Vec<Value>,
    /// Holds the settings that say which credentials the server gets, as they are written.
    credentials: Vec<Option<Json>>,
}

/// Returns routes for every resource, even for those that the route table leaves to the default upstream.
pub fn routings(document: &Json, config: &Config, routes: &UpstreamRoutes<'_>) -> Result<Vec<ResourceRouting>, Misuse> {
    let mut routings = Vec::new();
    for (resource, written) in config.resources.iter().zip(listed(document, "resources")) {
        let upstream = setting(document, written, "upstream");
        let mut credentials = vec![setting(document, written, "forward_token").cloned()];
        for key in ["headers", "assertion", "exchange"] {
            credentials.push(upstream.and_then(|upstream| upstream.non_null(key)).cloned());
        }
        routings.push(ResourceRouting {
            identifier: resource.identifier.to_string(),
            is_template: resource.identifier.is_template(),
            matcher: resource_matcher(resource),
            routes: routes.of_resource(resource)?,
            credentials,
        });
    }
    Ok(routings)
}

/// Returns the routes that suit a filter with either config. A resource that both have keeps its former server.
pub fn routes_between(former: &[ResourceRouting], next: &[ResourceRouting]) -> Vec<Value> {
    let successors: HashMap<&str, &ResourceRouting> = next.iter().map(|one| (one.identifier.as_str(), one)).collect();
    let mut routings: Vec<&ResourceRouting> = former.iter().chain(next).collect();
    // A template's request also has the filter state of a listed resource, so the templates are tried first.
    routings.sort_by_key(|routing| !routing.is_template);

    let mut routes = Vec::new();
    for routing in routings {
        // With both another server and other credentials, either server could get what is meant for the other.
        let changes_both = successors
            .get(routing.identifier.as_str())
            .is_some_and(|next| next.routes != routing.routes && next.credentials != routing.credentials);
        if changes_both {
            routes.push(json!({ "match": routing.matcher, "direct_response": { "status": 503 } }));
        } else {
            routes.extend(routing.routes.iter().cloned());
        }
    }
    routes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::RenderPurpose;
    use crate::render::test_support::{config_of, render_envoy};

    /// Returns what each route does while one resource, with this name and `upstream`, makes way for another.
    fn meanwhile(former: (&str, Value), next: (&str, Value)) -> Vec<String> {
        let [former, next] = [former, next].map(|(name, upstream)| {
            let mut config = config_of(&[&format!("https://api.example.com/{name}")]);
            config["resources"][0]["upstream"] = upstream;
            render_envoy(&config, "", RenderPurpose::Run).unwrap().output.unwrap()
        });
        let virtual_hosts = former.virtual_hosts_until(&next);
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
        let routes = meanwhile(("first", json!({ "url": "http://a" })), ("second", json!({ "url": "http://b" })));
        assert_eq!(routes, ["first a_80", "second b_80", "any a_80"]);
    }

    #[test]
    fn no_server_gets_the_credentials_of_the_one_that_replaces_it() {
        let upstream = |url, key| ("mcp", json!({ "url": url, "headers": { "x-api-key": { "env": key } } }));
        assert_eq!(meanwhile(upstream("http://a", "A"), upstream("http://b", "A"))[0], "mcp a_80");
        assert_eq!(meanwhile(upstream("http://a", "A"), upstream("http://a", "B"))[0], "mcp a_80");
        assert_eq!(meanwhile(upstream("http://a", "A"), upstream("http://b", "B"))[0], "mcp refused");
    }
}
