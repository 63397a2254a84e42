//! Has Envoy's own `ratelimit` filter ask a service, so that all replicas share one count.
//!
//! The descriptors are made from the filter state that our filter writes. Unlike headers, that cannot come from a
//! client, and does not depend on `identity_headers`.

use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;
use serde_json::{Value, json};

use super::values::type_url;
use crate::finding::Finding;
use crate::input::Source;
use crate::load::{listed, setting};
use crate::render::completion::lacks_set_headers;
use crate::upstreams::UpstreamServer;

pub const CLUSTER: &str = "rate_limit_service";
/// The service's limits are under this name, which Limitador calls a namespace.
const DOMAIN: &str = "oauth_resource";
/// A request goes on uncounted if the service takes longer. Envoy's default of 20 ms would let that happen under load.
const TIMEOUT: &str = "0.5s";

/// Parses `--rate-limit-service`. Whatever its scheme, the service is called by gRPC.
pub fn parse_url(text: &str) -> Result<WebUrl, String> {
    let scheme = text.split_once("://").map(|(scheme, _)| scheme);
    if scheme.is_none() || text.contains('=') {
        return Err("write the service's gRPC address as a URL, such as grpc://ratelimit:8081".into());
    }
    let origin = UpstreamServer::parse(text)?.origin;
    // A service that cannot be reached limits nothing, and port 80 is hardly ever the one that was meant.
    if !origin.is_https() && !text.trim_end_matches('/').ends_with(&format!(":{}", origin.port())) {
        return Err("write its gRPC port too: both envoyproxy/ratelimit and Limitador use 8081".into());
    }
    Ok(origin)
}

/// Finds what in the config would keep calls from being counted.
pub fn config_errors(source: &Source, config: &Config) -> Vec<Finding> {
    let mut errors = Vec::new();
    if !config.writes_filter_state {
        errors.push(Finding::error("filter_state", "is false, and --rate-limit-service counts by filter state"));
    }
    if !config.resources.iter().any(|resource| resource.mode == Mode::Enforce) {
        let message = "has none with `mode: enforce`, so --rate-limit-service would count nothing";
        errors.push(Finding::error("resources", message));
    }

    let document = &source.document;
    let turns_off_holding = document.get("hold_headers").is_some() && !config.holds_headers;
    for (resource, written) in config.resources.iter().zip(listed(document, "resources")) {
        let names_set_headers = setting(document, written, "mcp").is_some_and(|mcp| mcp.get("set_headers").is_some());
        if lacks_set_headers(resource) && (names_set_headers || turns_off_holding) {
            let message = "needs `set_headers` and `hold_headers` for --rate-limit-service, which counts a call only \
                           once its body has passed: remove the `false`";
            errors.push(Finding::error(format!("{}.mcp", resource.place), message));
        }
    }
    errors
}

/// Returns the note that says what the service is asked.
pub fn note(config: &Config) -> String {
    let mut note = format!("the rate limit service needs limits for the domain {DOMAIN}, or it counts nothing");
    if config.resources.iter().any(|resource| lacks_set_headers(resource)) {
        note.push_str(
            ". For it, `mcp.set_headers` is turned on, which reads every body, and refuses batches and names that are \
             not ASCII: give routes that are not MCP `mcp: false`",
        );
    }
    if config.resources.iter().any(|resource| resource.mcp.is_none()) {
        note.push_str(". It is told of no tool at a resource without an `mcp` section");
    }
    note
}

/// Returns the entry for `http_filters`, which has to come after ours.
pub fn http_filter(service: &WebUrl) -> Value {
    let grpc_service = json!({ "envoy_grpc": { "cluster_name": CLUSTER, "authority": service.authority() } });
    json!({
        "name": "envoy.filters.http.ratelimit",
        "typed_config": {
            "@type": type_url("filters.http.ratelimit.v3.RateLimit"),
            "domain": DOMAIN,
            "timeout": TIMEOUT,
            // While the service is down, calls pass under the config's own `rate_limit`.
            "failure_mode_deny": false,
            // Our filter reads the time to wait from these headers.
            "enable_x_ratelimit_headers": "DRAFT_VERSION_03",
            "rate_limited_as_resource_exhausted": true,
            "rate_limit_service": { "grpc_service": grpc_service, "transport_api_version": "V3" },
        },
    })
}

