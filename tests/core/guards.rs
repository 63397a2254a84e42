//! A guard does what its author meant, or the config does not load.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Site, merged};

/// The mistakes, or else the warnings, each after its severity.
fn told(resource: &Value, top: &Value) -> Vec<String> {
    let resource = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), resource);
    match Config::load(merged(json!({"resources": [resource]}), top).to_string().as_bytes(), &|_| None) {
        Ok(config) => config.warnings.iter().map(|warning| format!("warning {warning}")).collect(),
        Err(mistakes) => mistakes.iter().map(|mistake| format!("mistake {mistake}")).collect(),
    }
}

#[track_caller]
fn assert_told(resource: &Value, top: &Value, severity: &str, words: &str) {
    let told = told(resource, top);
    assert!(told.len() == 1 && told[0].starts_with(severity) && told[0].contains(words), "{resource} {top}: {told:?}");
}

#[track_caller]
fn assert_mistake(resource: Value, words: &str) {
    assert_told(&resource, &json!({}), "mistake", words);
}

#[track_caller]
fn assert_warning(resource: Value, words: &str) {
    assert_told(&resource, &json!({}), "warning", words);
}

#[track_caller]
fn assert_loads(resource: Value) {
    assert_eq!(told(&resource, &json!({})), [""; 0], "{resource}");
}

fn tool(arguments: Value) -> Value {
    json!({"mcp": {"tools": [{"name": "t", "arguments": arguments}]}})
}

#[test]
fn a_path_in_another_routers_syntax_is_a_mistake_in_a_guard_and_a_warning_in_a_public_rule() {
    for rest in [
        ":id/keys",
        "{id}/keys",
        "<int:id>",
        "[id]",
        "${ID}",
        "$TENANT/keys",
        ".*",
        "a.*",
        "(a|b)",
        "\\d+",
        "a$",
        "**/keys",
        "*rest",
        "+/keys",
        "...",
        "a.:format",
        "a,/mcp/b",
    ] {
        let path = format!("/mcp/users/{rest}");
        let rate = json!({"requests": 1, "per_seconds": 1});
        for effect in [json!({"deny": true}), json!({"scopes": "a"}), json!({"rate_limit": rate})] {
            assert_mistake(json!({"routes": [merged(json!({"path": path}), &effect)]}), "{literal: TEXT}");
        }
        assert_mistake(json!({"routes": [{"path": path}, {"path": "/mcp/*", "public": true}]}), "{literal: TEXT}");
        assert_warning(json!({"routes": [{"path": path, "public": true}]}), "{literal: TEXT}");
        assert_told(&json!({}), &json!({"public_paths": path}), "warning", "{literal: TEXT}");
        assert_loads(json!({"routes": [{"path": {"literal": path}, "deny": true}]}));
    }
    assert_mistake(json!({"paths": ["/mcp", "/:tenant"]}), "placeholder");
    assert_mistake(json!({"paths": ["/mcp", "/{tenant}"]}), "no variable");
    assert_mistake(json!({"resource": "https://rs.example.com/:tenant/mcp"}), "{variable}");
    assert_mistake(json!({"resource": "https://rs.example.com/api/*"}), "not a pattern");
}

#[test]
fn honest_paths_names_and_uris_load_in_silence() {
    for path in ["/mcp/things:batchGet", "/mcp/$metadata", "/mcp/*.pem", "/mcp/a+b", "/mcp/Users(1)", "/mcp/a,b", "/*"]
    {
        assert_loads(json!({"routes": [{"path": path, "deny": true}]}));
    }
    for name in ["github:delete", "admin.*", "delete_*", "Get Weather", "a/b", "*"] {
        assert_loads(json!({"mcp": {"tools": [{"name": name, "deny": true}]}}));
    }
    for uri in ["file:///c:/a/*", "https://[::1]/*", "*.pem", "urn:a:*", "https://a.test/?q=*", "file:///a/**", "*"] {
        assert_loads(json!({"mcp": {"resources": [{"uri": uri, "deny": true}]}}));
    }
    for name in ["logging/setLevel", "tasks/*", "notifications/cancelled", "acme/reset", "*/list", "*"] {
        assert_loads(json!({"mcp": {"methods": [{"name": name, "deny": true}]}}));
    }
    assert_loads(json!({"mcp": {"resources": [{"uri": "db://{table}"}]}}));
    assert_loads(
        json!({"routes": [{"path": "/mcp", "methods": ["PROPFIND", "get", {"literal": "BAN"}], "deny": true}]}),
    );
}

