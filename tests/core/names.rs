//! A tool's name in other spellings, and in `Mcp-Name`.

use serde_json::{Value, json};

use crate::support::{Request, Response, Site, call_with};

#[test]
fn a_stricter_rule_meets_the_other_spellings_of_a_name() {
    let rules = json!([
        {"name": "get-env", "deny": true},
        {"name": "get.env"},
        {"name": "drop_*", "scopes": "admin"},
        {"name": "read_*"},
        {"name": "Read_Keys", "deny": true},
        {"name": "*"},
    ]);
    let mut site = Site::mcp(json!({"tools": rules, "prompts": rules}));
    for (name, status) in [
        ("Get-Env", 403),
        ("get_env", 403),
        (" get-env", 403),
        ("DROP-table", 403),
        ("read_keys", 403),
        ("get.env", 200),
        ("get-envoy", 200),
        ("Echo", 200),
    ] {
        for method in ["tools/call", "prompts/get"] {
            assert_eq!(site.status(Request::rpc(method, json!({"name": name})).scope("read")), status, "{name}");
        }
    }
}

#[test]
fn another_spelling_is_neither_listed_nor_public() {
    let mut site = Site::mcp(json!({"tools": [{"name": "search", "public": true}]}));
    assert_eq!(site.status(Request::call("Search")), 401);
    assert_eq!(site.send(Request::call("Search").scope("read")).verdict(), (403, "unlisted"));
}

fn with_api_key(denial: &str, more: Value) -> Site {
    let tools = json!([
        {"name": "get-env", "deny": true},
        {"name": "write", "scopes": "write"},
        {"name": "refund", "any_of": [{"scopes": "small", "arguments": {"amount": {"max": 9}}}, {"scopes": "large"}]},
        {"name": "echo"},
    ]);
    let resource = json!({"mcp": {"tools": tools, "denial": denial}, "upstream": {"headers": {"x-api-key": "k"}}});
    Site::new(crate::support::merged(resource, &more))
}

fn announced(tool: &str) -> Request {
    call_with(tool, json!({"amount": 50})).header("mcp-method", "tools/call").header("mcp-name", tool).scope("read")
}

#[test]
fn what_mcp_name_announces_is_refused_before_the_headers_leave() {
    let mut site = with_api_key("http", json!({}));
    let lone_name = Request::call("get-env").header("mcp-name", "get-env").scope("read");
    for (request, cause) in [
        (announced("get-env"), "rule"),
        (announced("get-env").header("mcp-name", "=?base64?Z2V0LWVudg==?="), "rule"),
        (lone_name, "rule"),
        (announced("write"), "insufficient_scope"),
        (announced("other"), "unlisted"),
    ] {
        let id = site.open(&request);
        let finished = site.finish(id, Response::new(200));
        assert_eq!((finished.verdict(), finished.seen.head_forwarded), ((403, cause), false));
    }
    assert_eq!(site.send(announced("echo")).upstream_header("x-api-key"), Some("k"));
}

#[test]
fn where_the_answer_needs_the_body_the_headers_leave_without_the_name_and_the_key() {
    for (denial, more, tool, status, words) in [
        ("tool_result", json!({}), "get-env", 200, "\"id\":7"),
        ("auto", json!({}), "get-env", 200, "\"id\":7"),
        ("http", json!({"audit": true}), "get-env", 403, "denies"),
        ("http", json!({}), "refund", 403, "scope"),
    ] {
        let finished = with_api_key(denial, more).send(announced(tool));
        assert_eq!(finished.response.status(), status);
        assert!(finished.response.text().contains(words) && finished.seen.body_forwarded.is_empty());
        for name in ["mcp-method", "mcp-name", "x-api-key"] {
            assert_eq!(finished.upstream_header(name), None, "{denial} {name}");
        }
    }
    let refund = with_api_key("http", json!({})).send(announced("refund"));
    assert!(refund.response.header("www-authenticate").unwrap().contains("large"));
}