/// Returns a virtual host's `rate_limits`: one descriptor of resource and user, and one of resource, user and tool.
///
/// Envoy leaves a descriptor out if one of its expressions fails. That of the tool fails if none is called, and that of
/// the resource is made to fail for a request that is not counted.
pub fn rate_limits() -> Value {
    let is_counted =
        format!("{} ? {} == b'true' : {} == b'token'", has_state("counted"), state("counted"), state("cause"));
    let resource = entry("resource", &format!("{{true: {}}}[{is_counted}]", state("resource")));

    // Callers without a subject share one count, as they do under `rate_limit`.
    let subject = format!("{} ? {} : b'-'", has_state("subject"), state("subject"));
    let user = entry("user", &format!("{} ? {} : {subject}", has_state("user"), state("user")));

    let tool = entry("tool", &state("tool"));
    json!([{ "actions": [resource, user] }, { "actions": [resource, user, tool] }])
}

/// Returns the action that gives a descriptor this key, with the value of a CEL expression.
fn entry(key: &str, expression: &str) -> Value {
    let descriptor = json!({
        "@type": type_url("rate_limit_descriptors.expr.v3.Descriptor"),
        "descriptor_key": key,
        "text": expression,
    });
    json!({ "extension": { "name": "envoy.rate_limit_descriptors.expr", "typed_config": descriptor } })
}

/// Returns the expression for a value of our filter state, which CEL sees as bytes.
fn state(key: &str) -> String {
    format!("filter_state['wasm.oauth_resource.{key}']")
}

fn has_state(key: &str) -> String {
    format!("'wasm.oauth_resource.{key}' in filter_state")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::RenderPurpose;
    use crate::render::test_support::{render_envoy, simple_config};

    /// Gives the places of the errors of a config with these further keys, at the top and under `defaults`.
    fn error_places(top: Value, defaults: Value) -> Vec<String> {
        let mut config = simple_config();
        config.as_object_mut().unwrap().extend(top.as_object().unwrap().clone());
        config["defaults"].as_object_mut().unwrap().extend(defaults.as_object().unwrap().clone());

        let options = "--upstream http://server --rate-limit-service grpc://limits:8081";
        let errors = render_envoy(&config, options, RenderPurpose::Run).unwrap().output.err().unwrap_or_default();
        errors.into_iter().map(|error| error.place).collect()
    }

    #[test]
    fn a_config_that_would_not_be_counted_rightly_is_refused() {
        for (top, defaults, place) in [
            (json!({ "filter_state": false }), json!({}), "filter_state"),
            (json!({}), json!({ "mode": "report" }), "resources"),
            (json!({}), json!({ "mcp": { "set_headers": false } }), "resources[0].mcp"),
            (json!({ "hold_headers": false }), json!({ "mcp": {} }), "resources[0].mcp"),
        ] {
            assert_eq!(error_places(top, defaults), [place]);
        }

        assert!(error_places(json!({}), json!({ "mcp": {} })).is_empty());
    }

    #[test]
    fn the_service_is_a_url_with_a_port() {
        for text in ["grpc://limits:8081", "http://limits:80/", "grpcs://limits", "https://limits:8443"] {
            assert!(parse_url(text).is_ok(), "{text}");
        }
        for (text, start) in [
            ("limits:8081", "write the service's gRPC address"),
            ("https://a=grpc://limits:1", "write the service's gRPC address"),
            ("grpc://limits", "write its gRPC port"),
            ("http://limits:8080/json", "it takes no path"),
        ] {
            assert!(parse_url(text).unwrap_err().starts_with(start), "{text}");
        }
    }
}
