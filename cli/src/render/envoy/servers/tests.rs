//! Tests which server each resource gets, from the config and from the options.

use serde_json::{Value, json};

use crate::render::RenderPurpose;
use crate::render::plugin::present;
use crate::render::test_support::{bootstrap, config_of, envoy_misuse, render_envoy};

const FIRST: &str = "https://api.example.com/first";
const SECOND: &str = "https://api.example.com/second";

fn with_upstreams(identifiers: &[&str], upstreams: &[Value]) -> Value {
    let mut config = config_of(identifiers);
    for (index, upstream) in upstreams.iter().enumerate() {
        config["resources"][index]["upstream"] = upstream.clone();
    }
    config
}

/// Describes each route that forwards, by the last segment of its resource and by its cluster.
fn describe(virtual_hosts: &Value) -> Vec<String> {
    let mut routes = Vec::new();
    for route in virtual_hosts[0]["routes"].as_array().unwrap() {
        let resource = route["match"]["filter_state"][0]["string_match"]["exact"].as_str().unwrap_or("/any");
        let Some(cluster) = route["route"]["cluster"].as_str() else { continue };
        routes.push(format!("{} {cluster}", resource.rsplit('/').next().unwrap()));
    }
    routes.dedup();
    routes
}

fn routes(config: &Value, options: &str) -> Vec<String> {
    describe(&bootstrap(config, options).virtual_hosts)
}

#[test]
fn a_server_that_every_resource_names_takes_everything() {
    let config = with_upstreams(&[FIRST, SECOND], &[json!({ "url": "http://a" }), json!({ "url": "http://a" })]);
    assert_eq!(routes(&config, ""), ["any upstream_http_a_80"]);
}

#[test]
fn each_resource_gets_its_own_server_and_the_rest_that_of_defaults() {
    let mut config = with_upstreams(&[FIRST, SECOND], &[json!({ "url": "http://a/mcp" })]);
    assert!(envoy_misuse(&config, "").starts_with(&format!("there is no --upstream for {SECOND}")));

    config["defaults"]["upstream"] = json!({ "url": "h2c://rest/" });
    assert_eq!(routes(&config, ""), ["first upstream_http_a_80", "any upstream_h2_http_rest_80"]);
    config["defaults"]["upstream"] = json!({ "url": "http://rest/mcp" });
    assert_eq!(routes(&config, ""), ["first upstream_http_a_80", "second upstream_http_rest_80"]);
}

#[test]
fn an_option_replaces_the_key_and_is_never_ignored() {
    let one = with_upstreams(&[FIRST], &[json!({ "url": "http://a/mcp" })]);
    assert_eq!(routes(&one, "--upstream http://b"), ["any upstream"]);
    assert_eq!(routes(&one, "--upstream http://a"), ["first upstream_http_a_80", "any upstream"]);

    let two = with_upstreams(&[FIRST, SECOND], &[json!({ "url": "http://a" }), json!({ "url": "http://b" })]);
    let replaced = routes(&two, &format!("--upstream {SECOND}=http://c"));
    assert_eq!(replaced, ["first upstream_http_a_80", "second upstream_http_c_80"]);
    assert!(envoy_misuse(&two, "--upstream http://c").starts_with("--upstream would get no request"));
}

#[test]
fn the_key_says_for_its_server_whether_the_host_is_rewritten() {
    for (key, option, host) in [
        (json!(true), "", json!("a:81")),
        (json!(false), "--rewrite-host", Value::Null),
        (Value::Null, "--rewrite-host", json!("a:81")),
    ] {
        let config = with_upstreams(&[FIRST], &[present(json!({ "url": "http://a:81", "rewrite_host": key }))]);
        assert_eq!(bootstrap(&config, option).virtual_hosts[0]["routes"][0]["route"]["host_rewrite_literal"], host);
    }
}

#[test]
fn a_mistake_is_reported_at_its_key() {
    for (upstream, key) in [
        (json!({ "url": "a:3000" }), "url"),
        (json!({ "url": "http://user:word@a" }), "url"),
        (json!({ "url": "http://a/mcp?x=1" }), "url"),
        (json!({ "url": "http://a/{unknown}" }), "url"),
        (json!({ "rewrite_host": true }), "rewrite_host"),
    ] {
        let config = with_upstreams(&[FIRST], &[upstream]);
        let errors = render_envoy(&config, "", RenderPurpose::Print).unwrap().output.err().unwrap();
        assert_eq!(errors[0].place, format!("resources[0].upstream.{key}"));
    }
}
