//! `token: userinfo`, at a provider with plain OAuth.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResult, HttpCallout};
use serde_json::{Value, json};

use super::flow::{Flow, REDIRECT, VERIFIER, answer, discovery, error_of, parameters, settings};
use crate::support::{ISSUER, Request, Response, Site, merged, ok};

const USERINFO: &str = "https://api.example.com/user";

fn sign_in() -> Value {
    let endpoints = json!({
        "authorization": format!("{ISSUER}/login/oauth/authorize"),
        "token": format!("{ISSUER}/login/oauth/access_token"),
        "userinfo": USERINFO,
    });
    let clients = json!({"client_id": "app", "redirect_uris": REDIRECT});
    json!({"token": "userinfo", "endpoints": endpoints, "scopes": "repo", "clients": clients})
}

fn resource(more: &Value) -> Value {
    let usual = json!({"scopes": "read", "claims": {"id": [1001, 1002]}, "forward_token": true, "sign_in": settings(sign_in())});
    merged(usual, more)
}

fn issuer(more: &Value) -> Value {
    let mut issuer = merged(json!({"subject_claims": "id"}), more);
    issuer["jwks"] = Value::Null;
    issuer
}

pub fn flow(of_resource: Value, of_issuer: Value) -> Flow {
    let site = Site::with(resource(&of_resource), issuer(&of_issuer), json!({}));
    assert!(site.proxy.calls.is_empty(), "something is fetched from a provider that has no discovery");
    Flow::of_client(site, "app")
}

fn sibling(flow: &Flow) -> Flow {
    Flow::of_client(flow.site.reloaded(resource(&json!({})), issuer(&json!({}))), "app")
}

fn lasting_token() -> CalloutResult {
    ok(&json!({"access_token": "gho_1", "token_type": "bearer", "scope": "repo,gist"}))
}

fn rotating_tokens(number: u32) -> CalloutResult {
    ok(&json!({"access_token": format!("ghu_{number}"), "refresh_token": format!("ghr_{number}"), "expires_in": 600}))
}

fn alice(more: Value) -> CalloutResult {
    ok(&merged(json!({"id": 1001, "login": "alice", "bio": "a".repeat(2000)}), &more))
}

fn redeem(flow: &mut Flow, answers: Vec<CalloutResult>) -> (Response, Vec<HttpCallout>) {
    let (code, _) = flow.code(&[]);
    let fields = [("grant_type", "authorization_code"), ("code", &code), ("code_verifier", VERIFIER)];
    flow.send(&flow.form_request("/oauth/token", &fields), answers)
}

fn signed_in(flow: &mut Flow) -> Value {
    redeem(flow, vec![lasting_token(), alice(json!({}))]).0.json()
}

pub fn refresh(flow: &mut Flow, tokens: &Value, answers: Vec<CalloutResult>) -> (Response, Vec<HttpCallout>) {
    let fields = [("grant_type", "refresh_token"), ("refresh_token", tokens["refresh_token"].as_str().unwrap())];
    flow.send(&flow.form_request("/oauth/token", &fields), answers)
}

fn bearer(callout: &HttpCallout) -> (&str, &str) {
    (callout.url.as_str(), callout.authorization.as_ref().unwrap().expose())
}

#[test]
fn a_user_reaches_the_server_with_the_providers_own_token_and_only_used_claims_are_sealed() {
    let mut flow = flow(json!({}), json!({}));
    let to_provider = flow.consent(&[]);
    assert!(to_provider.header("location").unwrap().starts_with("https://as.example.com/login/oauth/authorize?"));
    assert_eq!((parameters(&to_provider)["scope"].as_str(), parameters(&to_provider).get("nonce")), ("repo", None));

    let (response, callouts) = redeem(&mut flow, vec![lasting_token(), alice(json!({}))]);
    assert_eq!(bearer(&callouts[1]), (USERINFO, "Bearer gho_1"));
    let tokens = response.json();
    assert_eq!((&tokens["expires_in"], &tokens["scope"]), (&json!(3600), &json!("read")));
    assert!(tokens["access_token"].as_str().unwrap().len() < 400);
    let names = ["authorization", "x-auth-subject", "x-auth-client-id", "x-auth-scope", "x-auth-issuer"];
    let seen = names.map(|name| flow.upstream_header(name, &tokens));
    assert_eq!(json!(seen), json!(["Bearer gho_1", "1001", "app", "read", ISSUER]));

    flow.site.proxy.elapsed += Duration::from_secs(3600);
    assert_eq!(flow.verdict(&tokens), "401 expired");
}

