//! Timings that would take minutes or days on a real clock.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse};
use oauth_resource_filter::base::clock::Moment;
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::issuer::key_search::KeySearch;
use oauth_resource_filter::jose::Jwks;
use serde_json::{Value, json};

use crate::support::{ISSUER, Proxy, RESOURCE, SigningKey, claims, config, key_set, merged, ok};

const SECOND: Duration = Duration::from_secs(1);

fn proxy(mut issuer: Value, seed: u64) -> Proxy {
    issuer["issuer"] = json!(ISSUER);
    let resources = json!([{"resource": RESOURCE, "authorization_servers": ISSUER}]);
    Proxy::new(config(&json!({"resources": resources, "issuers": [issuer]})), seed)
}

/// With its keys fetched, and a token that they verify.
fn serving(mut issuer: Value, seed: u64) -> (Proxy, String) {
    issuer["jwks_uri"] = json!("https://as.example.com/keys");
    let (mut proxy, key) = (proxy(issuer, seed), SigningKey::new("k1", 1));
    proxy.answer_next(ok(&key_set([&key])));
    (proxy, key.sign(&claims(ISSUER, RESOURCE)))
}

fn status_of(proxy: &mut Proxy, token: &str) -> Option<u16> {
    let id = proxy.get(token);
    proxy.close(id).status()
}

#[test]
fn refreshes_come_up_to_a_fifth_early_and_differ_between_workers() {
    let gaps: Vec<_> = (0..20).map(|seed| serving(json!({}), seed).0.advance_to_next_callout().as_secs()).collect();
    assert!(gaps.iter().all(|gap| (240..=300).contains(gap)), "{gaps:?}");
    assert!(gaps.iter().max().unwrap() - gaps.iter().min().unwrap() > 30, "{gaps:?}");
}

fn gaps_between_failures(proxy: &mut Proxy) -> Vec<f64> {
    proxy.advance_to_next_callout();
    let fail_and_wait = |_| {
        proxy.answer_next(Err(CalloutError::NoResponse));
        proxy.advance_to_next_callout().as_secs_f64()
    };
    (0..9).map(fail_and_wait).collect()
}

#[test]
fn backoff_grows_to_a_minute_while_good_keys_serve() {
    let gaps = gaps_between_failures(&mut serving(json!({}), 1).0);
    assert!(gaps[0] <= 2.0 && gaps[8] >= 48.0 && gaps.iter().all(|gap| *gap <= 60.0), "{gaps:?}");
}

#[test]
fn backoff_stops_at_a_shorter_refresh_time() {
    let gaps = gaps_between_failures(&mut serving(json!({"refresh_seconds": 10}), 1).0);
    assert!(gaps.iter().all(|gap| (2.0..=10.0).contains(gap)), "{gaps:?}");
}

#[test]
fn without_keys_a_fetch_is_retried_every_two_seconds() {
    let gaps = gaps_between_failures(&mut proxy(json!({"jwks_uri": "https://as.example.com/keys"}), 1));
    assert_eq!(gaps, [2.0; 9]);
}

#[test]
fn stale_keys_serve_for_a_day_and_then_even_cached_tokens_get_503() {
    let (mut proxy, token) = serving(json!({}), 1);
    assert_eq!(status_of(&mut proxy, &token), Some(200));
    proxy.elapsed += 86_390 * SECOND;
    proxy.tick();
    proxy.answer_next(Err(CalloutError::NoResponse));
    assert_eq!(status_of(&mut proxy, &token), Some(200));

    proxy.elapsed += 11 * SECOND;
    let id = proxy.get(&token);
    proxy.tick();
    proxy.answer_next(Err(CalloutError::NoResponse));
    assert_eq!(proxy.status(id), Some(503));
}

#[test]
fn a_fetch_that_started_before_a_token_arrived_cannot_condemn_it() {
    let (mut proxy, _) = serving(json!({}), 1);
    let (old, new) = (SigningKey::new("k1", 1), SigningKey::new("k2", 2));
    proxy.advance_to_next_callout();
    let id = proxy.get(&new.sign(&claims(ISSUER, RESOURCE)));
    proxy.answer_next(ok(&key_set([&old])));
    assert_eq!(proxy.status(id), None);
    assert_eq!(proxy.advance_to_next_callout(), 2 * SECOND);
    proxy.answer_next(ok(&key_set([&old, &new])));
    assert_eq!(proxy.status(id), Some(200));
}

