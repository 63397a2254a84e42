//! Refreshes that are slow, repeated, copied or old.

use std::time::Duration;

use oauth_resource_filter::base::callout::CalloutError;
use oauth_resource_filter::sign_in::generations::Generations;
use oauth_resource_filter::sign_in::sealed::{Grant, RefreshToken};
use serde_json::{Value, json};

use super::flow::{Flow, answer, settings};
use crate::support::{FakeHost, START, Site, ok};

const DAY: u64 = 86_400;

fn signed_in() -> (Flow, Value) {
    let mut flow = Flow::new(json!({}), json!({}));
    let tokens = flow.sign_in(&[], json!({}));
    (flow, tokens)
}

fn pass(flow: &mut Flow, seconds: u64) {
    flow.site.proxy.advance(Duration::from_secs(seconds));
}

#[test]
fn a_call_has_its_whole_time_however_long_it_has_queued() {
    let limits = json!({"limits": {"introspection_calls": 1}});
    let mut flow = Flow::at(Site::with(json!({"sign_in": settings(json!({}))}), json!({}), limits));
    let grants = [(); 3].map(|()| flow.sign_in(&[], json!({})));
    let [first, second, third] = grants.each_ref().map(|tokens| flow.start_refresh(tokens));
    for id in [first, second] {
        let (_, call) = &flow.site.proxy.calls[0];
        assert_eq!(call.timeout(&flow.site.proxy.worker.config().limits), Duration::from_secs(15));
        pass(&mut flow, 14);
        flow.site.proxy.answer_next(flow.tokens_with(json!({})));
        assert_eq!(flow.reply_to(id).status(), 200);
    }
    // The third never had its turn, so the issuer has not seen its token.
    assert_eq!((flow.reply_to(third).status(), flow.site.proxy.calls.len()), (503, 0));
    assert!(flow.site.proxy.worker.is_idle());
}

#[test]
fn a_call_that_the_host_loses_still_ends() {
    let (mut flow, tokens) = signed_in();
    let id = flow.start_refresh(&tokens);
    pass(&mut flow, 17);
    assert_eq!(flow.reply_to(id).status(), 503);
}

#[test]
fn four_windows_on_two_workers_get_one_answer_from_one_call() {
    let (mut one, tokens) = signed_in();
    let mut other = one.sibling(json!({}), json!({}));
    let (here, there) = ([(); 2].map(|()| one.start_refresh(&tokens)), [(); 2].map(|()| other.start_refresh(&tokens)));
    one.site.proxy.answer_next(one.tokens_with(json!({})));
    other.site.proxy.tick();

    let answers = [here.map(|id| one.reply_to(id).json()), there.map(|id| other.reply_to(id).json())].concat();
    assert_eq!(answers, vec![answers[0].clone(); 4]);
    assert_eq!(one.status("/mcp", &answers[0]), 200);
    assert_eq!((one.site.proxy.calls.len(), other.site.proxy.calls.len()), (0, 0));
}

#[test]
fn a_worker_takes_over_when_the_call_of_another_fails_or_is_lost() {
    for fails in [true, false] {
        let (mut one, tokens) = signed_in();
        let mut other = one.sibling(json!({}), json!({}));
        one.start_refresh(&tokens);
        let id = other.start_refresh(&tokens);
        if fails {
            one.site.proxy.answer_next(Err(CalloutError::NoResponse));
        }
        let waited = other.site.proxy.advance_to_next_callout();
        assert_eq!(waited.as_secs(), if fails { 0 } else { 17 });
        other.site.proxy.answer_next(other.tokens_with(json!({})));
        assert_eq!(other.reply_to(id).status(), 200);
    }
}

#[test]
fn a_config_that_is_dropped_in_mid_call_holds_no_retry_up() {
    let (mut old, tokens) = signed_in();
    let mut new = old.sibling(json!({}), json!({}));
    let id = old.start_refresh(&tokens);
    old.site.proxy.close(id);
    old.site.proxy.retire();
    new.start_refresh(&tokens);
    assert_eq!(new.site.proxy.calls.len(), 1);
}

