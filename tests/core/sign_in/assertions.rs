//! Identity assertions (ID-JAG), which a listed client trades for a token.

use std::time::Duration;

use serde_json::{Value, json};

use super::flow::{Flow, Pairs, error_of, settings};
use crate::support::{ISSUER, RESOURCE, Response, START, SigningKey, Site, merged};

const OWN_ISSUER: &str = "https://rs.example.com/oauth";
const CLIENT_SECRET: &str = "sixteen bytes or more";
const SECOND: &str = "https://rs.example.com/second";

pub fn sign_in() -> Value {
    let clients = json!([
        {"client_id": "agent", "secret": CLIENT_SECRET},
        {"client_id": "other", "secret": CLIENT_SECRET},
        {"client_id": "public", "redirect_uris": "http://localhost/cb"},
    ]);
    json!({"identity_assertions": true, "clients": clients})
}

fn flow(resource: Value, issuer: Value) -> Flow {
    let usual = json!({"scopes": "read", "implies": {"admin": "write"}, "sign_in": settings(sign_in())});
    Flow::of_client(Site::with(merged(usual, &resource), issuer, json!({})), "agent")
}

fn claims(more: Value) -> Value {
    let usual = json!({
        "iss": ISSUER, "sub": "alice", "aud": OWN_ISSUER, "client_id": "agent", "jti": "j1", "iat": START, "exp": START + 300,
    });
    merged(usual, &more)
}

fn signed(key: &SigningKey, media_type: &str, more: Value) -> String {
    key.sign_with(&json!({"alg": "EdDSA", "kid": key.id, "typ": media_type}), claims(more))
}

fn trade(flow: &mut Flow, more: Value, fields: Pairs<'_>) -> Response {
    let assertion = signed(&flow.site.key, "oauth-id-jag+jwt", more);
    let usual = [
        ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"),
        ("assertion", assertion.as_str()),
        ("client_secret", CLIENT_SECRET),
    ];
    let kept = usual.into_iter().filter(|(name, _)| fields.iter().all(|(own, _)| own != name));
    let request = flow.form_request("/oauth/token", &Vec::from_iter(kept.chain(fields.iter().copied())));
    flow.send(&request, vec![]).0
}

#[test]
fn an_assertion_gives_a_token_of_an_hour_with_its_claims_and_may_come_again() {
    let headers = json!({"x-user": "sub", "x-groups": "groups", "x-email": "email", "x-client": "client_id"});
    let mut flow = flow(json!({"identity_headers": headers, "claims": {"groups": "eng"}}), json!({}));
    let more = json!({"groups": ["eng"], "email": "ceo@example.com", "email_verified": false, "aud": [OWN_ISSUER]});
    let [_, tokens] = [(); 2].map(|()| trade(&mut flow, more.clone(), &[]).json());
    let response = json!({"token_type": "Bearer", "expires_in": 3600, "scope": "read", "resource": RESOURCE});
    assert_eq!(merged(tokens.clone(), &json!({"access_token": null})), response);

    let seen = ["x-user", "x-groups", "x-client", "x-email"].map(|name| flow.upstream_header(name, &tokens));
    assert_eq!(json!(seen), json!(["alice", "eng", "agent", null]));
    flow.site.proxy.elapsed += Duration::from_secs(3599);
    assert_eq!(flow.verdict(&tokens), "200 token");
    flow.site.proxy.elapsed += Duration::from_secs(1);
    assert_eq!(flow.verdict(&tokens), "401 expired");
}

