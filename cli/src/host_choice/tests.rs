//! Tests the search for a weaker check on whole configs.

use super::ByAddress;
use crate::{input, load};

const FIRST: &str = "resource: 'https://a.example/mcp'";
const SECOND: &str = "resource: 'https://b.example/mcp'";

/// Returns the error as `place: message`, or an empty text if the config is safe behind the proxy.
fn error(proxy: ByAddress, config: &str) -> String {
    let text = format!("defaults: {{authorization_servers: 'https://idp.example'}}\n{config}");
    let source = input::sources(text.as_bytes()).unwrap().remove(0);
    let compiled = load::compile(&source, |_| None).unwrap();
    match proxy.weaker_choice(&compiled.config, &source.document) {
        Some(finding) => format!("{}: {}", finding.place, finding.message),
        None => String::new(),
    }
}

fn two_hosts(first_keys: &str, second_keys: &str) -> String {
    format!("resources: [{{{FIRST}, {first_keys}}}, {{{SECOND}, {second_keys}}}]")
}

#[test]
fn a_public_host_is_safe_only_beside_challenge_mode() {
    let config = |mode| format!("public_hosts: [www.example]\nresources: [{{{FIRST}, mode: {mode}}}]");
    assert!(error(ByAddress::Sidecar, &config("enforce")).starts_with("public_hosts: "));
    assert!(error(ByAddress::Sidecar, &config("report")).starts_with("public_hosts: "));
    assert_eq!(error(ByAddress::Sidecar, &config("challenge")), "");
}

#[test]
fn a_dry_run_is_safe_on_the_same_host_but_not_on_another() {
    let on_another_host = error(ByAddress::Sidecar, &two_hosts("", "mode: report"));
    assert!(on_another_host.starts_with("resources[1]: ") && on_another_host.contains("not enforced"));

    let on_same_host = format!("resources: [{{{FIRST}}}, {{resource: 'https://a.example/new', mode: report}}]");
    assert_eq!(error(ByAddress::Sidecar, &on_same_host), "");
}

#[test]
fn a_host_that_asks_less_of_the_same_callers_is_named_with_the_key() {
    for (keys, key) in [
        ("scopes: [admin]", "scopes"),
        ("claims: {role: admin}", "claims"),
        ("any_of: [{scopes: a}, {scopes: b}]", "any_of"),
        ("dpop: required", "dpop"),
        ("routes: [{path: /mcp/admin, scopes: admin}]", "routes"),
        ("mcp: {session_secrets: none, tools: [{name: search}]}", "mcp"),
    ] {
        let error = error(ByAddress::Sidecar, &two_hosts(keys, ""));
        assert!(error.starts_with("resources[1]: ") && error.contains(&format!("round its `{key}`")), "{key}: {error}");
    }
}

#[test]
fn hosts_are_safe_with_the_same_rules_or_other_callers_or_other_paths() {
    for config in [
        two_hosts("scopes: [a]", "scopes: [a]"),
        two_hosts("scopes: [a, b]", "scopes: [c]"),
        two_hosts("scopes: [a]", "authorization_servers: 'https://other.example'"),
        format!("resources: [{{{FIRST}, scopes: [a]}}, {{resource: 'https://b.example/other'}}]"),
    ] {
        assert_eq!(error(ByAddress::Sidecar, &config), "", "{config}");
    }
}

#[test]
fn a_longer_prefix_takes_a_path_away_from_a_weaker_resource() {
    let weaker = format!("{{{FIRST}, scopes: [a]}}, {{resource: 'https://b.example'}}");
    assert!(error(ByAddress::Sidecar, &format!("resources: [{weaker}]")).contains("round its `scopes`"));
    assert_eq!(error(ByAddress::Sidecar, &format!("resources: [{weaker}, {{{SECOND}, scopes: [a]}}]")), "");
}

#[test]
fn a_waypoint_may_have_two_hosts_only_on_one_service() {
    let on_services = |services| error(ByAddress::Waypoint { services }, &two_hosts("", ""));
    assert!(on_services(0).contains("a token of https://b.example/mcp"));
    assert_eq!(on_services(1), "");
    assert!(on_services(2).contains("a token of https://b.example/mcp"));
}

#[test]
fn a_lone_template_is_refused_only_on_several_services() {
    let config = "resources: [{resource: 'https://{tenant}.a.example/mcp'}]";
    assert_eq!(error(ByAddress::Waypoint { services: 0 }, config), "");
    assert!(error(ByAddress::Waypoint { services: 2 }, config).contains("a token of another tenant"));
}