#[test]
fn a_client_that_has_left_finds_its_answer_for_30_seconds() {
    let (mut flow, tokens) = signed_in();
    let id = flow.start_refresh(&tokens);
    flow.site.proxy.close(id);
    flow.site.proxy.answer_next(flow.tokens_with(json!({})));
    pass(&mut flow, 29);
    assert_eq!(flow.refreshed(&tokens)["expires_in"], 271);
    assert_eq!(flow.redeemed.len(), 1);
    pass(&mut flow, 2);
    assert!(flow.refreshed(&tokens)["access_token"].is_string());
    assert_eq!(flow.redeemed.len(), 2);
}

#[test]
fn a_kept_answer_is_encrypted_and_is_given_only_after_every_check() {
    let (mut flow, tokens) = signed_in();
    let inner = flow.site.token(&json!({}));
    flow.refresh(&tokens, &[], ok(&json!({"access_token": inner, "refresh_token": "the-issuers-next"})));
    let shared = flow.site.proxy.shared_data.borrow().clone();
    assert!(shared.keys().any(|key| key.contains("answers")));
    for (bytes, _) in shared.values() {
        let text = String::from_utf8_lossy(bytes);
        assert!(!text.contains("the-issuers-next") && !text.contains(inner.rsplit('.').next().unwrap()));
    }

    let other = flow.register(json!({})).json()["client_id"].as_str().unwrap().to_owned();
    assert_eq!(flow.refresh(&tokens, &[("client_id", &other)], ok(&json!({}))).json()["error"], "invalid_grant");
    let mut revoking = flow.sibling(json!({}), json!({"revoked": [{"sub": "user"}]}));
    assert_eq!(revoking.refreshed(&tokens)["error_description"], "Access has been revoked");
    assert!(revoking.redeemed.is_empty());
}

#[test]
fn a_token_dies_once_its_successor_is_used_and_ends_nothing_else() {
    let (mut flow, first) = signed_in();
    let second = flow.refreshed(&first);
    let third = flow.refreshed(&second);
    let mut other_worker = flow.sibling(json!({}), json!({}));
    for worker in [&mut flow, &mut other_worker] {
        let calls = worker.redeemed.len();
        assert_eq!((&worker.refreshed(&first)["error"], worker.redeemed.len()), (&json!("invalid_grant"), calls));
        assert_eq!(worker.site.proxy.counter("denied.refresh_replayed"), 1);
        assert!(worker.site.proxy.log().contains("has been replaced"));
    }
    let fourth = flow.refreshed(&third);
    assert_eq!(flow.status("/mcp", &fourth), 200);
}

#[test]
fn a_later_generation_from_another_proxy_is_left_to_the_issuer() {
    let (mut one, first) = signed_in();
    let mut other = Flow { client_id: one.client_id.clone(), ..Flow::new(json!({}), json!({})) };
    let mut tokens = first.clone();
    for on_other in [false, false, true, true, true, false] {
        tokens = if on_other { other.refreshed(&tokens) } else { one.refreshed(&tokens) };
    }
    assert_eq!(one.status("/mcp", &tokens), 200);
    assert_eq!(other.refreshed(&first)["error"], "invalid_grant");
}

#[test]
fn a_user_with_very_many_grants_makes_the_proxy_forget_nobody_else() {
    let host = FakeHost::default();
    let now = oauth_resource_filter::base::clock::Clock::default().read(Duration::from_secs(START));
    let generations = Generations { data: &host, now };
    let token = |id: &str, subject: &str, generation| RefreshToken {
        grant: Grant { id: id.into(), ..Grant::default() },
        subject: subject.into(),
        generation,
        ..RefreshToken::default()
    };
    generations.note_use(&token("of bob", "bob", 1));
    let bobs_slot = host.shared_data.borrow().keys().next().unwrap().clone();

    // The table is large, so only the grants that fall into bob's slot are kept.
    let mut flood = Vec::new();
    for number in 0.. {
        let probe = FakeHost::default();
        Generations { data: &probe, ..generations }.note_use(&token(&number.to_string(), "", 1));
        if probe.shared_data.borrow().contains_key(&bobs_slot) {
            generations.note_use(&token(&number.to_string(), "mallory", 1));
            flood.push(number.to_string());
        }
        if flood.len() == 140 {
            break;
        }
    }
    assert!(generations.check(&token("of bob", "bob", 0)).is_err());
    assert!(generations.check(&token(&flood[0], "mallory", 0)).is_ok());
    assert!(generations.check(&token(&flood[139], "mallory", 0)).is_err());
}