#[test]
fn an_assertion_that_is_wrong_in_any_way_is_an_invalid_grant() {
    let mut flow = flow(json!({"authorization_servers": [ISSUER, "https://second.example.com"]}), json!({}));
    flow.site.proxy.calls.clear();
    for more in [
        json!({"aud": RESOURCE}),
        json!({"aud": [OWN_ISSUER, "https://other.example.com"]}),
        json!({"aud": format!("{OWN_ISSUER}/token")}),
        json!({"aud": null}),
        json!({"client_id": "other"}),
        json!({"client_id": null, "azp": "agent"}),
        json!({"iss": "https://second.example.com"}),
        json!({"sub": null}),
        json!({"sub": ""}),
        json!({"jti": null}),
        json!({"iat": null}),
        json!({"iat": START + 3600}),
        json!({"iat": 1}),
        json!({"nbf": START + 3600}),
        json!({"exp": null}),
        json!({"exp": START - 61}),
        json!({"cnf": {"jkt": "key"}}),
        json!({"resource": SECOND}),
        json!({"resource": []}),
        json!({"scope": 7}),
        json!({"authorization_details": [{"type": "files", "actions": ["read"]}]}),
        json!({"groups": "a".repeat(30_000)}),
    ] {
        assert_eq!(error_of(&trade(&mut flow, more.clone(), &[])), "400 invalid_grant", "{more}");
    }

    let key = flow.site.key.clone();
    let of_other_kinds = ["JWT", "at+jwt", "id-jag"].map(|media_type| signed(&key, media_type, json!({})));
    let forged = signed(&SigningKey::new("k1", 2), "oauth-id-jag+jwt", json!({}));
    for assertion in of_other_kinds.into_iter().chain([forged, key.sign(&claims(json!({}))), "opaque".into()]) {
        assert_eq!(error_of(&trade(&mut flow, json!({}), &[("assertion", &assertion)])), "400 invalid_grant");
    }
}

#[test]
fn an_assertion_is_no_access_token_even_once_it_is_cached() {
    let mut flow = flow(json!({"audiences": OWN_ISSUER}), json!({}));
    let assertion = signed(&flow.site.key, "oauth-id-jag+jwt", json!({"scope": "read"}));
    for _ in 0..2 {
        assert_eq!(flow.verdict(&json!({"access_token": assertion})), "401 wrong_type");
        assert_eq!(trade(&mut flow, json!({}), &[("assertion", &assertion)]).status(), 200);
    }
}

#[test]
fn only_a_listed_client_that_gives_its_secret_may_trade() {
    let mut flow = flow(
        json!({"sign_in": settings(merged(sign_in(), &json!({"redirect_uris": "https://a.example/"})))}),
        json!({}),
    );
    let registered = flow.register(json!({"redirect_uris": "https://a.example/"})).json();
    let [id, secret] = ["client_id", "client_secret"].map(|name| registered[name].as_str().unwrap());
    for (client_id, secret, expected) in [
        ("agent", "", "401 invalid_client"),
        ("agent", "wrong", "401 invalid_client"),
        ("public", CLIENT_SECRET, "400 unauthorized_client"),
        (id, secret, "400 unauthorized_client"),
    ] {
        let fields = [("client_id", client_id), ("client_secret", secret)];
        assert_eq!(error_of(&trade(&mut flow, json!({"client_id": client_id}), &fields)), expected);
    }
    assert_eq!(error_of(&trade(&mut flow, json!({}), &[("assertion", "")])), "400 invalid_request");
}

#[test]
fn the_scopes_are_those_asserted_and_asking_only_narrows_them() {
    let mut flow = flow(json!({"scopes": [], "routes": {"path": "/mcp/write", "scopes": "write"}}), json!({}));
    for (asserted, asked, given) in [
        (json!({"scope": "read write"}), "", "read write"),
        (json!({"scope": "read write"}), "read admin", "read write"),
        (json!({"scope": "read write"}), "read", "read"),
        (json!({"scope": "read"}), "read write", "read"),
        (json!({"scope": "read"}), "offline_access", "read"),
        (json!({"scope": "admin"}), "write", "write"),
        (json!({"scope": ["read", "a write"]}), "", "read"),
        (json!({"scope": "", "scp": "write"}), "write", ""),
        (json!({}), "write", ""),
    ] {
        let tokens = trade(&mut flow, asserted.clone(), &[("scope", asked)]).json();
        assert_eq!(tokens["scope"], given, "{asserted} {asked}");
        assert_eq!(flow.status("/mcp/write", &tokens), if given.contains("write") { 200 } else { 403 });
    }
    assert_eq!(error_of(&trade(&mut flow, json!({"scope": "read"}), &[("scope", "write")])), "400 invalid_scope");
}

