//! What clients keep, and what a browser holds while replicas are upgraded.

use serde_json::{Value, json};

use crate::sign_in::flow::{Flow, REDIRECT, parameters};
use crate::sign_in::{assertions, userinfo};
use crate::support::{ISSUER, Request, ok};

fn stored(name: &str) -> String {
    serde_json::from_str::<Value>(include_str!("sealed-1.json")).unwrap()[name].as_str().unwrap().into()
}

fn flow() -> Flow {
    Flow { client_id: stored("client_id"), ..Flow::new(json!({}), json!({})) }
}

#[test]
fn a_client_id_of_format_1_opens() {
    assert!(flow().authorize(&[]).text().contains("Editor"));
}

#[test]
fn access_tokens_of_format_1_are_the_same_clients_with_the_same_scopes() {
    let by_id_token = Flow::new(json!({"token": "id"}), json!({"claims": {"sub": "user"}}));
    for (mut flow, name, scope) in
        [(flow(), "access_token", "read admin"), (by_id_token, "access_token_of_id_token", "read")]
    {
        let finished = flow.site.send(Request::get("/mcp").bearer(&stored(name)));
        assert_eq!(finished.upstream_header("x-auth-scope"), Some(scope));
        assert_eq!(finished.upstream_header("x-auth-client-id"), Some(stored("client_digest").as_str()));
    }
}

#[test]
fn a_refresh_token_and_a_code_of_format_1_are_redeemed() {
    let mut flow = flow();
    let granted = flow.tokens_with(json!({"scope": "read admin"}));
    let refreshed = flow.refresh(&json!({"refresh_token": stored("refresh_token")}), &[], granted);
    assert_eq!(refreshed.json()["scope"], "read admin");
    assert_eq!(flow.token(&[("code", &stored("code"))], flow.tokens_with(json!({}))).json()["scope"], "read");
    assert!(
        flow.redeemed[0].ends_with("refresh_token=inner&scope=read+admin")
            && flow.redeemed[1].contains("code=issuers-code")
    );
}

#[test]
fn a_sign_in_that_began_in_format_1_goes_on() {
    let decision = Request::post(stored("consent_form")).header(":path", "/oauth/authorize");
    let to_issuer = flow().site.send(decision.header("cookie", &stored("consent_cookie"))).response;
    assert_eq!(parameters(&to_issuer)["scope"], "read");
    let callback = Request::get(&format!("/oauth/callback?code=c&iss={ISSUER}&state={}", stored("flow_state")));
    let answer = parameters(&flow().site.send(callback.header("cookie", &stored("flow_cookie"))).response);
    assert_eq!((answer["state"].as_str(), answer.contains_key("code")), ("a b&c", true));
}

#[test]
fn a_refresh_token_of_format_1_is_replaced_as_any_other() {
    let (mut flow, old) = (flow(), json!({"refresh_token": stored("refresh_token")}));
    let next = flow.refreshed(&old);
    assert_eq!(flow.refreshed(&old), next);
    let last = flow.refreshed(&next);
    assert_eq!((flow.status("/mcp", &last), &flow.refreshed(&old)["error"]), (200, &json!("invalid_grant")));
}

#[test]
fn tokens_of_format_2_keep_their_grant_generation_and_scopes() {
    let stored: Value = serde_json::from_str(include_str!("sealed-2.json")).unwrap();
    let [first, second] =
        ["first_refresh_token", "second_refresh_token"].map(|name| json!({"refresh_token": stored[name]}));
    let mut flow = flow();
    assert_eq!(flow.status("/mcp", &stored), 200);
    assert_eq!(flow.refreshed(&second)["scope"], "read");
    assert!(flow.redeemed[0].ends_with("refresh_token=inner&scope=read+extra"));
    assert_eq!(flow.refreshed(&first)["error"], "invalid_grant");
}

fn of_format_3(name: &str) -> Value {
    serde_json::from_str::<Value>(include_str!("sealed-3.json")).unwrap()[name].clone()
}

#[test]
fn a_client_id_of_format_3_keeps_its_secret() {
    let [id, secret] = ["client_id", "client_secret"].map(|name| of_format_3(name).as_str().unwrap().to_owned());
    let mut flow = Flow { client_id: id, ..Flow::new(json!({}), json!({})) };
    for (secret, status) in [(secret.as_str(), 200), ("", 401)] {
        let request = flow.form_request("/oauth/revoke", &[("token", "unknown"), ("client_secret", secret)]);
        assert_eq!(flow.send(&request, vec![]).0.status(), status);
    }
}

#[test]
fn tokens_of_format_3_keep_their_listed_client_and_their_own_claims() {
    let mut listed = Flow::known(json!({"clients": {"client_id": "app", "redirect_uris": REDIRECT}}), "app");
    let tokens = listed.refreshed(&of_format_3("listed"));
    for tokens in [tokens, of_format_3("listed")] {
        assert_eq!(listed.upstream_header("x-auth-client-id", &tokens).as_deref(), Some("app"));
    }

    let mut asserting = Flow::known(assertions::sign_in(), "agent");
    assert_eq!(asserting.upstream_header("x-auth-subject", &of_format_3("asserted")).as_deref(), Some("alice"));

    let mut asking = userinfo::flow(json!({}), json!({}));
    let tokens = userinfo::refresh(&mut asking, &of_format_3("userinfo"), vec![ok(&json!({"id": 1001}))]).0.json();
    for tokens in [tokens, of_format_3("userinfo")] {
        assert_eq!(asking.upstream_header("authorization", &tokens).as_deref(), Some("Bearer gho_1"));
    }
}
