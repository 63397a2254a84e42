//! The upstream's credentials are for a token that meets the resource's requirements, and is still live.

use serde_json::json;

use crate::support::{ISSUER, Request, START, Site};

fn exchanging() -> Site {
    let upstream = json!({"exchange": {"client_id": "a", "client_secret": "b", "endpoint": ISSUER}});
    Site::new(json!({"scopes": "read", "audit": {}, "mcp": {}, "upstream": upstream}))
}

#[test]
fn a_token_that_falls_short_gets_no_secret_with_a_public_tool() {
    let mcp = json!({"tools": [{"name": "open", "public": true}]});
    let mut site = Site::new(json!({"scopes": "read", "mcp": mcp, "upstream": {"headers": {"x-api-key": "k"}}}));
    assert_eq!(site.send(Request::call("open").scope("other")).upstream_header("x-api-key"), None);
    assert_eq!(site.send(Request::call("open").scope("read")).upstream_header("x-api-key"), Some("k"));
}

#[test]
fn a_token_that_falls_short_is_asked_to_step_up_and_is_not_exchanged() {
    assert_eq!(exchanging().send(Request::call("any").scope("other")).verdict(), (403, "insufficient_scope"));
}

#[test]
fn a_token_that_only_clock_skew_keeps_alive_is_not_exchanged() {
    let mut site = exchanging();
    let token = site.token(&json!({"scope": "read", "iat": START - 100, "exp": START - 1}));
    assert_eq!(site.send(Request::call("any").bearer(&token)).verdict(), (401, "expired"));
}
