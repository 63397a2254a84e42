//! Negations, lists and baselines that could not do what they say, and so do not load.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, merged};

fn problems(resource: &Value, top: &Value) -> String {
    let resource = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), resource);
    let loaded = Config::load(merged(json!({"resources": [resource]}), top).to_string().as_bytes(), &|_| None);
    Vec::from_iter(loaded.err().unwrap_or_default().iter().map(ToString::to_string)).join("\n")
}

/// An empty `part` means that the config loads.
#[track_caller]
fn assert_told(resource: Value, top: Value, part: &str) {
    let told = problems(&resource, &top);
    assert!(told.contains(part) && told.is_empty() == part.is_empty(), "{resource} {top}: {told}");
}

#[test]
fn a_claim_rule_that_keeps_nobody_out_or_lets_nobody_in_is_refused() {
    for (groups, part) in [
        (json!("!contractors"), "Write {none_of: [VALUE]}"),
        (json!({"none_of": "!a"}), "negates it already"),
        (json!({"none_of": "ext-*"}), "keep nobody out"),
        (json!({"none_of": "*@gmail.com"}), "each domain"),
        (json!({"none_of": "a, b"}), "several"),
        (json!({"none_of": "${GROUP}"}), "placeholder"),
        (json!({"none_of": "{tenant}-guests"}), "no variable"),
        (json!({"none_of": ""}), "empty"),
        (json!({"none_of": []}), "empty"),
        (json!({"none_of": null}), "null"),
        (json!({"optional": true}), "needs `one_of`"),
        (json!({"not": "a"}), "none_of"),
        (json!({"all_of": ["a", "b"], "none_of": "B"}), "can never hold"),
        (json!({"one_of": "a", "none_of": "a"}), "can never hold"),
        (json!({"one_of": ["a", "b"], "none_of": "a"}), ""),
        (json!({"none_of": ["CN=a,OU=b", {"literal": "*"}]}), ""),
        (json!({"literal": "!a"}), ""),
    ] {
        assert_told(json!({"claims": {"groups": groups}}), json!({}), part);
    }
    let defaults = json!({"defaults": {"claims": {"groups": {"none_of": "contractors"}}}});
    assert_told(json!({"claims": {"groups": "eng"}}), defaults, "drops the `none_of`");

    let any_of = json!({"defaults": {"any_of": {"claims": {"groups": {"none_of": "contractors"}}}}});
    assert_told(json!({"any_of": {"claims": {"plan": "pro"}}}), any_of, "drops its `none_of`");
    let optional = json!({"none_of": "a", "optional": true});
    assert_told(json!({"claims": {"realm_access.roles": optional}}), json!({}), "write /realm_access/roles");
    assert_told(json!({"claims": {"https://a.example/roles": optional, "/a.b": optional}}), json!({}), "");
    assert_told(json!({"audit": {"arguments": ["*", "!password"]}}), json!({}), "negates nothing");

    let sign_in = json!({"client_id": "a", "secrets": "s".repeat(32), "token": "id"});
    for groups in [json!({"none_of": "a"}), json!({"one_of": "a", "optional": true})] {
        assert_told(json!({"claims": {"groups": groups}, "sign_in": sign_in}), json!({}), "admit_anyone");
    }
    assert_told(json!({"sign_in": sign_in}), json!({"baseline": {"claims": {"groups": {"all_of": "a"}}}}), "");
}