#[test]
fn a_key_replaced_under_the_same_id_takes_its_cached_tokens_with_it() {
    let (mut proxy, token) = serving(json!({}), 1);
    assert_eq!(status_of(&mut proxy, &token), Some(200));
    proxy.advance_to_next_callout();
    proxy.answer_next(ok(&key_set([&SigningKey::new("k1", 2)])));
    assert_eq!(status_of(&mut proxy, &token), Some(401));
}

#[test]
fn a_clock_set_back_stalls_no_fetch() {
    let (mut proxy, _) = serving(json!({}), 1);
    proxy.set_back = 3000 * SECOND;
    proxy.get(&SigningKey::new("k2", 2).sign(&claims(ISSUER, RESOURCE)));
    assert_eq!(proxy.advance_to_next_callout(), 2 * SECOND);
}

#[test]
fn a_discovery_location_that_hangs_does_not_hide_the_next() {
    let mut proxy = proxy(json!({}), 1);
    proxy.advance(2 * SECOND);
    let hung = proxy.answer_next(Ok(CalloutResponse::new(504, Vec::new())));
    assert_eq!(hung, "https://as.example.com/.well-known/oauth-authorization-server");
    proxy.advance_to_next_callout();
    assert_eq!(
        proxy.answer_next(Err(CalloutError::NoResponse)),
        "https://as.example.com/.well-known/openid-configuration"
    );
}

#[test]
fn keys_are_renewed_while_only_discovery_is_down() {
    let (mut proxy, key) = (proxy(json!({}), 1), SigningKey::new("k1", 1));
    proxy.answer_next(ok(&json!({"issuer": ISSUER, "jwks_uri": "https://keys.example.com/set"})));
    proxy.answer_next(ok(&key_set([&key])));
    proxy.advance_to_next_callout();
    proxy.answer_next(Err(CalloutError::NoResponse));
    proxy.answer_next(Err(CalloutError::NoResponse));
    assert_eq!(proxy.answer_next(ok(&key_set([&key]))), "https://keys.example.com/set");
}

#[test]
fn a_crowd_of_waiters_is_resumed_a_few_at_a_time() {
    let (mut proxy, key) = (proxy(json!({"jwks_uri": "https://as.example.com/keys"}), 1), SigningKey::new("k1", 1));
    let token = key.sign(&claims(ISSUER, RESOURCE));
    let waiters: Vec<_> = (0..100).map(|_| proxy.get(&token)).collect();
    let served = |proxy: &Proxy| waiters.iter().filter(|id| proxy.status(**id) == Some(200)).count();
    proxy.answer_next(ok(&key_set([&key])));
    assert_eq!(served(&proxy), 32);
    while proxy.worker.needs_tick() {
        proxy.tick();
    }
    assert_eq!(served(&proxy), 100);
}

/// Answers every call that is due, with `jwks_uri` in the document, and the set of `key` at `/keys/<its id>`.
fn answer_all(proxy: &mut Proxy, jwks_uri: &Value, keys: &[&SigningKey]) {
    while let Some((_, call)) = proxy.calls.front() {
        let named = keys.iter().find(|key| call.url.path() == format!("/keys/{}", key.id));
        let document = json!({"issuer": ISSUER, "jwks_uri": jwks_uri, "introspection_endpoint": ISSUER});
        proxy.answer_next(ok(&named.map_or(document, |key| key_set([*key]))));
    }
}

#[test]
fn tokens_with_an_unknown_key_do_not_put_off_discovery() {
    let (old, new) = (SigningKey::new("old", 1), SigningKey::new("new", 2));
    let mut proxy = proxy(json!({"refresh_seconds": 10}), 0);
    answer_all(&mut proxy, &json!("https://as.example.com/keys/old"), &[&old]);
    let statuses = [0; 6].map(|_| {
        let id = proxy.get(&new.sign(&claims(ISSUER, RESOURCE)));
        proxy.advance_to_next_callout();
        answer_all(&mut proxy, &json!("https://as.example.com/keys/new"), &[&old, &new]);
        proxy.close(id).status()
    });
    assert_eq!((statuses[0], statuses[5]), (Some(401), Some(200)));
}

