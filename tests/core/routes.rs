//! What a route or a public path opens, and what a request may not bring along.

use serde_json::{Value, json};

use crate::support::{RESOURCE, Request, Site};

fn with_public_paths(resource: Value, public_paths: Value) -> Site {
    Site::with(resource, json!({}), json!({"public_paths": public_paths}))
}

fn call_at(path: &str) -> Request {
    Request::call("echo").header(":path", path)
}

/// Requests to this path that a server which answers MCP anywhere could act on.
fn more_than_reading(path: &str) -> Vec<Request> {
    vec![
        call_at(path),
        Request::new("DELETE", path),
        Request::new("OPTIONS", path),
        Request::get(path).header("upgrade", "websocket"),
        Request::get(path).header("mcp-session-id", "s1"),
        Request::get(path).header("mcp_session_id", "s1"),
        Request::get(path).header("x-http-method-override", "POST"),
        Request::get(&format!("{path}?_method=DELETE")),
        call_at(path).header(":method", "GET").header("content-length", "74"),
    ]
}

#[test]
fn a_plain_public_path_opens_only_reading() {
    let mut site = with_public_paths(json!({"mcp": {}}), json!(["/healthz", "/mcp/status"]));
    for (path, refusal) in [("/healthz", (403, "public_path")), ("/mcp/status", (401, "no_token"))] {
        let preflight = Request::new("OPTIONS", path).header("origin", "https://a.test");
        let preflight = preflight.header("access-control-request-method", "GET");
        for request in [Request::get(path), Request::new("HEAD", path), preflight] {
            assert_eq!(site.status(request), 200, "{path}");
        }
        for request in more_than_reading(path) {
            let finished = site.send(request);
            assert_eq!(finished.verdict(), refusal, "{:?}", Vec::from_iter(finished.seen.headers.iter()));
            assert!(finished.response.text().contains("{path, methods}") && finished.seen.body_forwarded.is_empty());
        }
    }
}

#[test]
fn a_get_may_end_after_its_headers_but_brings_no_body_to_a_plain_public_path() {
    let mut site = with_public_paths(json!({"mcp": {}}), json!(["/healthz", "/mcp/status"]));
    for path in ["/healthz", "/mcp/status"] {
        for (body, status) in [("", 200), ("{}", 403)] {
            let id = site.proxy.open("GET", path, &[], false);
            site.proxy.send(id, Some((body.into(), true)));
            let seen = site.proxy.close(id);
            assert_eq!((seen.status(), seen.body_forwarded.len()), (Some(status), 0), "{path}");
        }
    }
}

#[test]
fn an_entry_with_methods_opens_those_alone() {
    let entries = json!([{"path": "/hook", "methods": "POST"}, {"path": "/mcp/hook", "methods": "POST"}]);
    let mut site = with_public_paths(json!({"mcp": {}}), entries);
    for (path, refused) in [("/hook", 403), ("/mcp/hook", 401)] {
        assert!(!site.send(call_at(path)).seen.body_forwarded.is_empty());
        assert_eq!(site.status(Request::get(path)), refused);
        assert_eq!(site.status(call_at(&format!("{path}?_method=DELETE"))), refused);
    }
}

#[test]
fn beside_mcp_a_public_route_without_methods_opens_only_reading() {
    let routes =
        json!([{"path": "/mcp/status", "public": true}, {"path": "/mcp/hook", "methods": "POST", "public": true}]);
    let mut site = Site::new(json!({"mcp": {}, "routes": routes}));
    assert_eq!(site.status(Request::get("/mcp/status")), 200);
    assert_eq!(site.status(call_at("/mcp/hook")), 200);
    for request in more_than_reading("/mcp/status") {
        assert_eq!(site.status(request), 401);
    }
    assert_eq!(Site::new(json!({"routes": routes})).status(call_at("/mcp/status")), 200);
}

#[test]
fn a_method_in_the_query_counts_as_an_override_header_does() {
    let mut site = Site::new(json!({"routes": [{"path": "/mcp/*", "methods": "DELETE", "scopes": "admin"}]}));
    let mut status = |query: &str| site.status(Request::new("POST", &format!("/mcp/x?{query}")).scope("read"));
    for query in [
        "_method=DELETE",
        "a=1&_METHOD=delete",
        "a=1;_method=DELETE",
        "%5Fmethod=%44ELETE",
        ".method=DELETE",
        "_method[]=DELETE",
        "_HttpMethod=DELETE",
        "X-HTTP-Method-Override=DELETE",
    ] {
        assert_eq!(status(query), 403, "{query}");
    }
    for query in ["method=DELETE", "payment_method=DELETE", "_method=", "_method=PUT", "q=_method%3DDELETE"] {
        assert_eq!(status(query), 200, "{query}");
    }
    assert_eq!(status("_method=PUT&_method=DELETE"), 400);
}

#[test]
fn a_preflight_passes_without_the_method_in_its_query() {
    let preflight = Request::new("OPTIONS", "/mcp/x?_method=DELETE").header("origin", "https://a.test");
    let finished = Site::new(json!({})).send(preflight.header("access-control-request-method", "POST"));
    assert_eq!(finished.upstream_header(":path"), Some("/mcp/x"));
}

