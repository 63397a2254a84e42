//! Tokens that are bound to a key (RFC 9449).

use std::time::Duration;

use oauth_resource_filter::base::callout::CalloutError;
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::jose::{sha256_base64url, thumbprint};
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Response, START, SigningKey, Site, merged, ok};

pub fn client_key() -> SigningKey {
    SigningKey::new("client", 9)
}

pub fn bound_token(site: &Site, scope: &str) -> String {
    let key = Json::parse(client_key().jwk().to_string().as_bytes()).unwrap();
    site.token(&json!({"scope": scope, "cnf": {"jkt": thumbprint(&key).unwrap()}}))
}

pub fn proved(token: &str, key: &SigningKey, more: Value) -> Request {
    let claims =
        json!({"jti": "1", "htm": "GET", "htu": RESOURCE, "iat": START, "ath": sha256_base64url(token.as_bytes())});
    let proof = key.sign_with(&json!({"alg": "EdDSA", "typ": "dpop+jwt", "jwk": key.jwk()}), merged(claims, &more));
    Request::get("/mcp").header("authorization", &format!("DPoP {token}")).header("dpop", &proof)
}

fn site() -> Site {
    Site::new(json!({"dpop": "allowed", "scopes": "read"}))
}

#[test]
fn a_proof_must_fit_its_token_request_and_time() {
    let token = bound_token(&site(), "read");
    for (more, verdict) in [
        (json!({}), (200, "token")),
        (json!({"htm": "POST"}), (401, "proof_target")),
        (json!({"htu": "https://other.example.com/mcp"}), (401, "proof_target")),
        (json!({"ath": "x"}), (401, "proof_token")),
        (json!({"iat": START - 61}), (401, "proof_stale")),
        (json!({"jti": null}), (401, "malformed_proof")),
    ] {
        assert_eq!(site().send(proved(&token, &client_key(), more)).verdict(), verdict);
    }
    assert_eq!(site().send(proved(&token, &SigningKey::new("thief", 8), json!({}))).verdict(), (401, "proof_key"));
    assert_eq!(site().send(Request::get("/mcp").bearer(&token)).verdict(), (401, "proof_required"));
}

#[test]
fn a_proof_works_once_among_all_workers() {
    let (mut one, mut other) = (site(), site());
    other.proxy.shared_data = one.proxy.shared_data.clone();
    let request = proved(&bound_token(&one, "read"), &client_key(), json!({}));
    assert_eq!(one.send(request.clone()).upstream_header("dpop"), None);
    let replayed = other.send(request);
    assert_eq!((replayed.verdict(), replayed.logged("subject")), ((401, "proof_replayed"), None));
}

#[test]
fn a_refused_request_uses_up_no_proof() {
    let mut site = site();
    for (scope, status) in [("other", 403), ("read", 200)] {
        assert_eq!(site.status(proved(&bound_token(&site, scope), &client_key(), json!({}))), status);
    }
}

#[test]
fn a_full_store_refuses_until_its_proofs_lapse() {
    let mut site = Site::with(json!({"dpop": "required"}), json!({}), json!({"limits": {"dpop_proofs": 1}}));
    let token = bound_token(&site, "read");
    let request = |jti, iat| proved(&token, &client_key(), json!({"jti": jti, "iat": iat}));
    assert_eq!(site.status(request("1", START)), 200);
    assert_eq!(site.send(request("2", START)).verdict(), (503, "dpop_proofs"));
    site.proxy.advance(Duration::from_secs(63));
    assert_eq!(site.status(request("2", START + 63)), 200);
}

fn exchanging() -> Site {
    let exchange = json!({"client_id": "id", "client_secret": "secret", "endpoint": format!("{ISSUER}/token")});
    Site::new(json!({"dpop": "allowed", "scopes": "read", "upstream": {"exchange": exchange}}))
}

/// Sends a request that has to wait for an exchange, which the issuer grants after `delay`.
fn verdict_after_exchange(site: &mut Site, request: &Request, delay: Duration) -> (u16, String) {
    let id = site.start(request);
    site.proxy.advance_to_next_callout();
    site.proxy.advance(delay);
    site.proxy.answer_next(ok(&json!({"access_token": "for-upstream", "expires_in": 600})));
    let finished = site.finish(id, Response::new(200));
    (finished.verdict().0, finished.verdict().1.to_owned())
}

