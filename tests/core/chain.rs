//! What later filters see under `hold_headers` and `mcp.set_headers`, and what becomes of their 429.

use std::time::Duration;

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::support::{Finished, ISSUER, RESOURCE, Request, Response, Site, merged};

fn holding(resource: Value) -> Site {
    Site::with(resource, json!({}), json!({"hold_headers": true}))
}

fn setting_headers(mcp: Value) -> Site {
    let routes = json!([
        {"path": "/mcp/health", "public": true},
        {"path": "/mcp/upload", "mcp": false},
        {"path": "/mcp/notes", "scopes": "read"},
    ]);
    holding(json!({"mcp": merged(json!({"set_headers": true}), &mcp), "routes": routes}))
}

fn set_headers(finished: &Finished) -> (Option<&str>, Option<&str>) {
    (finished.upstream_header("mcp-method"), finished.upstream_header("mcp-name"))
}

fn assert_refused(request: Request, cause: &str) {
    let finished = setting_headers(json!({})).send(request.scope("read"));
    assert_eq!(finished.verdict(), (400, cause), "{}", finished.response.text());
    assert!(!finished.seen.head_forwarded);
    assert!(finished.seen.headers.names().all(|name| !name.starts_with(b"mcp")), "a trace would show them");
}

#[test]
fn the_headers_say_what_the_body_asks_for() {
    let reference = json!({"ref": {"type": "ref/prompt", "name": "a"}});
    for (request, method, name) in [
        (Request::call("Get User"), Some("tools/call"), Some("Get User")),
        (Request::post(r#"{"id":1,"method":"tools\/call","params":{"name":"\u0061"}}"#), Some("tools/call"), Some("a")),
        (Request::rpc("prompts/get", json!({"name": "a"})), Some("prompts/get"), Some("a")),
        (Request::read("file:///a%20b"), Some("resources/read"), Some("file:///a%20b")),
        (Request::rpc("tasks/get", json!({"taskId": "t"})), Some("tasks/get"), Some("t")),
        (Request::rpc("tools/preview", json!({"name": "a"})), Some("tools/preview"), Some("a")),
        (Request::rpc("completion/complete", reference), Some("completion/complete"), None),
        (Request::rpc("logging/setLevel", json!({})), Some("logging/setLevel"), None),
        (Request::post(json!({"method": "notifications/initialized"})), Some("notifications/initialized"), None),
        (Request::post(json!({"id": 1, "result": {}})), None, None),
        (Request::get("/mcp"), None, None),
    ] {
        assert_eq!(set_headers(&setting_headers(json!({})).send(request.scope("read"))), (method, name));
    }
}

#[test]
fn a_clients_own_headers_that_agree_are_replaced_by_one_plain_pair() {
    let request = Request::call("a").header("mcp_method", "tools/call").header("mcp-name", "=?base64?YQ==?=");
    let finished = setting_headers(json!({})).send(request.header("mcp_name", "a").scope("read"));
    assert_eq!(set_headers(&finished), (Some("tools/call"), Some("a")));
    assert_eq!(finished.seen.headers.names().filter(|name| name.starts_with(b"mcp")).count(), 2);
}

#[test]
fn a_public_call_without_a_token_gets_them_too() {
    let finished = setting_headers(json!({"tools": [{"name": "a", "public": true}]})).send(Request::call("a"));
    assert_eq!(set_headers(&finished), (Some("tools/call"), Some("a")));
}

#[test]
fn what_the_headers_could_not_say_is_refused() {
    let message = json!({"id": 1, "method": "tools/call", "params": {"name": "a"}});
    for request in [
        Request::post(json!([message])),
        Request::post(json!([{"id": 1, "result": {}}])),
        Request::post(json!([{"id": 1}, message])).header(":path", "/mcp/notes"),
        Request::rpc("Tools/Call", json!({"name": "a"})),
        Request::rpc("tools/call ", json!({"name": "a"})),
        Request::rpc("tool\u{17f}/call", json!({"name": "a"})),
        Request::rpc("tools/call", json!({})),
        Request::rpc("", json!({})),
        Request::read("file:///caf\u{e9}"),
        Request::read("file:///a\r\nx-admin: 1"),
    ] {
        assert_refused(request, "set_headers");
    }
    for name in ["", " a", "a ", "caf\u{e9}", "=?base64?YQ==?=", &"a".repeat(4097)] {
        assert_refused(Request::call(name), "set_headers");
    }
}

#[test]
fn a_clients_own_header_is_refused_where_no_body_vouches_for_it() {
    let at = |path, body| Request::post(body).header(":path", path);
    for request in [
        Request::get("/mcp"),
        Request::new("DELETE", "/mcp"),
        Request::get("/mcp/health"),
        at("/mcp/upload", "{}"),
        at("/mcp/notes", "text"),
        at("/mcp/notes", "{}"),
        Request::post(json!({"id": 1, "result": {}})),
        Request::rpc("tools/list", json!({})),
    ] {
        assert_eq!(setting_headers(json!({})).status(request.clone().scope("read")), 200);
        assert_refused(request.clone().header("mcp-name", "a"), "header_mismatch");
        assert_refused(request.header("mcp_method", "ping"), "header_mismatch");
    }
}

#[test]
fn a_list_that_is_not_mcps_passes_at_a_path_that_a_route_names() {
    let request = Request::post(json!([{"text": "a"}, {"text": "b"}])).header(":path", "/mcp/notes");
    assert_eq!(set_headers(&setting_headers(json!({})).send(request.scope("read"))), (None, None));
}

#[test]
fn the_stand_in_for_a_refused_sse_message_names_no_tool_and_is_not_counted() {
    let mut site = setting_headers(json!({"denial": "auto", "tools": [{"name": "a", "arguments": {"b": 1}}]}));
    let request = Request::call("a").header(":path", "/mcp?sessionId=1").header("mcp-name", "a");
    let finished = site.round_trip(request.scope("read"), Response::new(202));
    assert_eq!(finished.verdict(), (202, "arguments"));
    assert_eq!((set_headers(&finished), finished.logged("counted")), ((None, None), None));
}

#[test]
fn a_rate_limit_service_is_told_to_count_work_alone() {
    let counted = |site: &mut Site, request: Request| site.send(request).logged("counted").map(str::to_owned);
    let mut site = setting_headers(json!({}));
    for (request, expected) in [
        (Request::call("a"), "true"),
        (Request::rpc("tools/list", json!({})), "true"),
        (Request::get("/mcp/notes"), "true"),
        (Request::rpc("ping", json!({})).header(":path", "/mcp/other"), "true"),
        (Request::rpc("initialize", json!({})), "false"),
        (Request::post(json!({"id": 1, "result": {}})), "false"),
        (Request::get("/mcp"), "false"),
        (Request::get("/mcp/health"), "false"),
    ] {
        assert_eq!(counted(&mut site, request.scope("read")).unwrap(), expected);
    }
    let request = Request::get("/mcp").scope("read");
    assert_eq!(counted(&mut holding(json!({"mode": "report"})), request.clone()).unwrap(), "false");
    assert_eq!(counted(&mut holding(json!({})), request), None);
}

#[test]
fn a_config_in_which_no_header_could_be_set_does_not_load() {
    let places = |top: Value, resource: Value| {
        let resource = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), &resource);
        let document = merged(json!({"resources": [resource]}), &top);
        let problems = Config::load(document.to_string().as_bytes(), &|_| None).err().unwrap_or_default();
        problems.into_iter().map(|problem| problem.place).collect::<Vec<_>>()
    };
    let inherited = |is_set| json!({"hold_headers": true, "defaults": {"mcp": {"set_headers": is_set}}});

    assert_eq!(places(json!({}), json!({"mcp": {"set_headers": true}})), ["hold_headers"]);
    assert_eq!(places(inherited(true), json!({"mode": "report"})), ["resources[0].mode"]);
    assert_eq!(places(inherited(true), json!({"mcp": {"denial": "auto"}})), ["resources[0].mcp"]);
    assert!(places(inherited(true), json!({"mode": "report", "mcp": {"set_headers": false}})).is_empty());
    assert!(places(inherited(false), json!({"mcp": {"denial": "auto"}})).is_empty());
}

