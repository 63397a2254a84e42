//! An issuer for each tenant, and keys that all workers share.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse};
use oauth_resource_filter::pipeline::{StreamId, TICK};
use serde_json::{Value, json};

use crate::support::{Proxy, SigningKey, claims, config, key_set, merged, ok};

const SECOND: Duration = Duration::from_secs(1);
const SSO: &str = "https://sso.example.com/realms";

fn document(more: Value) -> Value {
    let resource = json!({"resource": "https://rs.example.com/{t}/mcp", "audiences": "all", "authorization_servers": format!("{SSO}/{{t}}")});
    merged(json!({"resources": resource}), &more)
}

fn worker(more: Value) -> Proxy {
    Proxy::new(config(&document(more)), 1)
}

fn key(tenant: &str, generation: u8) -> SigningKey {
    SigningKey::new(&format!("k{generation}"), tenant.bytes().fold(generation, u8::wrapping_add))
}

fn token(tenant: &str, generation: u8) -> String {
    key(tenant, generation).sign(&claims(&format!("{SSO}/{tenant}"), "all"))
}

fn send(proxy: &mut Proxy, tenant: &str, token: &str) -> StreamId {
    proxy.open("GET", &format!("/{tenant}/mcp"), &[("authorization", &format!("Bearer {token}"))], true)
}

/// As an issuer whose tenants all exist, but for those named `fake…`. Returns how many calls it had.
fn answer_all(proxy: &mut Proxy, generation: u8) -> usize {
    let mut calls = 0;
    while let Some((_, call)) = proxy.calls.front() {
        let tenant = call.url.path().split("/realms/").nth(1).unwrap().split('/').next().unwrap();
        let issuer = format!("{SSO}/{tenant}");
        proxy.answer_next(match call.url.path().ends_with("/keys") {
            _ if tenant.starts_with("fake") => Ok(CalloutResponse::new(404, Vec::new())),
            true => ok(&key_set([&key(tenant, generation)])),
            false => ok(&json!({"issuer": issuer, "jwks_uri": format!("{issuer}/keys")})),
        });
        calls += 1;
    }
    calls
}

/// Its status, and how many calls it took.
fn outcome(proxy: &mut Proxy, tenant: &str, token: &str, generation: u8) -> (u16, usize) {
    let (id, mut calls) = (send(proxy, tenant, token), 0);
    while proxy.status(id).is_none() {
        proxy.advance(TICK);
        calls += answer_all(proxy, generation);
    }
    (proxy.close(id).status().unwrap(), calls)
}

fn own_outcome(proxy: &mut Proxy, tenant: &str) -> (u16, usize) {
    outcome(proxy, tenant, &token(tenant, 0), 0)
}

#[test]
fn a_tenant_is_discovered_by_its_own_token_which_works_for_no_other() {
    let mut proxy = worker(json!({}));
    assert!(proxy.calls.is_empty());
    assert_eq!(outcome(&mut proxy, "b", &token("a", 0), 0), (401, 0));
    assert_eq!(["a", "a", "b"].map(|tenant| own_outcome(&mut proxy, tenant)), [(200, 2), (200, 0), (200, 2)]);
    assert_eq!(outcome(&mut proxy, "b", &token("a", 0), 0), (401, 0));
    assert_eq!(outcome(&mut proxy, "b", &key("a", 0).sign(&claims(&format!("{SSO}/b"), "all")), 0).0, 401);
}

#[test]
fn an_introspected_token_is_cached_for_its_tenant_alone() {
    let settings = json!({"client_id": "gw-{t}", "client_secret": "s", "endpoint": format!("{SSO}/{{t}}/ask")});
    let issuer = json!({"issuer": format!("{SSO}/{{t}}"), "jwks": key_set([&key("a", 0)]), "introspection": settings});
    let mut proxy = worker(json!({"issuers": issuer}));
    let [a, b] = ["a", "b"].map(|tenant| send(&mut proxy, tenant, "opaque"));
    proxy.tick();
    assert_eq!(proxy.answer_next(ok(&json!({"active": true, "aud": "all"}))), format!("{SSO}/a/ask"));
    assert_eq!(proxy.answer_next(ok(&json!({"active": false}))), format!("{SSO}/b/ask"));
    let again = send(&mut proxy, "b", "opaque");
    assert_eq!([a, b, again].map(|id| proxy.status(id)), [Some(200), Some(401), Some(401)]);
}