#[test]
fn a_literal_guards_exactly_its_text() {
    let routes = json!([{"path": {"literal": "/mcp/:id/*"}, "deny": true}]);
    let mut site = Site::new(json!({"routes": routes, "claims": {"group": {"literal": "!ops"}}}));
    let mut status = |path, group| site.status(Request::get(path).claims(json!({"group": group})));
    assert_eq!([status("/mcp/:id/a", "!ops"), status("/mcp/7/a", "!ops"), status("/mcp/7/a", "dev")], [403, 200, 403]);
}

#[test]
fn a_name_or_uri_that_can_never_match_is_a_mistake_in_a_guard() {
    let names =
        ["delete_.*", "^drop", "a|b", "a, b", "delete_?", "{a,b}", "!read", "mcp__files__write", "drop_%", "/a/"];
    let methods = ["tool/call", "tools.call", "tools/delete", "tools/call/x*", "DELETE", "drop_table", "sampling/*"];
    let uris = ["file:///{path}", "users://:id/keys/:key", "file:///.*", "/etc/*", "file:///**/.env", "a://x,a://y"];
    let lists: [(&str, &str, &[&str]); 4] = [
        ("tools", "name", &names),
        ("prompts", "name", &names),
        ("methods", "name", &methods),
        ("resources", "uri", &uris),
    ];
    for (list, key, texts) in lists {
        for text in texts {
            assert_mistake(json!({"mcp": {list: [{key: text, "deny": true}, {key: "*"}]}}), "{literal: TEXT}");
            assert_loads(json!({"mcp": {list: [{key: {"literal": text}, "deny": true}]}}));
        }
    }
    assert_warning(json!({"mcp": {"tools": [{"name": "read_.*"}]}}), "regular expression");
    for method in ["ANY", "all", "WRITE", "DELET"] {
        assert_mistake(json!({"routes": [{"path": "/mcp", "methods": [method], "deny": true}]}), "leave `methods` out");
    }
}

#[test]
fn a_guard_outside_its_resource_is_a_mistake() {
    assert_mistake(json!({"routes": [{"path": "/admin/*", "deny": true}]}), "resource's prefix");
    assert_warning(json!({"routes": [{"path": "/docs/*", "public": true}]}), "resource's prefix");
    let defaults = json!({"authorization_servers": ISSUER, "routes": [{"path": "/a/admin", "deny": true}]});
    let resources = json!([{"resource": "https://rs.example.com/b"}, {"resource": "https://rs.example.com/a"}]);
    assert_eq!(told(&json!({}), &json!({"defaults": defaults, "resources": resources})), [""; 0]);
}

#[test]
fn a_guard_below_a_wider_rule_is_a_mistake() {
    let tools = |rules: Value| json!({"mcp": {"tools": rules}});
    assert_mistake(tools(json!([{"name": "*"}, {"name": "drop", "deny": true}])), "Move it above");
    assert_mistake(tools(json!([{"name": "a"}, {"name": "a", "scopes": "b"}])), "tools[0]");
    assert_mistake(tools(json!([{"name": "a*", "public": true}, {"name": "ab"}])), "tools[0]");
    assert_warning(tools(json!([{"name": "*", "deny": true}, {"name": "a", "scopes": "b"}])), "can never match");
    assert_warning(tools(json!([{"name": "*"}, {"name": "a", "public": true}])), "can never match");
    let (read, write) = (json!({"path": "/mcp/*", "methods": "GET"}), json!({"path": "/mcp/*", "methods": "PUT"}));
    let guard = json!({"path": "/mcp/a", "methods": ["GET", "PUT"], "deny": true});
    assert_mistake(json!({"routes": [read, write, guard]}), "routes[0] and resources[0].routes[1]");
    assert_loads(json!({"routes": [guard, read]}));
}

