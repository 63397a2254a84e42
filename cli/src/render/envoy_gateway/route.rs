//! Builds the HTTPRoute.
//!
//! There is always just one. If a later rendering had fewer, `kubectl apply` would leave the others behind.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use super::manifest::{self, ENVOY_GATEWAY_API};
use super::options::EnvoyGatewayOptions;
use super::paths::{self, PathMatch};
use super::{hostnames, interlock};
use crate::finding::Finding;
use crate::render::plugin::present;

/// The Gateway API allows a rule this many matches.
const MAX_MATCHES: usize = 64;

/// The requests that the route takes: each of the paths, on each of the hosts.
pub struct RouteMatches {
    pub hostnames: Vec<String>,
    server_paths: Vec<PathMatch>,
    /// The filter answers these itself. It runs only on a route that matches, so they need a rule too.
    filter_paths: Vec<PathMatch>,
}

impl RouteMatches {
    /// Returns the matches for a config, or an error if one HTTPRoute cannot express them.
    pub fn of(config: &Config, document: &Json) -> Result<Self, Finding> {
        let hostnames = hostnames::of(config, document)?;
        let server_paths = paths::of_server(config, document);
        let filter_paths = paths::of_filter(config, &server_paths);

        let count = server_paths.len().max(filter_paths.len());
        if count > MAX_MATCHES {
            let message = format!(
                "needs {count} paths in a rule of the HTTPRoute, which takes {MAX_MATCHES}: write a template, or split \
                 the config and render each part with its own --name"
            );
            return Err(Finding::error("resources", message));
        }
        Ok(Self { hostnames, server_paths, filter_paths })
    }
}

pub fn manifest(matches: &RouteMatches, options: &EnvoyGatewayOptions) -> Value {
    let mut rules = vec![server_rule(&matches.server_paths, options)];
    // A rule without matches would match everything.
    if !matches.filter_paths.is_empty() {
        rules.push(filter_rule(&matches.filter_paths, options));
    }

    let is_elsewhere = options.gateway_namespace() != options.namespace;
    let parent = present(json!({
        "name": options.gateway.name,
        "namespace": if is_elsewhere { Some(options.gateway_namespace()) } else { None },
        "sectionName": options.listener,
    }));
    let spec = json!({ "parentRefs": [parent], "hostnames": matches.hostnames, "rules": rules });
    manifest::of_gateway_api("HTTPRoute", &options.name, &options.namespace, spec)
}

/// Returns the HTTPRouteFilter that stands in for a backend on the filter's own paths.
pub fn not_found_filter(options: &EnvoyGatewayOptions) -> Value {
    let spec = json!({ "directResponse": { "statusCode": 404 } });
    manifest::of_envoy_gateway("HTTPRouteFilter", &options.name, &options.namespace, spec)
}

fn server_rule(paths: &[PathMatch], options: &EnvoyGatewayOptions) -> Value {
    let locked = |path: &PathMatch| json!({ "path": path.to_json(), "headers": interlock::impossible_headers() });
    json!({
        "name": "server",
        "matches": Vec::from_iter(paths.iter().map(locked)),
        "backendRefs": [{ "name": options.backend.service, "port": options.backend.port }],
        // Zero lifts both the limit of 15 seconds and the idle timeout, either of which would end an event stream.
        "timeouts": { "request": "0s" },
    })
}

/// Returns the rule for the filter's own paths. It has no backend, so nothing reaches the server by it.
fn filter_rule(paths: &[PathMatch], options: &EnvoyGatewayOptions) -> Value {
    let not_found = json!({ "group": ENVOY_GATEWAY_API, "kind": "HTTPRouteFilter", "name": options.name });
    json!({
        "name": "filter",
        "matches": Vec::from_iter(paths.iter().map(|path| json!({ "path": path.to_json() }))),
        "filters": [{ "type": "ExtensionRef", "extensionRef": not_found }],
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{config_of, gateway_errors, gateway_manifest};

    #[test]
    fn a_resource_at_the_root_needs_no_second_rule() {
        let route = gateway_manifest("HTTPRoute", &config_of(&["https://a.example.com"]), "");
        assert_eq!(route["spec"]["rules"].as_array().unwrap().len(), 1);
        assert_eq!(route["spec"]["rules"][0]["matches"][0]["path"], json!({ "type": "PathPrefix", "value": "/" }));
    }

    #[test]
    fn more_paths_than_a_rule_takes_are_refused() {
        let identifiers: Vec<String> = (0..65).map(|n| format!("https://a.example.com/{n}")).collect();
        let identifiers: Vec<&str> = identifiers.iter().map(String::as_str).collect();
        assert!(gateway_errors(&config_of(&identifiers)).starts_with("resources: needs 65 paths"));

        let route = gateway_manifest("HTTPRoute", &config_of(&identifiers[..64]), "");
        assert_eq!(route["spec"]["rules"][0]["matches"].as_array().unwrap().len(), 64);
    }
}