#[test]
fn a_replaced_config_keeps_only_the_tenants_that_it_asks_about_open_streams() {
    let settings = json!({"client_id": "i", "client_secret": "s", "jwts": true, "cache_seconds": 5});
    let issuer = json!({"issuer": format!("{SSO}/{{t}}"), "introspection": settings});
    let document = document(json!({"issuers": issuer, "defaults": {"end_streams": true}}));
    let mut proxy = Proxy::new(config(&document), 1);
    let [open, closed] = ["a", "b"].map(|tenant| {
        let (id, url) = (send(&mut proxy, tenant, &token(tenant, 0)), format!("{SSO}/{tenant}"));
        let found = json!({"issuer": url, "jwks_uri": format!("{url}/keys"), "introspection_endpoint": url});
        for answer in [found, key_set([&key(tenant, 0)]), json!({"active": true})] {
            proxy.advance_to_next_callout();
            proxy.answer_next(ok(&answer));
        }
        assert_eq!(proxy.status(id), Some(200));
        id
    });
    proxy.close(closed);
    assert_eq!(proxy.worker.issuer_count(), 2);
    proxy.sibling(config(&document), 2).take_over_from([&mut proxy]);
    assert_eq!(proxy.worker.issuer_count(), 1);
    proxy.advance_to_next_callout();
    assert_eq!(proxy.answer_next(ok(&json!({"active": false}))), format!("{SSO}/a"));
    assert!(proxy.streams[&open].was_reset);
}

#[test]
fn a_tenant_that_does_not_exist_is_401_and_remembered_briefly() {
    let mut proxy = worker(json!({}));
    assert_eq!([0; 2].map(|_| own_outcome(&mut proxy, "fake")), [(401, 3), (401, 0)]);
    assert_eq!(own_outcome(&mut proxy.sibling(config(&document(json!({}))), 2), "fake"), (401, 0));
    proxy.advance(11 * SECOND);
    assert_eq!((own_outcome(&mut proxy, "fake"), proxy.counter("denied.unknown_issuer")), ((401, 3), 3));
}

#[test]
fn made_up_tenants_cost_a_bounded_rate_and_room_and_delay_none_in_use() {
    let mut proxy = worker(json!({"limits": {"issuers": 1}}));
    assert_eq!(own_outcome(&mut proxy, "real").0, 200);
    let mut calls = 0;
    for round in 0..200 {
        // Half of them exist, and none has a token that its keys verify.
        for tenant in ["fake", "open"].map(|kind| [0, 1].map(|number| format!("{kind}{round}-{number}"))).as_flattened()
        {
            send(&mut proxy, tenant, &token(tenant, 9));
        }
        proxy.advance(TICK);
        calls += answer_all(&mut proxy, 0);
        assert!(proxy.worker.issuer_count() <= 513);
        assert_eq!(own_outcome(&mut proxy, "real"), (200, 0));
    }
    assert!((200..=3 * 10 * 21).contains(&calls), "{calls}");
    let before = proxy.elapsed;
    assert_eq!((outcome(&mut proxy, "real", &token("real", 1), 1).0, proxy.elapsed - before), (200, TICK));
    for _ in 0..300 {
        proxy.advance(TICK);
        answer_all(&mut proxy, 1);
    }
    assert_eq!(proxy.worker.issuer_count(), 1);
}

/// With the default `wait_seconds`, the bound on tenants that wait for a first fetch is the lower one, and hides this.
#[test]
fn a_worker_keeps_at_most_512_tenants_that_no_token_has_passed_for() {
    let mut proxy = worker(json!({"limits": {"wait_seconds": 60, "waiting_requests": 1000}}));
    for number in 0..550 {
        let tenant = format!("fake{number}");
        send(&mut proxy, &tenant, &token(&tenant, 0));
    }
    assert_eq!(proxy.worker.issuer_count(), 512);
}

#[test]
fn past_the_limit_the_least_used_tenant_goes_and_comes_back_without_a_call() {
    let mut proxy = worker(json!({"limits": {"issuers": 2}}));
    let outcomes = ["a", "b", "c", "a"].map(|tenant| own_outcome(&mut proxy, tenant));
    assert_eq!((outcomes, proxy.worker.issuer_count()), ([(200, 2), (200, 2), (200, 2), (200, 0)], 2));
}

fn listed(issuer: Value, top: Value) -> Value {
    let resource = json!({"resource": "https://rs.example.com/a/mcp", "audiences": "all", "authorization_servers": format!("{SSO}/a")});
    merged(json!({"resources": resource, "issuers": merged(json!({"issuer": format!("{SSO}/a")}), &issuer)}), &top)
}

fn two_workers() -> (Proxy, Proxy) {
    let one = Proxy::new(config(&listed(json!({}), json!({}))), 1);
    let other = one.sibling(config(&listed(json!({}), json!({}))), 2);
    (one, other)
}