#[test]
fn a_token_that_is_not_sealed_is_sent_nowhere() {
    let mut flow = flow(json!({}), json!({}));
    for token in ["gho_1".to_owned(), flow.site.token(&json!({"id": 1001}))] {
        assert_eq!(flow.send(&Request::get("/mcp").bearer(&token), vec![]).0.status(), 401);
    }
    flow.site.proxy.advance(Duration::from_secs(400));
    assert!(flow.site.proxy.calls.is_empty());
}

#[test]
fn the_provider_may_name_itself_by_its_authorization_endpoint_or_not_at_all() {
    let mut flow = flow(json!({}), json!({}));
    for (iss, member) in [
        ("", "code"),
        ("https://as.example.com/login/oauth", "code"),
        ("https://as.example.com/login", "error"),
        ("https://other.example.com/login/oauth", "error"),
    ] {
        let to_provider = flow.consent(&[]);
        assert!(
            parameters(&flow.site.send(Flow::callback(&to_provider, &[("iss", iss)])).response).contains_key(member)
        );
    }
}

#[test]
fn an_answer_that_vouches_for_nobody_gives_no_token() {
    let mut flow = flow(json!({}), json!({"revoked": [{"sub": 1002}]}));
    for (answers, expected) in [
        (vec![lasting_token(), alice(json!({"id": 7}))], "400 access_denied"),
        (vec![lasting_token(), alice(json!({"id": 1002}))], "400 access_denied"),
        (vec![lasting_token(), alice(json!({"id": null}))], "503 temporarily_unavailable"),
        (vec![lasting_token(), ok(&json!([1001]))], "503 temporarily_unavailable"),
        (vec![lasting_token(), answer(403, &json!({"id": 1001}))], "503 temporarily_unavailable"),
        (vec![lasting_token(), answer(401, &json!({}))], "400 invalid_grant"),
        (vec![ok(&json!({"error": "bad_verification_code"}))], "400 invalid_grant"),
        (vec![ok(&json!({"error": "incorrect_client_credentials"}))], "503 temporarily_unavailable"),
        (vec![ok(&json!({"id_token": "only"}))], "503 temporarily_unavailable"),
    ] {
        assert_eq!(error_of(&redeem(&mut flow, answers).0), expected);
    }
    let log = flow.site.proxy.log();
    assert!(log.contains("set the issuer's subject_claims") && !log.contains("gho_1"), "{log}");
    assert!(log.contains(r#"resources[0] refuses the user by the claim "/id""#), "{log}");
}

#[test]
fn a_profile_has_no_say_in_what_the_token_is() {
    let names = ["client_id", "azp", "scope", "iss", "exp", "email"];
    let headers = Value::from_iter(names.map(|name| (format!("x-{}", name.replace('_', "-")), name)));
    let mut flow = flow(
        json!({"identity_headers": headers, "routes": {"path": "/mcp/admin", "scopes": "admin", "claims": {"id": 1001}}}),
        json!({}),
    );
    let profile = json!({
        "client_id": "ci", "azp": "ci", "scope": "admin", "iss": "https://other.example.com", "exp": 4_000_000_000u64,
        "cnf": {"jkt": "key"}, "email": "ceo@example.com", "email_verified": false,
    });
    let tokens = redeem(&mut flow, vec![lasting_token(), alice(profile)]).0.json();
    let seen = names.map(|name| flow.upstream_header(&format!("x-{}", name.replace('_', "-")), &tokens));
    assert_eq!(json!(seen), json!(["app", null, null, ISSUER, "1800003600", null]));
    assert_eq!(flow.status("/mcp/admin", &tokens), 403);
}

#[test]
fn a_token_sealed_before_the_config_used_a_claim_gets_401_and_its_refresh_has_that_claim() {
    let tokens = signed_in(&mut flow(json!({}), json!({})));
    let tool = |rule: Value| json!({"mcp": {"tools": [merged(json!({"name": "t"}), &rule)]}});
    let rate = json!({"requests": 9, "per_seconds": 1, "by": {"claim": "login"}});
    for (of_resource, of_issuer) in [
        (json!({"claims": {"login": "alice"}}), json!({})),
        (json!({"any_of": [{"claims": {"/login": "alice"}}]}), json!({})),
        (json!({"routes": {"path": "/mcp/x", "claims": {"login": "bob"}}}), json!({})),
        (json!({"routes": {"path": "/mcp/x", "acr": "strong"}}), json!({})),
        (json!({"routes": {"path": "/mcp/x", "rate_limit": rate}}), json!({})),
        (json!({"rate_limit": rate}), json!({})),
        (tool(json!({"arguments": {"owner": {"claim": "login"}}})), json!({})),
        (tool(json!({"any_of": [{"arguments": {"path": {"under": "/home/{claim:login}"}}}]})), json!({})),
        (json!({"mcp": {"resources": [{"uri": "file:///{claim:login}/*"}]}}), json!({})),
        (json!({"identity_headers": {"x-login": "login"}}), json!({})),
        (json!({"audit": {"claims": "login"}}), json!({})),
        (json!({}), json!({"claims": {"login": "alice"}})),
        (json!({}), json!({"subject_claims": "login"})),
        (json!({}), json!({"revoked": [{"/login": "bob"}]})),
    ] {
        let mut later = flow(of_resource.clone(), of_issuer.clone());
        assert_eq!(later.verdict(&tokens), "401 outdated_claims", "{of_resource} {of_issuer}");
        let next = refresh(&mut later, &tokens, vec![alice(json!({}))]).0.json();
        assert_eq!(later.verdict(&next), "200 token", "{of_resource} {of_issuer}");
    }
    assert_eq!(flow(json!({}), json!({"revoked": [{"sub": 1002}]})).verdict(&tokens), "200 token");
    assert_eq!(flow(json!({}), json!({"revoked": [{"sub": 1001}]})).verdict(&tokens), "401 revoked");
}

#[test]
fn each_refresh_asks_again_with_the_same_token_if_the_provider_has_no_other() {
    let mut flow = flow(json!({}), json!({}));
    let first = signed_in(&mut flow);
    assert_eq!(refresh(&mut flow, &first, vec![Err(CalloutError::NoResponse)]).0.status(), 503);
    assert_eq!(refresh(&mut flow, &first, vec![answer(403, &json!({}))]).0.status(), 503);

    let (second, callouts) = refresh(&mut flow, &first, vec![alice(json!({}))]);
    assert_eq!(bearer(&callouts[0]), (USERINFO, "Bearer gho_1"));
    assert_eq!(refresh(&mut sibling(&flow), &first, vec![]).0.json(), second.json());

    let third = refresh(&mut flow, &second.json(), vec![alice(json!({}))]).0.json();
    assert_eq!(error_of(&refresh(&mut flow, &first, vec![]).0), "400 invalid_grant");
    for of_provider in [answer(401, &json!({})), alice(json!({"id": 7}))] {
        let mut replica = self::flow(json!({}), json!({}));
        assert_eq!(error_of(&refresh(&mut replica, &third, vec![of_provider]).0), "400 invalid_grant");
    }

    let mut by_access_token = Flow::known(merged(sign_in(), &json!({"token": "access", "endpoints": null})), "app");
    assert_eq!(by_access_token.verdict(&third), "401 broken_seal");
    assert_eq!(error_of(&refresh(&mut by_access_token, &third, vec![]).0), "400 invalid_grant");
}

#[test]
fn a_grant_ends_with_a_providers_token_that_cannot_be_refreshed() {
    let mut flow = flow(json!({}), json!({}));
    let tokens =
        redeem(&mut flow, vec![ok(&json!({"access_token": "t", "expires_in": 600})), alice(json!({}))]).0.json();
    flow.site.proxy.elapsed += Duration::from_secs(500);
    let next = refresh(&mut flow, &tokens, vec![alice(json!({}))]).0.json();
    assert_eq!([&tokens["expires_in"], &next["expires_in"]], [600, 100]);
    flow.site.proxy.elapsed += Duration::from_secs(100);
    assert_eq!(flow.verdict(&next), "401 expired");
    assert_eq!(error_of(&refresh(&mut flow, &next, vec![]).0), "400 invalid_grant");
}

#[test]
fn refreshes_at_once_on_two_workers_make_one_call_of_each_kind() {
    let mut first = flow(json!({}), json!({}));
    let tokens = redeem(&mut first, vec![rotating_tokens(1), alice(json!({}))]).0.json();
    let mut second = sibling(&first);
    let ids = [first.start_refresh(&tokens), second.start_refresh(&tokens)];
    for of_provider in [rotating_tokens(2), alice(json!({}))] {
        assert_eq!([first.site.proxy.calls.len(), second.site.proxy.calls.len()], [1, 0]);
        first.site.proxy.answer_next(of_provider);
        first.site.proxy.tick();
        second.site.proxy.tick();
        second.site.proxy.tick();
    }
    assert_eq!(first.reply_to(ids[0]).json(), second.reply_to(ids[1]).json());

    // The answer was delivered, so it is not kept for longer than any other.
    first.site.proxy.elapsed += Duration::from_secs(31);
    let (response, _) = refresh(&mut first, &tokens, vec![ok(&json!({"error": "bad_refresh_token"}))]);
    assert_eq!(error_of(&response), "400 invalid_grant");
}

#[test]
fn a_token_that_the_provider_has_just_rotated_is_kept_for_the_retry() {
    let mut flow = flow(json!({}), json!({}));
    let tokens = redeem(&mut flow, vec![rotating_tokens(1), alice(json!({}))]).0.json();
    let down = || answer(502, &json!({}));
    assert_eq!(refresh(&mut flow, &tokens, vec![rotating_tokens(2), down()]).0.status(), 503);

    flow.site.proxy.elapsed += Duration::from_secs(300);
    let mut flow = sibling(&flow);
    assert_eq!(bearer(&refresh(&mut flow, &tokens, vec![down()]).1[0]).1, "Bearer ghu_2");

    // Each of these retries comes after the kept access token has expired.
    for (number, of_userinfo, status) in [(3, down(), 503), (4, alice(json!({})), 200)] {
        flow.site.proxy.elapsed += Duration::from_secs(8 * 3600);
        let (response, callouts) = refresh(&mut flow, &tokens, vec![rotating_tokens(number), of_userinfo]);
        assert!(callouts[0].body().unwrap().contains(&format!("refresh_token=ghr_{}&", number - 1)));
        assert_eq!(response.status(), status);
    }
    let next = refresh(&mut flow, &tokens, vec![]).0.json();
    assert_eq!(flow.upstream_header("authorization", &next).as_deref(), Some("Bearer ghu_4"));
    let (_, callouts) = refresh(&mut flow, &next, vec![rotating_tokens(5), alice(json!({}))]);
    assert!(callouts[0].body().unwrap().contains("refresh_token=ghr_4&"));
}

#[test]
fn a_revocation_needs_no_endpoint_at_the_provider() {
    let mut flow = flow(json!({}), json!({}));
    for kind in ["access_token", "refresh_token"] {
        let tokens = signed_in(&mut flow);
        let request = flow.form_request("/oauth/revoke", &[("token", tokens[kind].as_str().unwrap())]);
        assert_eq!(flow.send(&request, vec![]).0.status(), 200);
        assert_eq!(error_of(&refresh(&mut flow, &tokens, vec![]).0), "400 invalid_grant");
    }
}

#[test]
fn an_openid_provider_has_its_endpoints_discovered_and_no_keys_fetched() {
    let of_resource = json!({"sign_in": settings(merged(sign_in(), &json!({"endpoints": null})))});
    let site = Site::with(resource(&of_resource), issuer(&json!({})), json!({}));
    let more = json!({"userinfo_endpoint": USERINFO, "jwks_uri": format!("{ISSUER}/keys")});
    let mut flow = Flow::discovering(site, &merged(discovery(), &more));
    assert!(flow.site.proxy.calls.is_empty());
    assert_eq!(parameters(&flow.consent(&[]))["scope"], "openid repo");
    let tokens = signed_in(&mut flow);
    assert_eq!(flow.verdict(&tokens), "200 token");
}

#[test]
fn a_kept_access_token_that_has_ended_unannounced_does_not_end_the_grant() {
    let mut flow = flow(json!({}), json!({}));
    let tokens = redeem(&mut flow, vec![rotating_tokens(1), alice(json!({}))]).0.json();
    let without_expiry = ok(&json!({"access_token": "ghu_2", "refresh_token": "ghr_2"}));
    assert_eq!(refresh(&mut flow, &tokens, vec![without_expiry, answer(500, &json!({}))]).0.status(), 503);

    flow.site.proxy.elapsed += Duration::from_secs(3600);
    assert_eq!(refresh(&mut flow, &tokens, vec![answer(401, &json!({}))]).0.status(), 503);
    let (response, callouts) = refresh(&mut flow, &tokens, vec![rotating_tokens(3), alice(json!({}))]);
    assert!(response.status() == 200 && callouts[0].body().unwrap().contains("refresh_token=ghr_2&"));

    let refused = refresh(&mut flow, &response.json(), vec![rotating_tokens(4), answer(401, &json!({}))]).0;
    assert_eq!(error_of(&refused), "400 invalid_grant");
}

#[test]
fn a_draining_config_refuses_a_token_that_lacks_a_claim_of_a_later_revoked_list() {
    for (entry, verdict) in [(json!({"sub": 1002}), "200 token"), (json!({"/login": "alice"}), "401 outdated_claims")] {
        let mut flow = flow(json!({}), json!({}));
        let tokens = signed_in(&mut flow);
        let mut newest = flow.site.replace(resource(&json!({})), issuer(&json!({"revoked": [entry]})));
        newest.proxy.connection = 9;
        newest.send(Request::get("/mcp").bearer(tokens["access_token"].as_str().unwrap()));
        flow.site.proxy.advance(Duration::from_secs(10));
        assert_eq!(flow.verdict(&tokens), verdict);
    }
}

#[test]
fn the_consent_page_shows_the_providers_scopes_that_are_described() {
    let described = merged(sign_in(), &json!({"scopes": ["repo", "gist"], "scope_descriptions": {"repo": "All code"}}));
    let page = flow(json!({"sign_in": settings(described)}), json!({})).authorize(&[]);
    assert!(page.text().contains("All code<code>repo</code>") && !page.text().contains("gist"));
}
