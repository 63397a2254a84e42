//! Arguments that models send as `null`, `[]` or `""`, and what the server then sees.

use serde_json::{Value, json};

use crate::arguments::{judges, raw, site};
use crate::support::{Request, Site};

/// Gives the text of the arguments that reach the server, and checks that the rest of the body is as it was sent.
#[track_caller]
fn forwarded(site: &mut Site, arguments: &str) -> String {
    let request = raw(arguments);
    let sent = String::from_utf8(request.body.clone()).unwrap();
    let finished = site.send(request);
    assert_eq!(finished.response.status(), 200, "{arguments}");
    let body = String::from_utf8(finished.seen.body_forwarded).unwrap();
    serde_json::from_str::<Value>(&body).unwrap();
    let start = sent.find(arguments).unwrap();
    let edited = body.get(start..start + arguments.len()).unwrap().to_owned();
    assert_eq!(body, sent.replace(arguments, &edited));
    edited
}

#[test]
fn a_blank_that_a_rule_would_refuse_is_left_out() {
    let mut site = site(json!({
        "to": {"optional": true},
        "cc": {"domains": "example.com", "optional": true},
        "bcc": {"absent": true},
        "/options/force": {"one_of": false, "optional": true},
        "/files/*/mode": {"absent": true},
        "files": {"optional": true},
        "*": {"absent": true},
    }));
    for (sent, seen) in [
        (r#"{"bcc":null}"#, r#"{          }"#),
        (r#"{"cc":"","to":1}"#, r#"{        "to":1}"#),
        (r#"{"to":1 , "bcc" : [ ] }"#, r#"{"to":1               }"#),
        (r#"{"a":null,"to":1,"b":[],"bcc":null}"#, r#"{         "to":1                  }"#),
        (r#"{"a":null,"a":null,"\u0062":[]}"#, r#"{                             }"#),
        (r#"{"options":null,"to":""}"#, r#"{               "to":""}"#),
        (r#"{"options":{"force":""}}"#, r#"{"options":{          }}"#),
        (r#"{"files":[{"mode":null},{"p":1,"mode":[]}]}"#, r#"{"files":[{           },{"p":1          }]}"#),
        // These pass as they are, and may mean something to the server.
        (r#"{"to":null,"cc":[]}"#, r#"{"to":null,"cc":[]}"#),
    ] {
        assert_eq!(forwarded(&mut site, sent), seen);
    }
}

#[test]
fn nothing_else_passes_for_a_blank() {
    let many = Value::from_iter((0..300).map(|number| (number.to_string(), Value::Null))).to_string();
    judges(
        json!({"bcc": {"absent": true}, "*": {"absent": true}}),
        &[],
        &[r#"{"bcc":""}"#, r#"{"bcc":[null]}"#, r#"{"x":{}}"#, r#"{"x":false}"#, r#"{"x":null,"x":1}"#, &many],
    );
    judges(json!({"/o/a": 1}), &[], &[r#"{"o":null}"#]);
    judges(json!({"a": {"domains": "example.com"}}), &[], &[r#"{"a":""}"#]);

    let tools = json!([{"name": "t", "arguments": {"*": {"absent": true}}}]);
    let mut audited = Site::new(json!({"audit": {"arguments": "x"}, "mcp": {"tools": tools}}));
    assert_eq!(audited.status(raw(r#"{"x":null,"x":null,"x":1}"#)), 403);
    for bcc in [json!({"absent": true}), json!({"one_of": "a", "optional": true})] {
        assert_eq!(site(json!({"bcc": bcc})).status(raw(r#"{"bcc":null}"#).header("mcp-param-bcc", "null")), 400);
    }
}

#[test]
fn only_the_alternative_that_holds_leaves_something_out() {
    let plain = json!({"scopes": "plain", "arguments": {"owner": {"absent": true}}});
    let mut site = Site::mcp(json!({"tools": {"name": "t", "any_of": [plain, {"claims": {"sub": "alice"}}]}}));
    assert_eq!(forwarded(&mut site, r#"{"owner":null}"#), r#"{"owner":null}"#);
    let scoped = site.send(raw(r#"{"owner":null}"#).claims(json!({"scope": "plain"})));
    assert!(!String::from_utf8_lossy(&scoped.seen.body_forwarded).contains("owner"));
}

#[test]
fn what_one_rule_requires_is_not_left_out_for_another() {
    let baseline = json!({"mcp": {"tools": {"name": "t", "arguments": {"a": {"max_length": 5}}}}});
    let own = json!({"mcp": {"tools": {"name": "t", "arguments": {"a": {"one_of": "x", "optional": true}}}}});
    let mut site = Site::with(own, json!({}), json!({"baseline": baseline}));
    assert_eq!([r#"{"a":"x"}"#, r#"{"a":""}"#].map(|given| site.status(raw(given))), [200, 403]);
}

#[test]
fn each_call_of_a_batch_is_edited() {
    let call = |arguments| json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "t", "arguments": arguments}});
    let body = json!([call(json!({"a": 1, "b": null})), call(json!({"b": []}))]).to_string();
    let seen = site(json!({"b": {"absent": true}})).send(Request::post(&body).claims(json!({}))).seen.body_forwarded;
    assert_eq!(seen.len(), body.len());
    assert_eq!(serde_json::from_slice::<Value>(&seen).unwrap(), json!([call(json!({"a": 1})), call(json!({}))]));
}
