//! Lists that must not show what a caller may never read, and results that only look like lists.

use serde_json::{Value, json};

use crate::support::{Request, Response, Site};

const URIS: [&str; 6] =
    ["file:///docs/a", "file:///hr/a", "file:///ops/a", "file:///keys/a", "file:///home/ann/a", "file:///home/bob/a"];

fn files() -> Site {
    Site::mcp(json!({"public_discovery": true, "resources": [
        {"uri": "file:///docs/*"},
        {"uri": "file:///hr/*", "scopes": "hr"},
        {"uri": "file:///ops/*", "claims": {"groups": "ops"}},
        {"uri": "file:///keys/*", "deny": true},
        {"uri": "file:///home/{claim:sub}/*"},
    ]}))
}

fn all_resources() -> Value {
    json!({"resources": URIS.map(|uri| json!({"uri": uri, "name": "a \"]\" [b"})), "nextCursor": "c"})
}

fn listed(result: &Value) -> Vec<&str> {
    result["resources"].as_array().unwrap().iter().map(|one| one["uri"].as_str().unwrap()).collect()
}

#[test]
fn a_resource_that_no_scope_would_open_is_never_listed() {
    for (claims, expected) in [
        (None, vec!["file:///docs/a", "file:///hr/a"]),
        (Some(json!({"sub": "ann"})), vec!["file:///docs/a", "file:///hr/a", "file:///home/ann/a"]),
        (Some(json!({"sub": "eve", "groups": ["ops"]})), vec!["file:///docs/a", "file:///hr/a", "file:///ops/a"]),
    ] {
        let request = Request { claims, ..Request::rpc("resources/list", json!({})) };
        let response = files().round_trip(request, Response::result(all_resources())).response.json();
        assert_eq!(listed(&response["result"]), expected);
    }
}

#[test]
fn nor_is_it_in_a_search_a_resumed_stream_or_the_answer_to_another_request() {
    let event = format!("data: {}\n\n", json!({"jsonrpc": "2.0", "id": 7, "result": all_resources()}));
    let own = vec!["file:///docs/a", "file:///hr/a", "file:///home/ann/a"];
    for (request, expected) in [
        (Request::rpc("resources/search", json!({})), own.clone()),
        (Request::get("/mcp"), own),
        (Request::call("slow"), vec![]),
    ] {
        let request = request.claims(json!({"sub": "ann"}));
        let response = files().round_trip(request, Response::events(&event).in_chunks_of(7)).response;
        let message: Value = serde_json::from_str(response.text().strip_prefix("data: ").unwrap()).unwrap();
        assert_eq!((listed(&message["result"]), &message["id"]), (expected, &json!(7)));
        assert_eq!(message["result"]["nextCursor"], "c");
    }
}

#[test]
fn tools_and_their_results_stay_as_they_are() {
    let result = json!({"structuredContent": all_resources(), "tools": [{"name": "a"}], "text": "\"resources\":[1]"});
    for request in [Request::call("find"), Request::rpc("tools/list", json!({}))] {
        let given = Response::result(result.clone());
        assert_eq!(files().round_trip(request.scope("read"), given.clone()).response.text(), given.text());
    }
}

fn resumed(message: &str) -> String {
    let mcp = json!({"hide_forbidden": true, "tools": [{"name": "a"}]});
    let mut site = Site::with(json!({"mcp": mcp}), json!({}), json!({"limits": {"body_bytes": 100}}));
    let events = Response::events(format!("id: e1\ndata: {message}\n\ndata: {{}}\n\n")).in_chunks_of(30);
    let text = site.round_trip(Request::get("/mcp").scope("read"), events).response.text().to_owned();
    text.strip_prefix("id: e1\ndata: ").unwrap().strip_suffix("\n\ndata: {}\n\n").unwrap().to_owned()
}

#[test]
fn a_large_result_on_a_resumed_stream_passes() {
    let message = format!(r#"{{"result":{{"content":[{{"text":"{}"}}]}},"jsonrpc":"2.0","id":7}}"#, "x".repeat(500));
    assert_eq!(resumed(&message), message);
}

#[test]
fn a_large_list_on_a_resumed_stream_becomes_an_error_with_its_id() {
    let tools = format!(r#"[{{"name":"secret","id":1,"description":"{}"}}]"#, "x".repeat(500));
    for (message, id) in [
        (format!(r#"{{"result":{{"tools":{tools}}},"jsonrpc":"2.0","id":"a,}}b"}}"#), json!("a,}b")),
        (format!(r#"{{"id" : 7 ,"result":{{"\u0074ools" : {tools}}}}}"#), json!(7)),
    ] {
        let error: Value = serde_json::from_str(&resumed(&message)).unwrap();
        assert_eq!((&error["id"], &error["error"]["code"]), (&id, &json!(-32603)));
    }
}

#[test]
fn a_list_that_follows_a_large_member_does_not_pass_either() {
    let message = format!(r#"{{"id":7,"result":{{"_meta":"{}","tools":[{{"name":"secret"}}]}}}}"#, "x".repeat(500));
    assert_eq!(serde_json::from_str::<Value>(&resumed(&message)).unwrap()["result"]["tools"], json!([]));
}