#[test]
fn a_slow_client_keeps_its_time_once_another_has_shown_that_bodies_come() {
    let mut site = holding(json!({"mcp": {"tools": [{"name": "a"}]}}));
    let request = Request::call("a").scope("read");
    let slow = site.open(&request);
    assert_eq!(site.status(request.clone()), 200);

    site.proxy.advance(Duration::from_secs(59));
    site.proxy.send(slow, Some((request.body, true)));
    assert_eq!(site.finish(slow, Response::new(200)).verdict(), (200, "token"));
}

#[test]
fn a_proxy_that_withholds_bodies_is_named() {
    let mut site = holding(json!({"mcp": {"tools": [{"name": "a"}]}}));
    site.proxy.stops_iteration = false;
    let id = site.start(&Request::call("a").scope("read"));
    site.proxy.advance(Duration::from_secs(6));

    let finished = site.finish(id, Response::new(200));
    assert_eq!((finished.verdict(), finished.seen.head_forwarded), ((503, "body_withheld"), false));
    assert!(site.proxy.log().contains("allow_on_headers_stop_iteration"));
}

fn too_many() -> Response {
    Response { code_details: "request_rate_limited", ..Response::new(429) }
}

#[test]
fn a_later_filters_429_says_how_long_to_wait_if_that_is_known() {
    for (name, value, seconds, words) in [
        ("x-ratelimit-reset", "42", Some("42"), "wait 42 seconds"),
        ("retry-after", "0", Some("1"), "wait 1 second before"),
        ("retry-after", "Wed, 21 Oct 2026 07:28:00 GMT", None, "wait a while"),
    ] {
        let mut site = setting_headers(json!({}));
        let Finished { seen, response } =
            site.round_trip(Request::call("a").scope("read"), too_many().with(name, value));
        assert_eq!((response.status(), response.header("retry-after")), (429, seconds));
        assert!(response.text().contains(words), "{}", response.text());
        assert_eq!(seen.outcomes.len(), 1);
    }
}

#[test]
fn only_a_tool_call_loses_the_words_that_a_later_filter_gave_its_429() {
    let worded = || Response { body: b"theirs".to_vec(), ..too_many() };
    let text = |site: &mut Site, request: Request, response| {
        site.round_trip(request.scope("read"), response).response.text().to_owned()
    };
    let mut site = setting_headers(json!({"denial": "tool_result"}));
    assert!(text(&mut site, Request::call("a"), worded()).contains(r#""isError":true"#));
    assert!(text(&mut site, Request::read("a:b"), too_many()).contains("too_many_requests"));
    assert_eq!(text(&mut site, Request::read("a:b"), worded()), "theirs");
    assert_eq!(text(&mut site, Request::call("a"), Response { code_details: "via_upstream", ..worded() }), "theirs");
    assert_eq!(text(&mut holding(json!({})), Request::get("/mcp"), too_many()), "");
}