#[test]
fn an_except_that_takes_out_nothing_or_everything_is_refused() {
    const NOTHING: &str = "can take nothing out";
    for (conditions, part) in [
        (json!({"matches": "!*.env"}), "under `except`"),
        (json!({"under": ["/data", "!/data/hr"]}), "under `except`"),
        (json!({"hosts": "!a.example"}), "under `except`"),
        (json!("!main"), "under `except`"),
        (json!({"none_of": "main"}), "except: [VALUE]"),
        (json!("{claim:sub}"), "{claim: NAME}"),
        (json!({"except": "*.env"}), "needs `under`"),
        (json!({"one_of": "a", "except": "b"}), "needs `under`"),
        (json!({"under": "/data", "except": []}), "empty"),
        (json!({"under": "/data", "except": "/etc"}), NOTHING),
        (json!({"under": "/data", "except": ".env"}), NOTHING),
        (json!({"under": "/data", "except": "data/hr"}), NOTHING),
        (json!({"under": "/data", "except": "~/.ssh"}), "no ~"),
        (json!({"under": "docs", "except": "/docs/hr"}), NOTHING),
        (json!({"matches": "*.md", "except": "*.env"}), NOTHING),
        (json!({"matches": "feature/*", "except": "main"}), NOTHING),
        (json!({"hosts": "*.example.com", "except": "example.org"}), NOTHING),
        (json!({"hosts": "*.example.com", "except": "a.example.com:8443"}), NOTHING),
        (json!({"hosts": "example.com", "except": "admin.example.com"}), NOTHING),
        (json!({"domains": "example.com", "except": "ceo@example.org"}), NOTHING),
        (json!({"hosts": "example.com", "except": "example.com/admin"}), "no scheme or path"),
        (json!({"under": "/data", "except": "/data"}), "can never hold"),
        (json!({"under": "/data", "except": "*"}), "can never hold"),
        (json!({"under": ".", "except": "."}), "can never hold"),
        (json!({"hosts": "*.example.com", "except": "example.com"}), "can never hold"),
        (json!({"matches": "*", "one_of": "a", "except": "a"}), "can never hold"),
        (json!({"under": ["/data", "."], "except": "/data/hr"}), "other kind"),
        (json!({"under": "/data", "except": "/data/a/../b"}), "no .."),
        (json!({"under": "/data", "except": "/data/**/.env"}), "needs a folder"),
        (json!({"under": "/data", "except": "*.{env,pem}"}), "several"),
        (json!({"under": "/data", "except": ".*\\.env$"}), "regular expression"),
        (json!({"under": "/home", "except": "/home/{claim:sub}/.ssh"}), "Write * in its place"),
        (json!({"under": "~/work"}), "must be a folder"),
        (json!({"under": "$HOME"}), "must be a folder"),
        (json!({"under": "C:work"}), "must be a folder"),
        (json!({"under": "\\\\?\\C:\\a"}), "must be a folder"),
        (
            json!({"under": "/data", "except": ["**/.env", "*/.env.*", "*/.*", "/data/hr/**", {"literal": "/data/[a]"}]}),
            "",
        ),
        (json!({"under": ["/a", "/b"], "except": "/a"}), ""),
        (json!({"matches": "docs/*.md", "except": "*/internal"}), ""),
    ] {
        assert_told(json!({"mcp": {"tools": {"name": "t", "arguments": {"a": conditions}}}}), json!({}), part);
    }
}

#[test]
fn each_entry_of_a_list_is_checked_as_a_rule_of_its_own() {
    let rate = json!({"requests": 1, "per_seconds": 1});
    let absent = json!({"absent": true});
    for (tools, part) in [
        (json!({"name": []}), "empty"),
        (json!({"name": ["a", "^b"], "deny": true}), "name[1]: reads as a regular expression"),
        (json!([{"name": "a*"}, {"name": ["b", "ab"], "deny": true}]), "name[1]: can never match"),
        (json!({"name": ["a", "b*"], "arguments": {"p": 1}}), "has conditions for several names"),
        (json!({"name": ["a*", "ab"], "deny": true}), ""),
        (json!({"name": "t", "rate_limit": [rate, rate]}), "twice"),
        (json!({"name": "t", "any_of": [{"rate_limit": rate}, {"scopes": "a"}]}), "asks for nothing"),
        (json!({"name": "t", "arguments": {"files[].mode": absent}}), "write /files/*/mode"),
        (json!({"name": "t", "arguments": {"files/*/mode": absent}}), "write /files/*/mode"),
        (json!({"name": "t", "arguments": {"/*/mode": absent}}), "is no pattern"),
        (json!({"name": "t", "arguments": {"files": {"max_items": 1}, "/files/path": "a"}}), "can never hold"),
    ] {
        assert_told(json!({"mcp": {"tools": tools}}), json!({}), part);
    }
}

#[test]
fn a_baseline_that_would_not_hold_or_would_open_something_is_refused() {
    let deny = json!({"tools": {"name": "drop", "deny": true}});
    for (baseline, resource, part) in [
        (json!({"mcp": deny}), json!({}), "or else `mcp: false`"),
        (json!({"mcp": deny}), json!({"mcp": false}), ""),
        (json!({"claims": {"a": 1}}), json!({"mode": "challenge"}), "cannot be enforced"),
        (json!({"mcp": {"tools": {"name": "a", "public": true}}}), json!({"mcp": {}}), "can only add"),
        (json!({"mcp": {"public_discovery": true}}), json!({"mcp": {}}), "unknown key"),
        (json!({"mcp": {"tools": {"name": "read"}}}), json!({"mcp": {}}), "does nothing"),
        (json!({"mcp": {"tools": []}}), json!({"mcp": {}}), "refuses nothing"),
        (json!({"routes": {"path": "/mcp/a", "scopes": "a", "mcp": false}}), json!({}), "can only add"),
        (json!({"routes": {"path": "/admin/*", "deny": true}}), json!({}), "can never match"),
        (json!({"routes": {"path": "/mcp/{id}", "deny": true}}), json!({}), "no variable"),
        (
            json!({"mcp": {"resources": {"uri": "a://{claim:dept}/*", "scopes": "a"}}}),
            json!({"mcp": {}}),
            "any other value",
        ),
        (
            json!({"mcp": {"resources": [{"uri": "a://{claim:sub}/*"}, {"uri": "a://*", "deny": true}]}}),
            json!({"mcp": {}}),
            "",
        ),
        (json!({"scopes": "a"}), json!({}), "unknown key"),
    ] {
        assert_told(resource, json!({"baseline": baseline}), part);
    }
}
