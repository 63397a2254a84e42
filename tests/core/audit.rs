//! The audit record, and `filter_state: false`.

use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Site, call_with, merged};

fn resource(more: Value) -> Value {
    let tools = json!([{"name": "t", "arguments": {"n": {"max": 5}}}, {"name": "free"}]);
    let audit = json!({"arguments": ["n", "/o/text"], "claims": ["email"]});
    merged(json!({"scopes": "read", "audit": audit, "mcp": {"tools": tools}}), &more)
}

fn record(resource: Value, request: Request) -> Value {
    let finished = Site::new(resource).send(request);
    let line = finished.logged("audit").unwrap();
    assert!(line.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{line}");
    assert_eq!(finished.seen.outcomes.len(), 1);
    serde_json::from_str(line).unwrap()
}

#[test]
fn an_allowed_call_has_only_what_is_named() {
    let claims = json!({"client_id": "app", "jti": "j1", "email": "u@example.com", "phone": "1"});
    let request = call_with("t", json!({"n": 5, "password": "x"})).header("x-request-id", "r1").claims(claims);
    let message = json!({
        "method": "tools/call", "id": 7, "name": "t", "rule": "resources[0].mcp.tools[0]",
        "verdict": "allowed", "arguments": {"n": 5},
    });
    let expected = json!({
        "time": "2027-01-15T08:00:00.000Z", "request_id": "r1", "peer": "::1", "resource": RESOURCE,
        "outcome": "allowed", "cause": "token", "issuer": ISSUER, "subject": "user", "client_id": "app",
        "scopes": ["read"], "token_id": "j1", "session": null, "claims": {"email": "u@example.com"},
        "messages": [message],
    });
    assert_eq!(record(resource(json!({})), request), expected);
}

#[test]
fn denied_and_reported_calls_name_their_tool() {
    for (mode, scope, n, outcome, cause) in [
        ("enforce", "read", 6, "denied", "arguments"),
        ("enforce", "other", 5, "denied", "insufficient_scope"),
        ("report", "read", 6, "reported", "arguments"),
        ("report", "other", 5, "reported", "insufficient_scope"),
    ] {
        let record = record(resource(json!({"mode": mode})), call_with("t", json!({"n": n})).scope(scope));
        let message = &record["messages"][0];
        assert_eq!([&record["outcome"], &record["cause"]], [outcome, cause]);
        assert_eq!([&message["name"], &message["verdict"]], ["t", cause], "{mode}");
    }
}

#[test]
fn a_body_is_read_though_no_rule_could_refuse_it() {
    let record = record(json!({"audit": true, "mcp": {}}), call_with("any", json!({"n": 1})).scope("read"));
    assert_eq!([&record["messages"][0]["name"], &record["messages"][0]["arguments"]], [&json!("any"), &json!({})]);
}

#[test]
fn a_request_without_messages_has_a_record_and_no_secret_is_in_it() {
    let stream = record(resource(json!({})), Request::get("/mcp").header("mcp-session-id", "s3cret").scope("read"));
    assert_eq!([&stream["outcome"], &stream["messages"]], [&json!("allowed"), &json!([])]);
    assert!(stream["session"].is_string() && stream["token_id"].is_string());
    assert!(!stream.to_string().contains("s3cret") && !stream.to_string().contains("eyJ"));
    let public = json!({"routes": [{"path": "/mcp/docs", "public": true}]});
    for (request, cause) in [
        (Request::call("t"), "no_token"),
        (Request::post("{").scope("read"), "broken_json"),
        (Request::get("/mcp/docs"), "public"),
    ] {
        assert_eq!(record(resource(public.clone()), request)["cause"], cause);
    }
}

#[test]
fn each_message_of_a_batch_has_its_own_verdict() {
    let call = |name, n| json!({"jsonrpc": "2.0", "id": n, "method": "tools/call", "params": {"name": name, "arguments": {"n": n}}});
    let batch = Request::post(json!([call("t", 1), call("t", 6), call("other", 2)])).scope("read");
    let record = record(resource(json!({})), batch);
    let each = record["messages"].as_array().unwrap().iter().map(|one| json!([one["id"], one["verdict"]]));
    assert_eq!(Value::from_iter(each), json!([[1, "batch"], [6, "arguments"], [2, "unlisted"]]));
}

#[test]
fn a_users_text_stays_inside_its_string_and_is_cut() {
    let recorded = |given: Value| {
        let record = record(resource(json!({})), call_with("free", json!({"o": given})).scope("read"));
        record["messages"][0]["arguments"]["/o/text"].clone()
    };
    let awkward = "\"}]}\n\r\u{1b}[2J\u{7f}\u{85}\u{2028}😀\\";
    assert_eq!(recorded(json!({"text": awkward})), awkward);
    assert_eq!(recorded(json!({"text": "ä".repeat(1025)})), "ä".repeat(1024) + "...");
    assert_eq!(recorded(json!({"text": "a", "Text": "b"})), json!({"ambiguous": true}));
}

#[test]
fn no_number_is_rounded_at_any_depth() {
    for (given, expected) in [
        ("100.00000000000000000001", json!("100.00000000000000000001")),
        ("[100.00000000000000000001]", json!("[100.00000000000000000001]")),
        (r#"{"a": [1, "b"]}"#, json!({"a": [1, "b"]})),
    ] {
        let body =
            format!(r#"{{"id":1,"method":"tools/call","params":{{"name":"free","arguments":{{"n":{given}}}}}}}"#);
        let record = record(resource(json!({})), Request::post(body).scope("read"));
        assert_eq!(record["messages"][0]["arguments"]["n"], expected);
    }
}

#[test]
fn without_filter_state_nothing_is_set_and_the_rules_still_hold() {
    let resource = resource(json!({"audit": {"log": "info"}}));
    let mut site = Site::with(resource, json!({}), json!({"filter_state": false}));
    for (n, status) in [(5, 200), (6, 403)] {
        let finished = site.send(call_with("t", json!({"n": n})).scope("read"));
        assert_eq!((finished.response.status(), finished.seen.filter_state.len()), (status, 0));
    }
}

#[test]
fn a_star_records_every_argument_or_every_item_within_bounds() {
    let recorded = |names: Value, arguments: &str| {
        let resource = resource(json!({"audit": {"arguments": names}, "scopes": []}));
        record(resource, crate::arguments::raw(arguments))["messages"][0]["arguments"].clone()
    };
    let ambiguous = json!({"ambiguous": true});
    let all = recorded(json!(["*", "/o/a"]), r#"{"n":1,"o":{"a":null},"x":1,"x":2,"\n":[]}"#);
    assert_eq!(all, json!({"n": 1, "/o/a": null, "o": {"a": null}, "x": ambiguous, "\n": []}));
    assert_eq!(recorded(json!("*"), r#""text""#), json!({"...": ambiguous}));
    let items = recorded(json!("/f/*/p"), r#"{"f":[{"p":"a"},{},"{}",{"p":2}]}"#);
    assert_eq!(items, json!({"/f/*/p": ["a", ambiguous, 2]}));

    let mut many = Value::from_iter(
        (0..999).map(|number| (number.to_string(), json!("a".repeat(2000 * usize::from(number == 0))))),
    );
    many["n"] = json!(1);
    let bounded = recorded(json!("*"), &many.to_string());
    assert_eq!((bounded.as_object().unwrap().len(), &bounded["n"], &bounded["..."]), (65, &json!(1), &json!(true)));
    assert_eq!(bounded["0"].as_str().unwrap().len(), 1027);
    let long = recorded(json!("/f/*"), &json!({"f": vec![1; 99]}).to_string());
    assert_eq!((long["/f/*"].as_array().unwrap().len(), &long["/f/*"][64]), (65, &json!("...")));
}