#[test]
fn a_guard_that_an_earlier_rule_takes_in_part_is_a_mistake() {
    let open = |method| json!({"path": "/mcp/*", "methods": method, "public": true});
    let admin = json!({"path": "/mcp/admin/*", "scopes": "admin"});
    assert_mistake(json!({"routes": [open("GET"), admin]}), "does not hold for the methods");
    assert_loads(json!({"routes": [open("OPTIONS"), admin]}));
    assert_loads(json!({"routes": [open("GET"), merged(admin, &json!({"methods": "PUT"}))]}));
    assert_loads(json!({"routes": [open("GET"), {"path": "/mcp/*", "scopes": "write"}]}));
    let above_denial = |name| json!({"mcp": {"tools": [{"name": name}, {"name": "delete_*", "deny": true}]}});
    assert_mistake(above_denial("*_repo"), "matches too");
    for name in ["get_*", "delete_draft", "delete_draft_*"] {
        assert_loads(above_denial(name));
    }
    let above_keys = |uri| json!({"mcp": {"resources": [{"uri": uri}, {"uri": "*.pem", "deny": true}]}});
    assert_mistake(above_keys("file:///docs/*"), "matches too");
    assert_loads(above_keys("file:///*/certificates/*"));
}

#[test]
fn a_slash_at_the_end_of_a_guard_is_a_mistake() {
    assert_mistake(json!({"routes": [{"path": "/mcp/admin/", "deny": true}]}), "Add *");
    assert_mistake(json!({"mcp": {"resources": [{"uri": "file:///etc/", "deny": true}, {"uri": "*"}]}}), "Add *");
    assert_loads(json!({"routes": [{"path": "/mcp/docs/", "public": true}]}));
}

#[test]
fn a_pattern_that_admits_more_than_it_seems_to_is_a_mistake() {
    for (pattern, words) in [
        ("https://*.example.com/*", "`hosts`"),
        ("*@example.com", "`domains`"),
        ("/home/{claim:sub}*", "alice2"),
        ("/home/{sub}/*", "{claim:sub}"),
    ] {
        assert_mistake(tool(json!({"a": {"matches": pattern}})), words);
    }
    assert_loads(tool(json!({"a": {"matches": ["https://example.com/*", "https://*", "*@*"]}})));
    assert_mistake(json!({"mcp": {"resources": [{"uri": "file:///home/{sub}/*"}, {"uri": "*"}]}}), "{claim:sub}");
    assert_mistake(json!({"routes": [{"path": "/mcp/{claim:sub}/*"}]}), "x-auth-subject");
}

#[test]
fn a_resources_list_must_not_drop_a_denial_of_the_defaults() {
    let routes = json!([{"path": "/*/admin/*", "deny": true}, {"path": "/other", "deny": true}]);
    let top = |defaults: Value| {
        let other = json!({"resource": "https://rs.example.com/other", "authorization_servers": ISSUER});
        move |own: Value| {
            let own = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), &own);
            told(&json!({}), &json!({"defaults": defaults, "resources": [own, other]})).join("\n")
        }
    };
    let (with_routes, health) = (top(json!({"routes": routes})), json!({"path": "/mcp/health", "public": true}));
    assert!(with_routes(json!({"routes": [health]})).contains("drops the `deny` of defaults.routes[0]"));
    assert_eq!(with_routes(json!({"routes": [routes[0], health]})), "");
    assert_eq!(with_routes(json!({"routes": []})), "");
    let with_tools = top(json!({"mcp": {"tools": [{"name": "drop", "deny": true}, {"name": "*"}]}}));
    assert!(with_tools(json!({"mcp": {"tools": [{"name": "*"}]}})).contains("drops the `deny`"));
    for tools in [json!([{"name": "search"}]), json!([{"name": "drop", "scopes": "a"}, {"name": "*"}])] {
        assert_eq!(with_tools(json!({"mcp": {"tools": tools}})), "");
    }
}

