//! What becomes of the upstream's response, and of a later filter's.

use serde_json::json;

use crate::support::{Request, Response, Site};

#[test]
fn anothers_denial_says_where_to_sign_in() {
    let theirs = |status| Response::new(status).with("www-authenticate", r#"Basic realm="x""#);
    for (request, given, status) in [
        (Request::get("/mcp"), 403, 401),
        (Request::get("/mcp").bearer("t"), 403, 403),
        (Request::get("/mcp"), 401, 401),
    ] {
        let mut site = Site::new(json!({"mode": "challenge"}));
        let response = site.round_trip(request, theirs(given)).response;
        let challenge = response.header("www-authenticate").unwrap();
        assert!(challenge.starts_with("Bearer resource_metadata=") && challenge.ends_with(r#"Basic realm="x""#));
        assert_eq!((response.status(), site.proxy.counter("responses.repaired")), (status, 1));
    }
}

#[test]
fn a_public_path_and_a_dry_run_keep_their_denials() {
    for resource in [json!({"routes": {"path": "/*", "public": true}}), json!({"mode": "report"})] {
        let finished = Site::new(resource).round_trip(Request::get("/mcp"), Response::new(403));
        assert!(finished.seen.head_forwarded, "the denial is not the upstream's");
        let response = finished.response;
        assert_eq!((response.status(), response.header("www-authenticate")), (403, None));
    }
}

#[test]
fn a_response_to_a_token_in_the_query_is_private() {
    let mut site = Site::new(json!({"bearer_methods": ["header", "query"]}));
    let request = Request::get(&format!("/mcp?access_token={}", site.token(&json!({}))));
    let finished = site.round_trip(request, Response::new(200).with("cache-control", "public, max-age=5"));
    assert_eq!(finished.response.header("cache-control"), Some("private, max-age=5"));
}

#[test]
fn a_response_that_comes_before_the_body_is_withheld() {
    let mut site = Site::mcp(json!({"tools": [{"name": "open", "public": true}]}));
    for (request, given, verdict) in [
        (Request::call("a").scope("read"), 200, (502, "early_response")),
        (Request::call("a").scope("read"), 404, (404, "early_response")),
        (Request::call("open"), 200, (401, "no_token")),
    ] {
        let id = site.open(&request);
        assert_eq!(site.finish(id, Response::new(given)).verdict(), verdict);
        assert!(site.proxy.worker.is_idle());
    }
}