#[test]
fn one_worker_fetches_for_all_and_a_withdrawn_key_stops_on_each() {
    let (mut one, mut other) = two_workers();
    assert!(other.calls.is_empty());
    let waiting = send(&mut other, "a", &token("a", 0));
    assert_eq!(answer_all(&mut one, 0), 2);
    other.advance(TICK);
    assert_eq!((other.status(waiting), other.calls.len()), (Some(200), 0));

    assert_eq!(outcome(&mut one, "a", &token("a", 1), 1), (200, 1));
    other.elapsed = one.elapsed;
    other.advance(TICK);
    assert_eq!(outcome(&mut other, "a", &token("a", 1), 1), (200, 0));
    assert_eq!(outcome(&mut other, "a", &token("a", 0), 1).0, 401);
}

#[test]
fn a_worker_that_dies_in_mid_fetch_stops_nobody_and_its_late_answer_undoes_nothing() {
    let (mut slow, mut other) = two_workers();
    assert_eq!(outcome(&mut other, "a", &token("a", 1), 1), (200, 2));
    slow.elapsed = other.elapsed;
    assert_eq!(answer_all(&mut slow, 0), 2, "the late fetch must get as far as the old keys");
    other.advance(TICK);
    for proxy in [&mut slow, &mut other] {
        assert_eq!(outcome(proxy, "a", &token("a", 1), 1), (200, 0));
    }
}

#[test]
fn a_reload_keeps_the_keys_with_their_true_age_if_their_source_is_the_same() {
    let (mut old, _) = two_workers();
    answer_all(&mut old, 0);
    old.elapsed += 1000 * SECOND;
    let status_in_outage = |document: Value, later: u32| {
        let mut proxy = old.sibling(config(&document), 3);
        proxy.elapsed += later * SECOND;
        let id = send(&mut proxy, "a", &token("a", 0));
        for _ in 0..60 {
            proxy.advance(TICK);
            while !proxy.calls.is_empty() {
                proxy.answer_next(Err(CalloutError::NoResponse));
            }
        }
        let again = send(&mut proxy, "a", &token("a", 0));
        (proxy.status(id).unwrap(), proxy.status(again).unwrap_or(503))
    };
    assert_eq!(status_in_outage(listed(json!({"clock_skew_seconds": 5}), json!({})), 0), (200, 200));
    assert_eq!(status_in_outage(listed(json!({"stale_seconds": 1100}), json!({})), 101).1, 503);
    assert_eq!(status_in_outage(listed(json!({"stale_seconds": 500}), json!({})), 0), (503, 503));
    assert_eq!(status_in_outage(listed(json!({"jwks_uri": format!("{SSO}/a/other")}), json!({})), 0), (503, 503));
    assert_eq!(
        status_in_outage(listed(json!({}), json!({"clusters": {"https://sso.example.com": "b"}})), 0),
        (503, 503)
    );
}

#[test]
fn nonsense_in_shared_data_stops_nobody() {
    for seed in 0..200 {
        let (mut rng, (mut old, _)) = (fastrand::Rng::with_seed(seed), two_workers());
        answer_all(&mut old, 0);
        let holds_keys = |(bytes, _): &(Vec<u8>, u32)| String::from_utf8_lossy(bytes).contains("Ed25519");
        assert!(old.shared_data.borrow().values().any(holds_keys), "shared data has no keys to corrupt");
        for (bytes, _) in old.shared_data.borrow_mut().values_mut() {
            let place = rng.usize(..bytes.len());
            if seed % 2 == 0 {
                bytes.truncate(place)
            } else {
                bytes.splice(place.., (0..40).map(|_| rng.u8(..))).for_each(drop)
            }
        }
        assert_eq!(own_outcome(&mut old.sibling(config(&listed(json!({}), json!({}))), 3), "a").0, 200, "{seed}");
    }
}

#[test]
fn shared_data_gets_no_private_key_that_an_issuer_publishes() {
    let (mut proxy, _) = two_workers();
    proxy.answer_next(ok(&json!({"issuer": format!("{SSO}/a"), "jwks_uri": format!("{SSO}/a/keys")})));
    proxy.answer_next(ok(&json!({"keys": [key("a", 0).jwk(), {"kty": "oct", "k": "hunter2"}]})));
    let stored: String = proxy.shared_data.borrow().values().map(|(bytes, _)| String::from_utf8_lossy(bytes)).collect();
    assert!(stored.contains("Ed25519") && !stored.contains("hunter2"));
}

#[test]
fn many_issuers_behind_one_cluster_are_fetched_a_few_at_a_time() {
    let resource = |number| json!({"resource": format!("https://rs.example.com/t{number}"), "authorization_servers": format!("{SSO}/t{number}")});
    let mut proxy = Proxy::new(config(&json!({"resources": (0..500).map(resource).collect::<Vec<_>>()})), 1);
    let mut calls = 0;
    while !proxy.calls.is_empty() {
        assert!(proxy.calls.len() <= 8);
        calls += answer_all(&mut proxy, 0);
        proxy.tick();
    }
    assert_eq!(calls, 1000);
}

