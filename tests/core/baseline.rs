//! `baseline`, which holds for every resource beside its own rules.

use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Response, Site, call_with, config};

fn site(baseline: Value, resource: Value) -> Site {
    Site::with(resource, json!({}), json!({"baseline": baseline}))
}

fn member() -> Value {
    json!({"groups": ["eng"]})
}

#[test]
fn a_deny_holds_whatever_the_resource_allows() {
    let baseline = json!({"mcp": {
        "tools": [{"name": "drop_temp"}, {"name": ["drop_*", "run_shell"], "deny": true}],
        "prompts": {"name": "leak", "deny": true},
        "resources": {"uri": "file:///etc/*", "deny": true},
        "methods": {"name": "logging/*", "deny": true},
    }});
    let all = |key: &str, public: bool| if public { json!({key: "*", "public": true}) } else { json!({key: "*"}) };
    let lists =
        |public| json!({"tools": all("name", public), "prompts": all("name", public), "resources": all("uri", public)});
    for mcp in [json!({}), lists(false), lists(true)] {
        let mut site = site(baseline.clone(), json!({"mcp": mcp}));
        for denied in [
            Request::call("drop_table"),
            Request::call("Drop-Table"),
            Request::call("run.shell "),
            Request::rpc("prompts/get", json!({"name": "leak"})),
            Request::read("file:///%65tc/passwd"),
            Request::rpc("Logging/setLevel", json!({})),
        ] {
            assert_eq!(site.status(denied.clone()), 401, "{mcp}");
            assert_eq!(site.send(denied.claims(member())).verdict(), (403, "rule"), "{mcp}");
        }
        for allowed in [Request::call("search"), Request::call("drop_temp"), Request::read("file:///srv/a")] {
            assert_eq!(site.status(allowed.claims(member())), 200, "{mcp}");
        }
    }
}

#[test]
fn it_lists_nothing_for_the_resource() {
    let baseline = json!({"mcp": {"tools": {"name": "write", "scopes": "write"}}});
    let mut site = site(baseline, json!({"mcp": {"tools": {"name": "read"}}}));
    assert_eq!(site.send(Request::call("write").claims(json!({"scope": "write"}))).verdict(), (403, "unlisted"));
}

#[test]
fn its_claims_hold_wherever_a_token_counts() {
    let baseline = json!({"claims": {"groups": {"none_of": "suspended"}}});
    let either = json!([{"arguments": {"n": 1}}, {"scopes": "more"}]);
    let tools =
        json!([{"name": "open", "public": true}, {"name": "t", "public": true, "any_of": either}, {"name": "*"}]);
    let mut site = site(baseline, json!({"claims": {"groups": "eng"}, "mcp": {"tools": tools}}));
    for request in [Request::get("/mcp"), Request::call("other"), call_with("t", json!({"n": 2}))] {
        for (groups, status) in [(json!(["eng"]), 200), (json!(["eng", "suspended"]), 403)] {
            assert_eq!(site.status(request.clone().claims(json!({"groups": groups, "scope": "more"}))), status);
        }
    }
    assert_eq!([Request::call("open"), call_with("t", json!({"n": 1}))].map(|request| site.status(request)), [200; 2]);
}

#[test]
fn its_claims_hold_behind_a_public_route_for_a_caller_whom_no_other_rule_refuses() {
    let resource = json!({"routes": {"path": "/mcp", "public": true}, "mcp": {"tools": [{"name": "wipe", "scopes": "admin"}, {"name": "*"}]}});
    let mut site = site(json!({"claims": {"groups": {"none_of": "suspended"}}}), resource);
    let statuses = ["eng", "suspended"]
        .map(|group| site.status(Request::call("wipe").claims(json!({"groups": group, "scope": "admin"}))));
    assert_eq!(statuses, [200, 403]);
}