#[test]
fn a_grant_ends_so_long_after_its_sign_in_whatever_its_refreshes() {
    let (mut flow, mut tokens) = signed_in();
    for _ in 0..2 {
        flow.site.proxy.elapsed += Duration::from_secs(15 * DAY - 5);
        tokens = flow.refreshed(&tokens);
    }
    assert_eq!((&tokens["expires_in"], flow.status("/mcp", &tokens)), (&json!(10), 200));
    flow.site.proxy.elapsed += Duration::from_secs(10);
    assert_eq!((&flow.refreshed(&tokens)["error"], flow.status("/mcp", &tokens)), (&json!("invalid_grant"), 401));

    let mut brief = Flow::new(json!({"max_session_seconds": 60}), json!({}));
    assert_eq!(brief.sign_in(&[], json!({}))["expires_in"], 60);
}

#[test]
fn a_grant_ends_when_its_redirect_uri_is_no_longer_allowed() {
    const HOSTED: &str = "https://app.example.com/cb";
    let mut flow = Flow::new(json!({"redirect_uris": HOSTED}), json!({}));
    let public = json!({"redirect_uris": HOSTED, "token_endpoint_auth_method": "none"});
    flow.client_id = flow.register(public).json()["client_id"].as_str().unwrap().into();
    let tokens = flow.sign_in(&[("redirect_uri", HOSTED)], json!({}));
    let (tokens, (code, _)) = (flow.refreshed(&tokens), flow.code(&[("redirect_uri", HOSTED)]));

    let mut stricter = flow.sibling(json!({}), json!({}));
    assert!(stricter.refreshed(&tokens)["error_description"].as_str().unwrap().contains("sign_in.redirect_uris"));
    assert_eq!(stricter.token(&[("code", &code)], ok(&json!({}))).json()["error"], "invalid_grant");
    assert!(flow.refreshed(&tokens)["access_token"].is_string());
}

fn scope_sent(form: &str) -> Option<String> {
    url::form_urlencoded::parse(form.as_bytes()).find(|(name, _)| name == "scope").map(|(_, scope)| scope.into())
}

#[test]
fn a_refresh_sends_the_scopes_that_were_granted_or_else_asked() {
    for (kind, stated, sent) in [
        ("access", json!(null), "read offline_access"),
        ("access", json!(""), "read offline_access"),
        ("access", json!("read extra"), "read extra"),
        ("access", json!("api://a/read api://a/.default"), "api://a/read"),
        ("id", json!(null), "openid offline_access"),
        ("id", json!("profile email"), "profile email openid"),
    ] {
        let mut flow =
            Flow::new(json!({"token": kind, "scopes": "offline_access"}), json!({"claims": {"sub": "user"}}));
        let (code, nonce) = flow.code(&[]);
        let mut given = json!({
            "access_token": flow.site.token(&json!({})),
            "id_token": flow.site.token(&json!({"aud": "gateway", "nonce": nonce})),
            "refresh_token": "r",
            "scope": stated,
        });
        let mut tokens = flow.token(&[("code", &code)], ok(&given)).json();
        given["scope"].take();
        for _ in 0..2 {
            tokens = flow.refresh(&tokens, &[], ok(&given)).json();
            assert_eq!(scope_sent(flow.redeemed.last().unwrap()).as_deref(), Some(sent), "{kind} {stated}");
        }
        assert_eq!(flow.redeemed.len(), 3);
    }
}

#[test]
fn an_issuer_that_refuses_the_scope_is_asked_once_more_without_it() {
    for is_alive in [true, false] {
        let (mut flow, tokens) = signed_in();
        let id = flow.start_refresh(&tokens);
        let refusal = || answer(400, &json!({"error": "invalid_scope"}));
        flow.site.proxy.answer_next(refusal());
        flow.site.proxy.tick();
        assert_eq!(scope_sent(flow.site.proxy.calls[0].1.body().unwrap()), None);
        flow.site.proxy.answer_next(if is_alive { flow.tokens_with(json!({})) } else { refusal() });
        assert_eq!(flow.reply_to(id).status(), if is_alive { 200 } else { 400 });
    }
}
