//! What `readiness_path` answers, and what the config's digest depends on.

use oauth_resource_filter::base::callout::CalloutError;
use serde_json::{Value, json};

use crate::support::{ISSUER, Proxy, RESOURCE, Request, SigningKey, Site, config, key_set, merged, ok};

const OTHER_ISSUER: &str = "https://other.example.com";

/// A proxy whose two issuers have each been asked for their keys, and have not answered.
fn starting() -> Proxy {
    let issuers = [ISSUER, OTHER_ISSUER].map(|issuer| json!({"issuer": issuer, "jwks_uri": format!("{issuer}/keys")}));
    let resource = json!({"resource": RESOURCE, "authorization_servers": [ISSUER, OTHER_ISSUER]});
    Proxy::new(config(&json!({"readiness_path": "/ready", "resources": [resource], "issuers": issuers})), 1)
}

fn readiness(proxy: &mut Proxy) -> Option<u16> {
    let id = proxy.open("GET", "/ready", &[], true);
    proxy.close(id).status()
}

#[test]
fn it_is_ready_once_each_issuer_has_been_tried_and_some_have_keys() {
    let answer = |has_keys| {
        if has_keys { ok(&key_set([&SigningKey::new("k1", 1)])) } else { Err(CalloutError::NoResponse) }
    };
    for (first, second, status) in [(true, true, 200), (true, false, 200), (false, true, 200), (false, false, 503)] {
        let mut proxy = starting();
        assert_eq!(readiness(&mut proxy), Some(503));
        proxy.answer_next(answer(first));
        assert_eq!(readiness(&mut proxy), Some(503));
        proxy.answer_next(answer(second));
        assert_eq!(readiness(&mut proxy), Some(status));
    }
}

#[test]
fn only_that_path_is_answered_and_nothing_is_forwarded() {
    let mut site = Site::with(json!({}), json!({}), json!({"readiness_path": "/ready"}));
    for path in ["/ready", "/ready?probe=1"] {
        let finished = site.send(Request::get(path));
        assert_eq!(finished.verdict(), (200, "readiness"));
        assert!(!finished.seen.head_forwarded);
    }
    for path in ["/ready/", "/ready/more", "/ready/../mcp", "/Ready"] {
        assert!(site.status(Request::get(path)) >= 400, "{path}");
    }
    let id = site.proxy.open("POST", "/ready", &[], true);
    assert_eq!(site.proxy.close(id).status(), Some(405));
}

fn digest(resource: Value, top: Value) -> u64 {
    let resource = merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), &resource);
    config(&merged(json!({"resources": [resource]}), &top)).digest
}

#[test]
fn the_digest_follows_the_rules_and_neither_secrets_nor_wiring() {
    let with_secret = |letter: &str| json!({"mcp": {"session_secrets": letter.repeat(32)}});
    assert_eq!(digest(with_secret("a"), json!({})), digest(with_secret("b"), json!({})));

    let plain = digest(json!({}), json!({}));
    assert_eq!(plain.to_string().len(), 12);
    assert_eq!(digest(json!({}), json!({"hold_headers": true, "clusters": {ISSUER: "issuer"}})), plain);
    assert_eq!(digest(json!({}), json!({"rendered_from": "1/2"})), plain);
    assert_eq!(
        digest(json!({"scopes": "a", "audit": true}), json!({})),
        digest(json!({"audit": true, "scopes": "a"}), json!({}))
    );

    assert_ne!(digest(json!({"scopes": "a"}), json!({})), digest(json!({"scopes": "b"}), json!({})));
    assert_ne!(digest(json!({"scopes": ["ab", "c"]}), json!({})), digest(json!({"scopes": ["a", "bc"]}), json!({})));
}