#[test]
fn issuers_that_hang_do_not_starve_the_others_of_their_cluster() {
    let resource = |name: String| json!({"resource": format!("https://rs.example.com/{name}"), "authorization_servers": format!("{SSO}/{name}")});
    let resources: Vec<_> =
        (0..16).map(|number| format!("hung{number}")).chain(["sound".into()]).map(resource).collect();
    let mut proxy = Proxy::new(config(&json!({"resources": resources})), 1);
    proxy.advance(60 * SECOND);
    assert!(proxy.calls.iter().any(|(_, call)| call.url.path().contains("sound")));
}

/// After a reload, when nobody has refreshed the tenant `a` for a long time.
fn worker_long_after_use() -> Proxy {
    let mut old = worker(json!({}));
    assert_eq!(own_outcome(&mut old, "a").0, 200);
    old.elapsed += 1000 * SECOND;
    old.sibling(config(&document(json!({}))), 2)
}

#[test]
fn a_key_that_was_withdrawn_while_its_tenant_was_idle_does_not_work_once_more() {
    assert_eq!(outcome(&mut worker_long_after_use(), "a", &token("a", 0), 1).0, 401);
    assert_eq!(own_outcome(&mut worker_long_after_use(), "a"), (200, 2));
}

#[test]
fn an_idle_tenants_keys_serve_if_its_issuer_fails_or_hangs() {
    for hangs in [false, true] {
        let mut proxy = worker_long_after_use();
        let id = send(&mut proxy, "a", &token("a", 0));
        proxy.tick();
        assert!(!proxy.calls.is_empty(), "the issuer was not asked");
        while !hangs && !proxy.calls.is_empty() {
            proxy.answer_next(Err(CalloutError::NoResponse));
        }
        proxy.advance(2 * SECOND * hangs.into());
        assert_eq!(proxy.status(id), Some(200), "{hangs}");
    }
}

#[test]
fn an_endpoint_that_all_tenants_share_must_say_whose_a_token_is() {
    let settings = json!({"client_id": "gw", "client_secret": "s", "endpoint": "https://sso.example.com/ask"});
    let issuer = json!({"issuer": format!("{SSO}/{{t}}"), "jwks": key_set([&key("a", 0)]), "introspection": settings});
    for (named, status) in [(json!(format!("{SSO}/b")), 200), (json!(format!("{SSO}/a")), 401), (Value::Null, 401)] {
        let mut proxy = worker(json!({"issuers": issuer}));
        let id = send(&mut proxy, "b", "opaque");
        proxy.tick();
        proxy.answer_next(ok(&merged(json!({"active": true, "aud": "all"}), &json!({"iss": named}))));
        assert_eq!(proxy.status(id), Some(status), "{named}");
    }
}

#[test]
fn values_that_spell_one_issuer_do_not_share_keys_from_different_urls() {
    let issuer = format!("{SSO}/{{t}}-{{u}}");
    let resource =
        json!({"resource": "https://rs.example.com/{t}/{u}/mcp", "audiences": "all", "authorization_servers": issuer});
    let issuers = json!({"issuer": issuer, "jwks_uri": format!("{SSO}/{{t}}/{{u}}/keys")});
    let mut proxy = worker(json!({"resources": resource, "issuers": issuers}));
    let token = key("a-b", 0).sign(&claims(&format!("{SSO}/a-b-c"), "all"));
    assert_eq!(["a-b/c", "a/b-c"].map(|values| outcome(&mut proxy, values, &token, 0).0), [200, 401]);
}

#[test]
fn a_stream_that_waits_while_its_config_is_replaced_is_still_asked_about() {
    let settings = json!({"client_id": "i", "client_secret": "s", "jwts": true, "cache_seconds": 5});
    let issuer = json!({"issuer": format!("{SSO}/{{t}}"), "introspection": settings});
    let document = document(json!({"issuers": issuer, "defaults": {"end_streams": true}}));
    let mut proxy = Proxy::new(config(&document), 1);
    let (id, url) = (send(&mut proxy, "a", &token("a", 0)), format!("{SSO}/a"));
    let found = json!({"issuer": url, "jwks_uri": format!("{url}/keys"), "introspection_endpoint": url});
    for answer in [found, key_set([&key("a", 0)])] {
        proxy.advance_to_next_callout();
        proxy.answer_next(ok(&answer));
    }
    proxy.advance_to_next_callout();
    proxy.sibling(config(&document), 2).take_over_from([&mut proxy]);
    proxy.answer_next(ok(&json!({"active": true})));
    assert_eq!(proxy.status(id), Some(200));

    proxy.advance_to_next_callout();
    assert_eq!(proxy.answer_next(ok(&json!({"active": false}))), url);
    assert!(proxy.close(id).was_reset);
}