#[test]
fn a_revocation_that_no_token_could_match_is_a_mistake() {
    let revoking = |entry: Value| json!({"issuers": [{"issuer": ISSUER, "revoked": [entry]}]});
    for (entry, words) in [
        (json!({"sub": "alice, bob"}), "no list"),
        (json!({"sub": "$USER"}), "environment"),
        (json!({"/email": "@example.com"}), "list each"),
        (json!({"realm_access.roles": "banned"}), "\"/realm_access/roles\""),
    ] {
        assert_told(&json!({}), &revoking(entry), "mistake", words);
    }
    assert_eq!(told(&json!({}), &revoking(json!({"sub": ["CN=a,O=b", "a%2Cb", "@ann:example.com"]}))), [""; 0]);
}

#[test]
fn a_rule_for_ones_own_uris_must_not_be_followed_by_one_for_everyones() {
    let (own, others) = (json!({"uri": "file:///home/{claim:sub}/*"}), json!({"uri": "file:///home/*", "deny": true}));
    assert_mistake(json!({"mcp": {"resources": [own, {"uri": "*"}]}}), "keeps nobody out");
    let repeating = json!({"resources": [own, {"uri": "*", "scopes": "read"}]});
    assert_mistake(json!({"scopes": "read", "mcp": repeating}), "keeps nobody out");
    assert_loads(json!({"mcp": repeating}));
    assert_mistake(json!({"mcp": {"resources": [{"uri": "*"}, own]}}), "can never match");
    assert_loads(json!({"mcp": {"resources": [own, others, {"uri": "*"}]}}));
}

#[test]
fn a_negation_is_a_mistake() {
    assert_mistake(json!({"claims": {"groups": ["eng", "!contractors"]}}), "negates nothing");
    assert_mistake(json!({"audiences": "!other"}), "negates nothing");
    assert_mistake(tool(json!({"a": {"matches": ["/data/*", "!*.env"]}})), "negates nothing");
    assert_mistake(tool(json!({"a": ["!main"]})), "negates nothing");
    assert_mistake(tool(json!({"a": {"hosts": ["*.a.test", "!x.a.test"]}})), "negates nothing");
    assert_loads(tool(json!({"a": {"matches": [{"literal": "!*"}]}})));
}

#[test]
fn a_secret_that_was_never_filled_in_is_a_mistake() {
    let with_key = |key: &str| json!({"upstream": {"headers": {"x-key": key}}});
    for key in ["${KEY}", "Bearer ${KEY}", "$KEY", "$(KEY)", "{{ .Values.key }}", "{env: KEY}", "%KEY%", "<your key>"] {
        assert_mistake(with_key(key), "{env: NAME}");
    }
    for key in ["/run/secrets/key", "vault:secret/key", "op://vault/key", "$api_key", "C:\\keys\\a.txt", "$env:API_KEY"]
    {
        assert_mistake(with_key(key), "{env: NAME}");
    }
    for key in ["/Zx8+a==", "$2b$10$abc", "pa$$word", "a{b}c", "100%"] {
        assert_loads(with_key(key));
    }
}

#[test]
fn an_argument_that_no_call_has_is_a_mistake_unless_it_is_required() {
    for name in ["options.force", "options[force]", "$.options.force", "options/force", "arguments.options.force"] {
        assert_mistake(tool(json!({name: {"absent": true}})), "write /options/force");
        assert_mistake(tool(json!({name: {"optional": true, "one_of": false}})), "write /options/force");
        assert_mistake(json!({"audit": {"arguments": name}}), "write /options/force");
        assert_warning(tool(json!({name: false})), "write /options/force");
    }
    assert_mistake(tool(json!({"force_*": {"absent": true}})), "no pattern");
    assert_mistake(json!({"audit": {"arguments": ["a*"]}}), "name each argument");
    assert_loads(tool(json!({"/options.force": {"absent": true}})));
}

