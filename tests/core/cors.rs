//! What a script on another origin may read.

use serde_json::json;

use crate::support::{Request, Response, Site, merged};

const APP: &str = "https://app.example.com";
const ALLOW_ORIGIN: &str = "access-control-allow-origin";

fn preflight(path: &str, origin: &str) -> Request {
    Request::new("OPTIONS", path).header("origin", origin).header("access-control-request-method", "POST")
}

#[test]
fn without_a_list_a_preflight_is_the_upstreams_and_a_refusal_is_readable() {
    let mut site = Site::new(json!({}));
    assert!(site.send(preflight("/mcp", APP)).seen.head_forwarded);
    assert_eq!(site.send(Request::get("/mcp").header("origin", APP)).response.header(ALLOW_ORIGIN), Some("*"));
}

#[test]
fn with_a_list_the_filter_has_the_last_word() {
    let mut site = Site::new(json!({"cors_origins": APP}));
    for (origin, status, allowed) in [(APP, 204, Some(APP)), ("https://other.test", 403, None)] {
        let response = site.send(preflight("/mcp", origin)).response;
        assert_eq!((response.status(), response.header(ALLOW_ORIGIN)), (status, allowed));
        let request = Request::get("/mcp").header("origin", origin).scope("read");
        let response = site.round_trip(request, Response::new(200).with(ALLOW_ORIGIN, "*")).response;
        assert_eq!((response.status(), response.header(ALLOW_ORIGIN)), (200, allowed));
    }
}

#[test]
fn an_mcp_server_gets_nothing_from_another_origin_but_its_metadata_is_for_all() {
    let mut site = Site::new(json!({"cors_origins": [], "mcp": {}}));
    assert_eq!(site.send(Request::call("a").header("origin", APP).scope("read")).verdict(), (403, "foreign_origin"));
    let response = site.send(preflight("/.well-known/oauth-protected-resource/mcp", APP)).response;
    assert_eq!((response.status(), response.header(ALLOW_ORIGIN)), (204, Some("*")));
}

#[test]
fn no_web_page_reaches_an_mcp_server_on_loopback_unless_it_is_listed() {
    let local = json!({"resource": "http://localhost:8080/mcp", "mcp": {"tools": [{"name": "echo", "public": true}]}});
    let call = |origin: &str| Request::call("echo").header(":authority", "evil.test:8080").header("origin", origin);
    let mut site = Site::new(local.clone());
    for origin in ["http://evil.test:8080", "https://evil.test", "null", "http://localhost.evil.test"] {
        assert_eq!(site.send(call(origin)).verdict(), (403, "foreign_origin"), "{origin}");
    }
    for origin in ["http://localhost:6274", "http://127.0.0.1:6274", "http://[::1]:1", "vscode-file://vscode-app"] {
        assert_eq!(site.status(call(origin)), 200, "{origin}");
    }
    let mut listing = Site::new(merged(local, &json!({"cors_origins": "https://evil.test"})));
    assert_eq!(listing.status(call("https://evil.test")), 200);
}

#[test]
fn a_rebound_page_reaches_no_mcp_server_that_answers_to_any_host() {
    let mut site = Site::mcp(json!({"tools": [{"name": "echo", "public": true}]}));
    let call = Request::call("echo").header("origin", "http://evil.test:8080");
    assert_eq!(site.status(call.clone().header(":authority", "evil.test:8080")), 403);
    assert_eq!(site.status(call), 200);
}
