//! Requests that a backend could route otherwise than the filter.

use serde_json::{Value, json};

use crate::support::{ISSUER, Proxy, Request, Site, config};

fn status(method: &str, path: &str, headers: &[(&str, &str)]) -> u16 {
    let routes = json!([
        {"path": "/admin/users", "deny": true},
        {"path": "/items/*", "methods": "DELETE", "deny": true},
        {"path": "/*", "public": true},
    ]);
    let resource = json!({"resource": "https://rs.example.com", "authorization_servers": ISSUER, "routes": routes});
    answer(&json!({"resources": [resource]}), method, path, headers)
}

fn status_under(routes: &Value, mut top: Value, method: &str, path: &str, headers: &[(&str, &str)]) -> u16 {
    top["resources"] =
        json!([{"resource": "https://rs.example.com/api", "authorization_servers": ISSUER, "routes": routes}]);
    answer(&top, method, path, headers)
}

fn answer(document: &Value, method: &str, path: &str, headers: &[(&str, &str)]) -> u16 {
    let mut proxy = Proxy::new(config(document), 0);
    let id = proxy.open(method, path, headers, true);
    proxy.status(id).unwrap()
}

#[test]
fn a_rule_holds_for_every_path_that_some_backend_takes_for_its_own() {
    for path in [
        "/Admin/users/",
        "/admin\\users",
        "/admin%2fusers",
        "/admin;a%2Fb/users",
        "/admin%3Bx/users",
        "/%2561dmin/users",
        "/admin/users%00.png",
        "/admin/users%3Fx",
        "//example.com/admin/users",
        "/adm%C4%B1n/u%C5%BFers",
    ] {
        assert_eq!(status("GET", path, &[]), 403, "{path}");
    }
    for path in ["/admin/users/1", "/admin/users.json", "/x/admin/users", "/100%", "/a..b/.c"] {
        assert_eq!(status("GET", path, &[]), 200, "{path}");
    }
}

#[test]
fn a_dot_segment_is_refused_in_any_spelling() {
    for path in ["/a/..", "/./a", "/a/%2e./b", "/a/..;x/b", "/a\\..\\b", "/a/%252e%252e/b", "/a%2f..%2fb", "/a/..%20/b"]
    {
        assert_eq!(status("GET", path, &[]), 400, "{path}");
    }
}

#[test]
fn a_method_override_meets_the_rule_of_that_method() {
    assert_eq!(status("POST", "/items/1", &[]), 200);
    assert_eq!(status("POST", "/items/1", &[("x-http-method-override", "delete")]), 403);
    assert_eq!(status("POST", "/items/1", &[("x_method_override", "DELETE, delete")]), 403);
}

#[test]
fn overrides_that_disagree_are_refused() {
    assert_eq!(status("POST", "/items/1", &[("x-http-method", "PUT, DELETE")]), 400);
    assert_eq!(status("POST", "/items/1", &[("x-method-override", "GET"), ("x-http-method", "PURGE")]), 400);
}

#[test]
fn a_rule_that_a_path_meets_only_when_folded_hides_no_later_rule() {
    let deny = json!({"path": "/api/admin/*", "deny": true});
    for (exception, meant, disguised) in [
        ("/api/admin/*/avatar", "/api/admin/J%C3%B6rg/avatar", "/api/ADMIN/files/secret%2Favatar"),
        ("/api/admin/status", "/api/admin/status", "/api/%61dmin/STATUS"),
    ] {
        let routes = json!([{"path": exception, "public": true}, deny]);
        assert_eq!(status_under(&routes, json!({}), "GET", meant, &[]), 200);
        assert_eq!(status_under(&routes, json!({}), "GET", disguised, &[]), 403);
    }
    let widened = json!([{"path": "/api/Admin/*", "public": true}, deny]);
    assert_eq!(status_under(&widened, json!({}), "GET", "/api/ADMIN/users", &[]), 403);
}

#[test]
fn a_path_that_is_unmatched_as_written_is_not_public_by_folding() {
    let top = json!({"unmatched": "allow", "public_paths": "/api/*/avatar"});
    assert_eq!(status_under(&json!([]), top.clone(), "GET", "/api/me/avatar", &[]), 200);
    assert_eq!(status_under(&json!([]), top, "GET", "/API/admin/files%2Favatar", &[]), 401);
}

#[test]
fn a_preflight_carries_no_override_or_upgrade() {
    let preflight = |more: &[(&str, &str)]| {
        let headers = [&[("origin", "https://a.example"), ("access-control-request-method", "GET")], more].concat();
        status_under(&json!([]), json!({}), "OPTIONS", "/api", &headers)
    };
    assert_eq!(preflight(&[]), 200);
    assert_eq!(preflight(&[("x-http-method-override", "DELETE")]), 401);
    assert_eq!(preflight(&[("upgrade", "websocket")]), 401);
}

/// A plain path is read only once if every pattern is plain too. Each kind of pattern has to say when it is not.
#[test]
fn a_plain_path_meets_a_pattern_that_normalizes_to_it() {
    let open = |resource: &str| json!({"resources": [{"resource": resource, "authorization_servers": ISSUER}], "unmatched": "allow"});
    let status = |resource, top, request| Site::with(resource, json!({}), top).status(request);

    assert_eq!(status(json!({}), open("https://rs.example.com/Api"), Request::get("/api")), 401);
    assert_eq!(status(json!({}), open("https://rs.example.com/Api/{id}"), Request::get("/api/a")), 404);
    let denied = json!({"routes": [{"path": "/mcp/Admin", "deny": true}]});
    assert_eq!(status(denied, json!({}), Request::get("/mcp/admin").scope("read")), 403);

    // Only at an MCP endpoint is an upgrade refused to a caller whom no rule could refuse.
    let upgrade = Request::get("/mcp/rpc").header("upgrade", "websocket").scope("read");
    assert_eq!(status(json!({"mcp": {"paths": ["/mcp/RPC"]}}), json!({}), upgrade), 400);
}