#[test]
fn the_token_is_for_one_resource_that_the_assertion_allows() {
    let resource =
        |identifier| json!({"resource": identifier, "authorization_servers": ISSUER, "sign_in": settings(sign_in())});
    let site = Site::with(json!({}), json!({}), json!({"resources": [resource(RESOURCE), resource(SECOND)]}));
    let mut flow = Flow::of_client(site, "agent");
    for (asserted, asked, expected) in [
        (json!(SECOND), "", SECOND),
        (json!(["https://other.example.com", SECOND]), "", SECOND),
        (json!([RESOURCE, SECOND]), SECOND, SECOND),
        (Value::Null, SECOND, SECOND),
        (json!(RESOURCE), SECOND, "invalid_grant"),
        (json!([RESOURCE, SECOND]), "", "invalid_target"),
        (Value::Null, "", "invalid_target"),
    ] {
        let answer = trade(&mut flow, json!({"resource": asserted}), &[("resource", asked)]).json();
        assert_eq!(answer.get("resource").unwrap_or(&answer["error"]), expected, "{asserted} {asked}");
        if expected == SECOND {
            assert_eq!([flow.status("/second", &answer), flow.status("/mcp", &answer)], [200, 401]);
        }
    }
}

#[test]
fn a_user_who_is_revoked_or_not_admitted_gets_no_token_and_keeps_none() {
    let mut earlier = flow(json!({}), json!({}));
    let tokens = trade(&mut earlier, json!({"iat": START - 100}), &[]).json();
    for (resource, issuer, verdict) in [
        (json!({}), json!({"revoked": [{"sub": "alice"}]}), "401 revoked"),
        (json!({}), json!({"revoked": [{"jti": "j1"}]}), "401 revoked"),
        (json!({}), json!({"revoked": [{"client_id": "agent", "before": START - 50}]}), "401 revoked"),
        (json!({}), json!({"claims": {"team": "a"}}), "401 issuer_claims"),
        (json!({}), json!({"accepted_issuers": "https://renamed.example.com"}), "401 wrong_issuer"),
        (json!({"claims": {"team": "a"}}), json!({}), "403 claims"),
    ] {
        let mut later = flow(resource, issuer);
        assert_eq!(later.verdict(&tokens), verdict);
        assert_eq!(error_of(&trade(&mut later, json!({"iat": START - 100}), &[])), "400 invalid_grant", "{verdict}");
    }

    let mut turned_off = earlier.sibling(merged(sign_in(), &json!({"identity_assertions": false})), json!({}));
    assert_eq!(turned_off.verdict(&tokens), "401 client_removed");
    assert_eq!(error_of(&trade(&mut turned_off, json!({}), &[])), "400 unsupported_grant_type");
}

#[test]
fn an_outage_of_the_keys_is_not_the_assertions_fault() {
    let site = Site::with(json!({"sign_in": settings(sign_in())}), json!({"jwks": null}), json!({}));
    let mut flow = Flow { site, client_id: "agent".into(), redeemed: Vec::new() };
    flow.site.proxy.stops_iteration = true;
    let assertion = signed(&flow.site.key, "oauth-id-jag+jwt", json!({}));
    let fields = [
        ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"),
        ("assertion", &assertion),
        ("client_secret", CLIENT_SECRET),
    ];
    let request = flow.form_request("/oauth/token", &fields);
    let id = flow.start(&request);
    flow.site.proxy.advance(Duration::from_secs(6));
    assert_eq!(error_of(&flow.reply_to(id)), "503 temporarily_unavailable");
}

#[test]
fn an_assertion_is_read_by_the_issuers_settings() {
    let issuer = json!({"subject_claims": "oid", "scope_claims": "roles", "scope_prefix": "api/"});
    let mut flow = flow(json!({"scopes": "api/read"}), issuer);
    assert_eq!(error_of(&trade(&mut flow, json!({}), &[])), "400 invalid_grant");
    for (asserted, status) in [(json!({}), 200), (json!({"scope": "read"}), 200), (json!({"roles": ["other"]}), 403)] {
        let tokens = trade(&mut flow, merged(json!({"oid": "1"}), &asserted), &[]).json();
        assert_eq!(flow.status("/mcp", &tokens), status, "{asserted}");
    }
}
