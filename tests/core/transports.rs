//! Refusals for clients that do not read an HTTP error: gRPC's, and those of MCP's HTTP+SSE transport.

use oauth_resource_filter::reply::grpc::GrpcStatus;
use serde_json::{Value, json};

use crate::support::{Request, Response, Site};

#[test]
fn a_grpc_call_is_refused_with_a_code_and_plain_text() {
    let mut site = Site::mcp(json!({"tools": []}));
    let mut refusal = |request: Request, media_type| {
        let reply = site.send(request.header("content-type", media_type)).seen.reply.unwrap();
        assert_eq!(reply.header("content-type").is_some(), reply.grpc.is_none());
        (reply.grpc, String::from_utf8(reply.body).unwrap())
    };
    for (request, code, message) in [
        (Request::get("/mcp"), GrpcStatus::Unauthenticated, "An access token is required"),
        (Request::get("/other"), GrpcStatus::Unimplemented, "No resource is configured at this path"),
        (Request::post("\0").scope("read"), GrpcStatus::InvalidArgument, "The body is not valid JSON"),
    ] {
        assert_eq!(refusal(request.clone(), "application/grpc+proto"), (Some(code), message.to_owned()));
        assert_eq!(refusal(request, "application/grpc-web").0, None);
    }
    assert_eq!(refusal(Request::get("/.well-known/oauth-protected-resource"), "application/grpc").0, None);
}

fn site() -> Site {
    let rules = json!([{"name": "search", "public": true}]);
    let methods = json!([{"name": "ping", "deny": true}]);
    Site::mcp(json!({"denial": "tool_result", "tools": rules, "prompts": [], "methods": methods}))
}

fn over_sse(request: Request) -> Request {
    request.header(":path", "/mcp?a=b&sessionId=1")
}

#[test]
fn only_the_id_of_a_refused_sse_message_goes_on_at_the_same_length() {
    for request in [Request::call("drop"), Request::rpc("prompts/get", json!({"name": "payroll"}))] {
        let finished = site().round_trip(over_sse(request.clone()).scope("read"), Response::new(202));
        assert_eq!((finished.verdict(), finished.logged("outcome")), ((202, "unlisted"), Some("denied")));
        let forwarded = &finished.seen.body_forwarded;
        let stand_in = json!({"jsonrpc": "2.0", "id": 7, "method": "denied.unlisted"});
        assert_eq!(serde_json::from_slice::<Value>(forwarded).unwrap(), stand_in);
        assert_eq!(forwarded.len(), request.body.len());
    }
}

#[test]
fn nothing_can_follow_a_stand_in() {
    let (mut site, request) = (site(), over_sse(Request::call("drop")).scope("read"));
    let id = site.open(&request);
    site.proxy.send(id, Some((request.body.clone(), false)));
    site.proxy.send(id, Some((request.body.clone(), true)));
    let forwarded = site.finish(id, Response::new(202)).seen.body_forwarded;
    assert_eq!(serde_json::from_slice::<Value>(&forwarded).unwrap()["method"], "denied.unlisted");
}

#[test]
fn other_refusals_of_sse_messages_keep_their_status() {
    let notification = json!({"jsonrpc": "2.0", "method": "tools/call", "params": {"name": "drop", "arguments": {}}});
    for (request, verdict) in [
        (Request::call("drop"), (401, "no_token")),
        (Request::post(notification).scope("read"), (403, "unlisted")),
        (Request::post(r#"{"id":7,"method":"ping"}"#).scope("read"), (403, "rule")),
    ] {
        let finished = site().send(over_sse(request));
        assert_eq!((finished.verdict(), finished.seen.body_forwarded.len()), (verdict, 0));
    }
}

#[test]
fn a_streamable_client_with_such_a_query_gets_its_tool_result() {
    let request = over_sse(Request::call("drop")).header("accept", "application/json, text/event-stream");
    assert_eq!(site().send(request.scope("read")).response.json()["result"]["isError"], true);
}

#[test]
fn a_rate_limited_sse_message_gets_its_stand_in_however_its_body_ends() {
    for ending in [Some((Vec::new(), true)), None] {
        let tools = json!([{"name": "echo", "rate_limit": {"requests": 1, "per_seconds": 60}}]);
        let mut site = Site::mcp(json!({"denial": "tool_result", "tools": tools}));
        let mut request = over_sse(Request::call("echo")).scope("read");
        assert_eq!(site.status(request.clone()), 200);
        crate::support::remove(&mut request.headers, "content-length");
        let id = site.open(&request);
        site.proxy.send(id, Some((request.body.clone(), false)));
        site.proxy.send(id, ending);
        let forwarded = site.finish(id, Response::new(202)).seen.body_forwarded;
        assert_eq!(serde_json::from_slice::<Value>(&forwarded).unwrap()["method"], "denied.rate_limit");
    }
}