#[test]
fn conditions_for_several_tools_must_say_what_becomes_of_other_arguments() {
    let rule = |more: Value| json!({"mcp": {"tools": [merged(json!({"name": "read_*"}), &more)]}});
    let path = json!({"path": {"under": "/data"}});
    assert_mistake(rule(json!({"arguments": path})), "{absent: true}");
    assert_mistake(rule(json!({"any_of": [{"arguments": path}, {"scopes": "a"}]})), "{optional: true}");
    for others in [json!({"*": {"absent": true}}), json!({"*": {"optional": true}})] {
        assert_loads(rule(json!({"arguments": merged(path.clone(), &others)})));
    }
}

#[test]
fn a_resources_key_must_not_drop_a_guard_of_the_defaults() {
    let defaults = json!({"defaults": {"claims": {"org": "acme"}, "mcp": {"tools": [{"name": "a"}]}}});
    assert_told(&json!({"claims": {"group": "ops"}}), &defaults, "mistake", "drops the claim \"org\"");
    assert_told(&json!({"mcp": {"denial": "auto"}}), &defaults, "mistake", "drops `tools`");
    for own in [json!({"claims": {"/org": "other", "a": 1}}), json!({"claims": {}}), json!({"mcp": {"tools": []}})] {
        assert_eq!(told(&own, &defaults), [""; 0]);
    }
}

fn signing_in(token: &str, more: Value) -> Value {
    let sign_in = json!({"client_id": "a", "secrets": "s".repeat(32), "token": token});
    merged(json!({"sign_in": sign_in, "scopes": "read", "claims": {"org": "acme"}}), &more)
}

#[test]
fn under_an_id_token_a_scope_alone_guards_nothing() {
    let with_rule =
        |token, rule: Value| signing_in(token, json!({"mcp": {"tools": [merged(json!({"name": "a"}), &rule)]}}));
    let small = json!({"arguments": {"amount": {"max": 100}}});
    assert_mistake(with_rule("id", json!({"scopes": "refund"})), "Add `claims`");
    assert_mistake(with_rule("id", json!({"any_of": [small, {"scopes": "large"}]})), "any_of[1]");
    assert_mistake(signing_in("id", json!({"any_of": [{"claims": {"a": 1}}, {"scopes": "b"}]})), "any_of[1]");
    assert_loads(with_rule("id", json!({"any_of": [small, {"scopes": "large", "claims": {"groups": "finance"}}]})));
    assert_loads(with_rule("id", json!({"scopes": "read"})));
    assert_loads(with_rule("access", json!({"scopes": "refund"})));
}

#[test]
fn under_sign_in_a_rate_by_client_is_a_mistake() {
    let rate = json!({"rate_limit": {"requests": 1, "per_seconds": 1, "by": "client"}});
    assert_mistake(signing_in("access", rate.clone()), "Count by `subject`");
    assert_mistake(signing_in("access", json!({"routes": [merged(json!({"path": "/mcp"}), &rate)]})), "routes[0]");
    assert_loads(rate);
}