#[test]
fn no_header_names_a_path_that_was_not_checked() {
    let mut site = with_public_paths(json!({}), json!("/healthz"));
    for name in ["x-original-url", "x_original_url", "x-rewrite-url", "x-forwarded-uri", "x-envoy-original-path"] {
        for request in [Request::get("/mcp").scope("read"), Request::get("/healthz")] {
            assert_eq!(site.send(request.header(name, "/admin")).upstream_header(name), None, "{name}");
        }
    }
    let refused = site.send(Request::get("/mcp").header("x-envoy-original-path", "/healthz"));
    assert_eq!(refused.seen.headers.first("x-envoy-original-path"), None);
}

#[test]
fn where_the_host_picks_the_resource_no_header_names_another() {
    let mut by_host = Site::new(json!({"hosts": ["rs.example.com", "rs.internal"]}));
    let mut for_any_host = Site::new(json!({}));
    for (name, value, is_kept) in [
        ("x-forwarded-host", "other.example.com", false),
        ("x-forwarded-host", "rs.example.com, other.example.com", false),
        ("x_forwarded_host", "other.example.com", false),
        ("forwarded", "for=192.0.2.1;Host=\"other.example.com\"", false),
        ("x-forwarded-host", "RS.example.com:443", true),
        ("x-forwarded-host", "rs.internal", true),
        ("forwarded", "for=192.0.2.1;host=\"rs.example.com\";proto=https", true),
    ] {
        let request = Request::get("/mcp").scope("read").header(":authority", "rs.internal").header(name, value);
        assert_eq!(by_host.send(request.clone()).upstream_header(name).is_some(), is_kept, "{name}: {value}");
        assert_eq!(for_any_host.send(request).upstream_header(name), Some(value));
    }
}

#[test]
fn another_host_does_not_make_a_guarded_path_unmatched() {
    let resource = |url: &str| json!({"resource": url, "authorization_servers": crate::support::ISSUER});
    let resources = json!([resource(RESOURCE), resource("https://other.example.com/api")]);
    let mut site = Site::with(json!({}), json!({}), json!({"resources": resources, "unmatched": "allow"}));
    assert_eq!(site.status(Request::get("/mcp").header(":authority", "other.example.com")), 404);
    assert_eq!(site.status(Request::get("/page").header(":authority", "other.example.com")), 200);
}

#[test]
fn the_access_log_gets_no_query_of_a_request_that_the_filter_answers() {
    let mut site = Site::new(json!({}));
    for path in ["/mcp", "/elsewhere", "/.well-known/oauth-protected-resource/mcp"] {
        let finished = site.send(Request::get(&format!("{path}?access_token=secret")));
        assert_eq!(finished.seen.headers.first(":path"), Some(path.as_bytes()));
    }
}

#[test]
fn the_access_log_gets_no_token_of_a_request_that_waits() {
    let mut site = Site::with(json!({"bearer_methods": ["header", "query"]}), json!({"jwks": null}), json!({}));
    let id = site.open(&Request::get(&format!("/mcp?a=1&access_token={}", site.token(&json!({})))));
    let seen = site.proxy.close(id);
    assert!(seen.waited);
    assert_eq!(seen.headers.first(":path"), Some(b"/mcp?a=1".as_slice()));
}

#[test]
fn two_stars_at_the_end_match_the_parent_too() {
    let mut site = Site::new(json!({"routes": [{"path": "/mcp/admin/**", "deny": true}]}));
    assert_eq!(site.status(Request::get("/mcp/admin").scope("read")), 403);
}

#[test]
fn a_guard_on_a_path_leaves_the_mcp_rules_in_force() {
    let routes = json!([{"path": "/import", "mcp": false}, {"path": "/mcp", "scopes": "read"}, {"path": "/v1/*"}]);
    let mcp = json!({"tools": [{"name": "echo", "deny": true}, {"name": "*"}]});
    let mut site =
        Site::new(json!({"resource": "https://rs.example.com", "audiences": RESOURCE, "routes": routes, "mcp": mcp}));
    let mut status =
        |request: Request, media_type| site.status(request.header("content-type", media_type).scope("read"));
    assert_eq!(status(call_at("/mcp"), "text/plain"), 403);
    assert_eq!(status(call_at("/v1/any"), "Application/JSON; charset=utf-8"), 403);
    assert_eq!(status(Request::post("/**/{}").header(":path", "/v1/any"), "application/json"), 400);
    for (path, body, media_type) in [
        ("/v1/orders", r#"{"item": 7}"#, "application/json"),
        ("/v1/orders", "no JSON", "application/json"),
        ("/v1/files", "{{{", "application/octet-stream"),
        ("/import", "[1, 2]", "application/json"),
    ] {
        assert_eq!(status(Request::post(body).header(":path", path), media_type), 200, "{body}");
    }
}

#[test]
fn public_false_holds_against_whatever_else_is_public() {
    let routes = json!({"routes": [{"path": "/mcp/admin/*", "public": false}]});
    let mut site = with_public_paths(routes, json!("/mcp/*"));
    assert_eq!(site.status(Request::get("/mcp/docs")), 200);
    assert_eq!(site.status(Request::get("/mcp/admin/a")), 401);
    assert_eq!(site.status(Request::get("/mcp/admin/a").scope("read")), 200);
    let mut site =
        Site::mcp(json!({"public_discovery": true, "methods": [{"name": "resources/list", "public": false}]}));
    assert_eq!(site.status(Request::rpc("tools/list", json!({}))), 200);
    assert_eq!(site.status(Request::rpc("resources/list", json!({}))), 401);
}