#[test]
fn a_failed_exchange_uses_up_no_proof() {
    let mut site = exchanging();
    let request = proved(&bound_token(&site, "read"), &client_key(), json!({}));
    let id = site.start(&request);
    site.proxy.advance_to_next_callout();
    site.proxy.answer_next(Err(CalloutError::NoResponse));
    assert_eq!(site.finish(id, Response::new(200)).verdict(), (503, "exchange"));
    assert_eq!(verdict_after_exchange(&mut site, &request, Duration::ZERO), (200, "token".into()));
}

#[test]
fn the_issuer_hears_nothing_of_a_replayed_proof() {
    let (mut one, mut other) = (exchanging(), exchanging());
    other.proxy.shared_data = one.proxy.shared_data.clone();
    let request = proved(&bound_token(&one, "read"), &client_key(), json!({}));
    assert_eq!(verdict_after_exchange(&mut one, &request, Duration::ZERO), (200, "token".into()));
    let id = other.start(&request);
    other.proxy.tick();
    assert!(other.proxy.calls.is_empty());
    let replayed = other.finish(id, Response::new(200));
    assert_eq!((replayed.verdict(), replayed.logged("subject")), ((401, "proof_replayed"), None));
}

#[test]
fn of_two_uses_of_a_proof_that_wait_together_one_passes() {
    let mut site = exchanging();
    let request = proved(&bound_token(&site, "read"), &client_key(), json!({}));
    let (first, second) = (site.start(&request), site.start(&request));
    site.proxy.advance_to_next_callout();
    site.proxy.answer_next(ok(&json!({"access_token": "for-upstream", "expires_in": 600})));
    assert_eq!(site.finish(first, Response::new(200)).verdict(), (200, "token"));
    let replayed = site.finish(second, Response::new(200));
    assert_eq!((replayed.verdict(), replayed.seen.head_forwarded), ((401, "proof_replayed"), false));
}

#[test]
fn a_proof_whose_window_closes_during_a_wait_is_stale() {
    for (age, verdict) in [(55, (200, "token".into())), (59, (401, "proof_stale".into()))] {
        let mut site = exchanging();
        let request = proved(&bound_token(&site, "read"), &client_key(), json!({"iat": START - age}));
        assert_eq!(verdict_after_exchange(&mut site, &request, Duration::from_secs(2)), verdict);
    }
}

#[test]
fn the_headers_of_a_replayed_call_do_not_go_ahead_of_its_body() {
    let mut site = Site::new(json!({"dpop": "allowed", "mcp": {"tools": [{"name": "echo"}]}}));
    let proof = proved(&bound_token(&site, "read"), &client_key(), json!({"htm": "POST"}));
    let mut call = Request::call("echo");
    for name in ["authorization", "dpop"] {
        call = call.header(name, str::from_utf8(proof.headers.first(name).unwrap()).unwrap());
    }
    assert_eq!(site.send(call.clone()).verdict(), (200, "token"));
    let replayed = site.send(call);
    assert_eq!((replayed.verdict(), replayed.seen.head_forwarded), ((401, "proof_replayed"), false));
}

#[test]
fn a_replay_that_is_refused_for_something_else_is_not_recorded_as_its_owners() {
    let mut site = Site::new(json!({"dpop": "allowed", "audit": {}, "mcp": {"tools": [{"name": "echo"}]}}));
    let key = Json::parse(client_key().jwk().to_string().as_bytes()).unwrap();
    let token = site.token(&json!({"jti": "t1", "cnf": {"jkt": thumbprint(&key).unwrap()}}));
    let proof = proved(&token, &client_key(), json!({"htm": "POST"}));
    let mut call = Request::call("echo");
    for name in ["authorization", "dpop"] {
        call = call.header(name, str::from_utf8(proof.headers.first(name).unwrap()).unwrap());
    }
    let too_large = call.clone().header("content-length", "999999999");
    assert_eq!(site.status(too_large.clone()), 413);
    assert_eq!(site.status(call), 200);

    let replayed = site.send(too_large);
    let record: Value = serde_json::from_str(replayed.logged("audit").unwrap()).unwrap();
    assert_eq!((replayed.verdict(), &record["subject"]), ((401, "proof_replayed"), &Value::Null));
    assert_eq!(record["token_id"], sha256_base64url(token.as_bytes()).get(..22).unwrap());
}