#[test]
fn a_users_name_counts_only_within_one_issuer_and_tenant() {
    let two_issuers = json!({"authorization_servers": [ISSUER, "https://other.example.com"]});
    let entra =
        json!({"issuers": [{"issuer": ISSUER, "accepted_issuers": "https://a.test/{tenantid}", "tenants": "*"}]});
    let home = json!({"name": "t", "arguments": {"path": {"under": "/home/{claim:sub}"}}});
    for (list, rule) in [
        ("tools", home),
        ("tools", json!({"name": "t", "arguments": {"user": {"claim": "sub"}}})),
        ("tools", json!({"name": "t", "claims": {"sub": "1"}})),
        ("resources", json!({"uri": "file:///home/{claim:sub}/*"})),
    ] {
        let with = |more: Value| json!({"mcp": {list: [merged(rule.clone(), &more)]}});
        assert_mistake(merged(with(json!({})), &two_issuers), "{iss: VALUE}");
        assert_mistake(merged(with(json!({"claims": {"sub": "1", "iss": [ISSUER, "b"]}})), &two_issuers), "one value");
        assert_loads(merged(with(json!({"claims": {"iss": ISSUER}})), &two_issuers));
        assert_told(&with(json!({})), &entra, "mistake", "{tid: VALUE}");
        assert_eq!(told(&with(json!({"claims": {"tid": "t1"}})), &entra), [""; 0]);
    }
    assert_told(&json!({"claims": {"email": "boss@example.com"}}), &entra, "mistake", "{tid: VALUE}");
    assert_eq!(told(&tool(json!({"path": {"under": "/home/{claim:tid}/{claim:sub}"}})), &entra), [""; 0]);
}

#[test]
fn plain_http_to_another_machine_is_a_mistake_unless_the_host_is_listed() {
    let jwks_uri = json!({"issuers": [{"issuer": ISSUER, "jwks_uri": "http://auth:8080/keys"}]});
    for (resource, top) in [
        (json!({"authorization_servers": "http://auth:8080"}), json!({})),
        (json!({"resource": "http://auth/mcp"}), json!({})),
        (json!({}), jwks_uri),
    ] {
        assert_told(&resource, &top, "mistake", "plain_http_hosts");
        assert_eq!(told(&resource, &merged(top, &json!({"plain_http_hosts": "auth"}))), [""; 0]);
    }
    for issuer in ["http://127.0.0.1:9000", "http://localhost", "http://auth.id.svc.cluster.local:8080"] {
        assert_loads(json!({"authorization_servers": issuer}));
    }
}

#[test]
fn a_sign_in_on_millions_of_hosts_is_refused() {
    let values: Vec<_> = (0..100).map(|number| format!("v{number}")).collect();
    let variables = json!({"a": values, "b": values, "c": values, "d": values});
    let template = json!({"resource": "https://{a}.{b}.{c}.{d}.example.com/mcp", "variables": variables});
    assert_mistake(signing_in("access", template), "more than 10000 hosts");
}

#[test]
fn what_comes_along_with_a_pasted_name_is_a_mistake_in_a_guard() {
    let denying = |name: &str| json!({"mcp": {"tools": [{"name": name, "deny": true}, {"name": "*"}]}});
    let revoking = |sub: &str| json!({"issuers": [{"issuer": ISSUER, "revoked": [{"sub": sub}]}]});
    for (text, words) in [("bob // gone", "comment"), ("\u{201c}bob\u{201d}", "curly"), ("bob\u{200b}", "invisible")] {
        assert_mistake(denying(text), words);
        assert_told(&json!({}), &revoking(text), "mistake", words);
    }
    assert_mistake(denying("$TOOL"), "placeholder");
    assert_mistake(json!({"routes": [{"path": "/mcp/%ADMIN%/*", "deny": true}]}), "placeholder");
    for text in ["https://example.com/bob", "O\u{2019}Brien", "Bob Smith", "bob#EXT#"] {
        assert_eq!(told(&json!({}), &revoking(text)), [""; 0], "{text}");
    }
    assert_loads(json!({"routes": [{"path": "/mcp/%C3%A9/*", "deny": true}]}));
}

#[test]
fn a_secret_that_a_typo_has_put_in_a_key_or_a_variables_name_is_not_repeated() {
    for headers in [
        json!({"x-api-key:hunter2": null}),
        json!({"Authorization Bearer hunter2": null}),
        json!({"x-api-key": {"env": "hunter2+/="}}),
    ] {
        let told = told(&json!({"upstream": {"headers": headers}}), &json!({})).join("\n");
        assert!(told.starts_with("mistake resources[0].upstream.headers") && !told.contains("hunter2"), "{told}");
    }
}