#[test]
fn a_document_that_loses_its_key_url_takes_no_keys_away() {
    let key = SigningKey::new("k1", 1);
    let mut proxy = proxy(json!({"introspection": {"client_id": "a", "client_secret": "b"}}), 0);
    answer_all(&mut proxy, &json!("https://as.example.com/keys/k1"), &[&key]);
    proxy.advance_to_next_callout();
    answer_all(&mut proxy, &Value::Null, &[&key]);
    assert_eq!(status_of(&mut proxy, &key.sign(&claims(ISSUER, RESOURCE))), Some(200));
}

fn many_keys() -> Vec<SigningKey> {
    (0..40).map(|seed| SigningKey::new(&format!("k{seed}"), seed)).collect()
}

fn without_kid(key: &SigningKey, id: u32) -> String {
    key.sign_with(&json!({"alg": "EdDSA"}), merged(claims(ISSUER, RESOURCE), &json!({"jti": id})))
}

#[test]
fn a_token_without_a_kid_may_be_by_any_key_of_a_large_set() {
    let keys = many_keys();
    let mut proxy = proxy(json!({"jwks": key_set(&keys)}), 1);
    for key in keys.iter().rev() {
        assert_eq!(status_of(&mut proxy, &without_kid(key, 1)), Some(200), "{}", key.id);
    }
}

#[test]
fn forged_tokens_without_a_kid_search_a_large_set_once_in_ten_seconds() {
    let set = Jwks::read(&Json::parse(key_set(&many_keys()).to_string().as_bytes()).unwrap(), 256).unwrap();
    let search = KeySearch::default();
    let tried_at = |seconds| {
        let mut tried = 0;
        search.find(set.keys.iter(), Moment::default().after(seconds * SECOND), |_| {
            tried += 1;
            false
        });
        tried
    };
    assert_eq!([0, 0, 9, 10, 11].map(tried_at), [40, 16, 16, 40, 16]);
}

#[test]
fn a_forged_token_without_a_kid_stops_no_key_that_is_in_use() {
    let keys = many_keys();
    let mut proxy = proxy(json!({"jwks": key_set(&keys)}), 1);
    assert_eq!(status_of(&mut proxy, &without_kid(&keys[39], 1)), Some(200));
    assert_eq!(status_of(&mut proxy, &without_kid(&SigningKey::new("forged", 99), 1)), Some(401));
    assert_eq!(status_of(&mut proxy, &without_kid(&keys[39], 2)), Some(200));
    assert_eq!(status_of(&mut proxy, &keys[38].sign(&claims(ISSUER, RESOURCE))), Some(200));
}

#[test]
fn a_token_without_a_kid_finds_a_new_key_at_the_end_of_a_large_set() {
    let (keys, mut proxy) = (many_keys(), proxy(json!({"jwks_uri": "https://as.example.com/keys"}), 1));
    proxy.answer_next(ok(&key_set(&keys[..39])));
    proxy.get(&without_kid(&SigningKey::new("forged", 99), 1));
    let id = proxy.get(&without_kid(&keys[39], 1));
    proxy.get(&without_kid(&SigningKey::new("forged", 99), 2));
    proxy.advance_to_next_callout();
    proxy.answer_next(ok(&key_set(&keys)));
    assert_eq!(proxy.status(id), Some(200));
}

#[test]
fn a_cached_token_without_a_kid_stops_when_its_key_leaves_a_large_set() {
    let (keys, mut proxy) = (many_keys(), proxy(json!({"jwks_uri": "https://as.example.com/keys"}), 1));
    proxy.answer_next(ok(&key_set(&keys)));
    let token = without_kid(&keys[39], 1);
    assert_eq!(status_of(&mut proxy, &token), Some(200));
    proxy.advance_to_next_callout();
    proxy.answer_next(ok(&key_set(&keys[..39])));
    let id = proxy.get(&token);
    proxy.advance_to_next_callout();
    proxy.answer_next(ok(&key_set(&keys[..39])));
    assert_eq!(proxy.status(id), Some(401));
}
