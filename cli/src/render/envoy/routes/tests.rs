//! Tests the route table, and the pairing of resources with upstreams.

use serde_json::{Value, json};

use super::short_list;
use crate::render::test_support::{bootstrap, config_of, envoy_misuse};

const FIRST: &str = "https://api.example.com/first";
const SECOND: &str = "https://api.example.com/second";
const TEMPLATE: &str = "https://api.example.com/tenants/{tenant}";

fn routes(identifiers: &[&str], options: &str) -> Vec<Value> {
    bootstrap(&config_of(identifiers), options).virtual_hosts[0]["routes"].as_array().unwrap().clone()
}

/// Describes a route by the filter state that it matches and the cluster that it leads to.
fn describe(route: &Value) -> String {
    let state = &route["match"]["filter_state"][0];
    let key = state["key"].as_str().unwrap().strip_prefix("wasm.oauth_resource.").unwrap();
    let value = state["string_match"]["exact"].as_str().unwrap_or("any");
    format!("{key} {value} -> {}", route["route"]["cluster"].as_str().unwrap())
}

#[test]
fn one_upstream_takes_everything() {
    assert_eq!(
        routes(&[FIRST, TEMPLATE], "--upstream http://server"),
        [json!({ "match": { "prefix": "/" }, "route": { "cluster": "upstream", "timeout": "0s" } })]
    );
}

#[test]
fn templates_come_first_and_the_default_needs_filter_state() {
    let routes = routes(&[FIRST, SECOND, TEMPLATE], &format!("--upstream {FIRST}=http://first --upstream http://rest"));
    assert_eq!(
        routes.iter().map(describe).collect::<Vec<_>>(),
        [
            "template https://api.example.com/tenants/{tenant} -> upstream",
            "resource https://api.example.com/first -> upstream_http_first_80",
            "resource any -> upstream",
            "outcome any -> upstream",
        ]
    );
}

#[test]
fn a_path_that_no_rewrite_matches_gets_404() {
    let routes = routes(&[FIRST], &format!("--upstream {FIRST}=http://server/mcp"));
    assert_eq!(routes.len(), 3);
    assert_eq!(routes[0]["match"]["safe_regex"]["regex"], "^/first$");
    assert_eq!(
        routes[0]["route"]["regex_rewrite"],
        json!({ "pattern": { "regex": "^/first$" }, "substitution": "/mcp" })
    );
    assert_eq!(routes[1]["route"]["regex_rewrite"]["substitution"], r"/mcp/\1");
    assert_eq!(routes[2]["direct_response"]["status"], 404);
    for route in &routes {
        assert_eq!(route["match"]["filter_state"][0]["string_match"]["exact"], FIRST);
    }
}

#[test]
fn the_host_is_rewritten_to_the_upstreams_authority() {
    let routes = routes(&[FIRST], "--upstream http://server:3000 --rewrite-host");
    assert_eq!(routes[0]["route"]["host_rewrite_literal"], "server:3000");
}

#[test]
fn each_resource_needs_exactly_one_upstream() {
    let config = config_of(&[FIRST, SECOND]);
    let first = format!("--upstream {FIRST}=http://server");
    for (options, start) in [
        (format!("{first} --upstream https://other=http://server"), "--upstream number 2 names no resource".into()),
        (format!("{first} {first}"), format!("--upstream is given twice for {FIRST}")),
        ("--upstream http://a --upstream http://b".into(), "--upstream is given twice without a resource".into()),
        (first.clone(), format!("there is no --upstream for {SECOND}:")),
    ] {
        let cause = envoy_misuse(&config, &options);
        assert!(cause.starts_with(&start), "{options}: {cause}");
    }
}

#[test]
fn routing_by_resource_needs_filter_state() {
    let mut config = config_of(&[FIRST]);
    config["filter_state"] = json!(false);
    assert!(envoy_misuse(&config, &format!("--upstream {FIRST}=http://server")).contains("routes by filter state"));
}

#[test]
fn a_message_names_five_resources_and_counts_the_rest() {
    assert_eq!(short_list(&["a", "b"]), "a, b");
    assert_eq!(short_list(&["a", "b", "c", "d", "e"]), "a, b, c, d, e");
    assert_eq!(short_list(&["a", "b", "c", "d", "e", "f", "g"]), "a, b, c, d, e and 2 more");
}