#[test]
fn it_warns_of_a_rule_that_lifts_a_later_negation() {
    let staff = json!({"groups": {"none_of": "contractors"}});
    for (first, warns) in [
        (json!({"name": "delete_*", "scopes": "admin"}), true),
        (json!({"name": "delete_*", "scopes": "admin", "claims": staff}), false),
        (json!({"name": "read_*"}), false),
    ] {
        let baseline = json!({"mcp": {"tools": [first, {"name": "*", "claims": staff}]}});
        let resource = json!({"resource": RESOURCE, "authorization_servers": ISSUER, "mcp": {}});
        assert_eq!(config(&json!({"baseline": baseline, "resources": resource})).warnings.len(), usize::from(warns));
    }
}

#[test]
fn its_routes_hold_on_public_paths_and_take_no_rule_off_a_path() {
    let routes = json!([{"path": "/mcp/docs/Secret/*", "deny": true}, {"path": "/mcp/docs/staff", "scopes": "staff"}]);
    let resource = json!({"claims": member(), "routes": {"path": "/mcp/docs/*", "public": true}});
    let mut site = site(json!({"routes": routes}), resource);
    let paths = ["/mcp/docs/a", "/mcp/docs/Secret/a", "/mcp/docs/secret", "/mcp/docs/%53ecret/a", "/mcp/docs/staff"];
    assert_eq!(paths.map(|path| site.status(Request::get(path))), [200, 403, 403, 403, 401]);
    for (claims, status) in [(json!({"scope": "staff"}), 403), (json!({"scope": "staff", "groups": "eng"}), 200)] {
        assert_eq!(site.status(Request::get("/mcp/docs/staff").claims(claims)), status);
    }

    let limited = json!({"routes": {"path": "/mcp/other", "rate_limit": {"requests": 9, "per_seconds": 1}}});
    let mut site = self::site(limited, json!({"mcp": {"tools": {"name": "read"}}}));
    assert_eq!(site.status(Request::call("write").header(":path", "/mcp/other").claims(member())), 403);
}

#[test]
fn lists_challenges_and_records_know_its_rules() {
    let tools = json!([
        {"name": "drop", "deny": true},
        {"name": "write", "scopes": "write", "arguments": {"path": {"under": "/data"}}},
    ]);
    let baseline = json!({"mcp": {"tools": tools, "resources": {"uri": "file:///etc/*", "deny": true}}});
    let mcp = json!({"hide_forbidden": true, "security_schemes": true, "tools": {"name": "*"}});
    let mut site = site(baseline.clone(), json!({"mcp": mcp, "audit": true}));
    let listed = |site: &mut Site, key: &str, items: Value, claims: Value| {
        let request = Request::rpc(&format!("{key}/list"), json!({})).claims(claims);
        site.round_trip(request, Response::result(json!({key: items}))).response.json()["result"][key].clone()
    };
    let offered = json!([{"name": "drop"}, {"name": "write"}]);
    assert_eq!(listed(&mut site, "tools", offered.clone(), json!({})), json!([]));
    let shown = json!([{"name": "write", "securitySchemes": [{"type": "oauth2", "scopes": ["write"]}]}]);
    assert_eq!(listed(&mut site, "tools", offered, json!({"scope": "write"})), shown);

    let step_up = site.send(call_with("write", json!({"path": "/data"})).claims(json!({})));
    assert!(step_up.response.header("www-authenticate").unwrap().contains(r#"scope="write""#));
    let refused = site.send(call_with("write", json!({"path": "/etc"})).claims(json!({"scope": "write"})));
    let record: Value = serde_json::from_str(refused.logged("audit").unwrap()).unwrap();
    assert_eq!(record["messages"][0]["rule"], "baseline.mcp.tools[1]");

    let mut plain = self::site(baseline, json!({"mcp": {}}));
    let files = json!([{"uri": "file:///etc/a"}, {"uri": "file:///a"}]);
    assert_eq!(listed(&mut plain, "resources", files, json!({})), json!([{"uri": "file:///a"}]));
}

#[test]
fn its_rate_limit_has_a_count_of_its_own() {
    let lists = json!({"mcp": {"tools": {"name": "t", "rate_limit": {"requests": 2, "per_seconds": 60}}}});
    let mut site = site(lists.clone(), lists);
    assert_eq!([(); 3].map(|()| site.status(Request::call("t").claims(json!({})))), [200, 200, 429]);
}
