//! Tests the simulation as a whole, against the filter's own worker.

use serde_json::{Value, json};

use super::{Offline, SimulatedRequest, SimulationResult, StandIn, now};
use crate::http::testing::tree;
use crate::input;

const RESOURCE: &str = "http://127.0.0.1/mcp";
const ISSUER: &str = "http://localhost:9000";

/// Makes a config of one resource with these further settings.
fn config(mut settings: Value) -> Value {
    settings["resource"] = json!(RESOURCE);
    settings["authorization_servers"] = json!(["http://localhost:8000", ISSUER]);
    json!({ "resources": [settings] })
}

fn offline(config: &Value) -> Offline {
    Offline::new(&input::sources(config.to_string().as_bytes()).unwrap()[0], |_| None)
}

/// Calls the tool `search`, and returns what became of the last call.
fn call(offline: &mut Offline, claims: Option<Value>, times: u32) -> SimulationResult {
    let body = json!({ "jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": { "name": "search" } });
    let request = SimulatedRequest::new(RESOURCE, None, Vec::new(), Some(body.to_string().into())).unwrap();
    let host = StandIn::new(now(), &request.body, None).unwrap();
    offline.send(&request, claims.map(tree).as_ref(), times, &host).unwrap().0
}

fn status(offline: &mut Offline, claims: Option<Value>, times: u32) -> Option<u16> {
    call(offline, claims, times).reply.map(|reply| reply.status)
}

#[test]
fn the_claims_and_the_body_decide() {
    let mut offline = offline(&config(json!({ "mcp": { "tools": [{ "name": "search", "scopes": ["read"] }] } })));
    assert_eq!(status(&mut offline, Some(json!({ "scope": "read" })), 1), None);
    assert_eq!(status(&mut offline, Some(json!({ "scope": "other" })), 1), Some(403));
    assert_eq!(status(&mut offline, Some(json!({ "scope": "read", "aud": "other" })), 1), Some(401));
    assert_eq!(status(&mut offline, None, 1), Some(401));
}

#[test]
fn an_issuer_is_trusted_whatever_its_signature_settings() {
    let mut config = config(json!({}));
    config["issuers"] = json!([{ "issuer": ISSUER, "algorithms": ["RS256"], "token_types": ["at+jwt"] }]);
    let mut offline = offline(&config);
    assert_eq!(status(&mut offline, Some(json!({ "iss": ISSUER })), 1), None);
    assert_eq!(status(&mut offline, Some(json!({ "iss": "http://localhost:7000" })), 1), Some(401));
}

#[test]
fn each_request_gets_a_fresh_dpop_proof() {
    let mut offline = offline(&config(json!({ "dpop": "required" })));
    assert_eq!(status(&mut offline, Some(json!({})), 3), None);
    assert_eq!(status(&mut offline, Some(json!({ "cnf": { "jkt": "other" } })), 1), Some(401));
}

#[test]
fn a_dry_run_is_repeated_until_the_keys_are_there() {
    let mut offline = offline(&config(json!({ "mode": "report", "scopes": ["read"] })));
    let ending = call(&mut offline, Some(json!({})), 1);
    assert!(ending.reply.is_none() && !ending.lacked_an_issuer());
    assert!(ending.reason().unwrap().contains("scope"));
}
