//! The credentials that the upstream gets in place of the caller's token.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, CalloutResult};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::jose::Jws;
use serde_json::{Value, json};

use crate::sign_in::flow::Flow;
use crate::support::{Finished, ISSUER, RESOURCE, Request, Response, START, Site, merged, ok};

/// Ed25519.
pub const KEY: &str = "-----BEGIN PRIVATE KEY-----
    MC4CAQAwBQYDK2VwBCIEINTuctv5E1hK1bbY8fdp+K06/nwoy/HU++CXqI9EdVhC
    -----END PRIVATE KEY-----";

fn exchange(more: Value) -> Value {
    let usual = json!({"client_id": "id", "client_secret": "hunter2", "endpoint": format!("{ISSUER}/token")});
    json!({"exchange": merged(usual, &more)})
}

fn exchanging() -> Site {
    Site::new(json!({"scopes": "read", "upstream": exchange(json!({"audience": "tools"}))}))
}

fn issued(token: &str) -> CalloutResult {
    ok(&json!({"access_token": token, "token_type": "Bearer", "expires_in": 600}))
}

fn failed(status: u16, error: &str) -> CalloutResult {
    Ok(CalloutResponse::new(status, json!({"error": error, "error_description": "hunter2"}).to_string().into()))
}

fn user(name: &str) -> Request {
    Request::get("/mcp").claims(json!({"sub": name}))
}

/// The issuer gives `answer`, if it is asked.
fn send(site: &mut Site, request: &Request, answer: CalloutResult) -> Finished {
    let id = site.start(request);
    site.proxy.tick();
    if !site.proxy.calls.is_empty() {
        site.proxy.answer_next(answer);
    }
    site.finish(id, Response::new(200))
}

/// The token that the upstream gets, where the issuer would now give `next`.
fn token_sent(site: &mut Site, request: &Request, next: &str) -> String {
    send(site, request, issued(next)).upstream_header("authorization").unwrap().replace("Bearer ", "")
}

fn form_for(site: &mut Site, request: &Request) -> String {
    site.start(request);
    site.proxy.advance_to_next_callout();
    site.proxy.calls[0].1.body().unwrap().replace("urn%3Aietf%3Aparams%3Aoauth%3A", "").replace("%3A", ":")
}

fn asserted(finished: &Finished) -> Value {
    let assertion = finished.upstream_header("x-auth-assertion").unwrap();
    serde_json::from_slice(&Jws::parse(assertion.as_bytes()).ok().unwrap().payload).unwrap()
}

#[test]
fn each_grant_has_its_form() {
    let mut site = exchanging();
    let token = site.token(&json!({}));
    let types = "subject_token_type=token-type:access_token&requested_token_type=token-type:access_token";
    assert_eq!(
        form_for(&mut site, &Request::get("/mcp").bearer(&token)),
        format!("grant_type=grant-type:token-exchange&subject_token={token}&{types}&audience=tools")
    );
    let mut site = Site::new(json!({"upstream": exchange(json!({"grant": "on-behalf-of", "scopes": "a b"}))}));
    assert_eq!(
        form_for(&mut site, &Request::get("/mcp").bearer(&token)),
        format!("grant_type=grant-type:jwt-bearer&assertion={token}&requested_token_use=on_behalf_of&scope=a+b")
    );
}

#[test]
fn the_endpoint_is_discovered_even_where_the_keys_are_not() {
    let mut site = Site::new(json!({"upstream": exchange(json!({"endpoint": null}))}));
    let id = site.start(&user("a"));
    site.proxy.advance_to_next_callout();
    site.proxy.answer_next(ok(&json!({"issuer": ISSUER, "token_endpoint": format!("{ISSUER}/found")})));
    site.proxy.advance_to_next_callout();
    assert_eq!(site.proxy.answer_next(issued("new")), format!("{ISSUER}/found"));
    assert_eq!(site.finish(id, Response::new(200)).upstream_header("authorization"), Some("Bearer new"));
}

#[test]
fn a_sealed_token_has_its_inner_one_exchanged() {
    let mut flow = Flow::new(json!({}), json!({"upstream": exchange(json!({}))}));
    let tokens = flow.sign_in(&[], json!({}));
    let form = form_for(&mut flow.site, &Request::get("/mcp").bearer(tokens["access_token"].as_str().unwrap()));
    assert!(form.contains(&format!("subject_token={}&", flow.site.token(&json!({})))), "{form}");
}

#[test]
fn a_failed_exchange_forwards_nothing_and_blames_whom_it_should() {
    let (forbidden, unavailable) = ((403, "exchange_forbidden"), (503, "exchange"));
    let unconsented = json!({"error": "invalid_grant", "suberror": "consent_required"}).to_string().into();
    let mut cases = vec![(Ok(CalloutResponse::new(400, unconsented)), forbidden)];
    cases.extend(["invalid_grant", "invalid_token"].map(|own| (failed(400, own), (401, "exchange_refused"))));
    cases.push((failed(200, "invalid_grant"), (401, "exchange_refused")));
    cases.extend(["invalid_request", "access_denied", "interaction_required"].map(|own| (failed(400, own), forbidden)));
    let ours = ["invalid_client", "unauthorized_client", "invalid_target", "invalid_scope", "unsupported_grant_type"];
    cases.extend(ours.map(|error| (failed(400, error), unavailable)));
    cases.extend([302, 429, 500].map(|status| (failed(status, "invalid_grant"), unavailable)));
    let nonsense = [
        Err(CalloutError::NoResponse),
        Err(CalloutError::TooLarge),
        failed(401, "access_denied"),
        Ok(CalloutResponse::new(200, b"<html>\xff".to_vec())),
        ok(&json!([])),
        ok(&json!({"access_token": 7})),
        ok(&json!({"id_token": "t"})),
        ok(&json!({"access_token": "t", "token_type": "N_A"})),
        ok(&json!({"access_token": "t", "token_type": "DPoP"})),
        issued(""),
        issued("t\r\nx-admin: 1"),
        issued(&"t".repeat(100_000)),
    ];
    cases.extend(nonsense.map(|answer| (answer, unavailable)));
    for (place, (answer, verdict)) in cases.into_iter().enumerate() {
        let mut site = exchanging();
        let finished = send(&mut site, &user("a"), answer);
        assert_eq!((finished.verdict(), finished.seen.head_forwarded), (verdict, false), "case {place}");
        let log = site.proxy.log();
        assert!(log.contains("a token exchange failed"), "{log}");
        assert!(![&log, finished.response.text()].iter().any(|text| text.contains("hunter2") || text.contains("eyJ")));
        // Only a refusal of the token is remembered.
        if verdict != unavailable {
            site.proxy.advance(Duration::from_secs(5));
        }
        assert_eq!(token_sent(&mut site, &user("a"), "new"), "new");
    }
}

#[test]
fn a_refused_exchange_is_remembered_briefly_and_for_that_token_alone() {
    for (error, status) in [("invalid_grant", 401), ("access_denied", 403)] {
        let mut site = exchanging();
        for _ in 0..200 {
            assert_eq!(send(&mut site, &user("a"), failed(400, error)).response.status(), status);
        }
        assert_eq!(site.proxy.counter("exchange.failed"), 1);
        assert_eq!(token_sent(&mut site, &user("b"), "for-b"), "for-b");
        site.proxy.advance(Duration::from_secs(5));
        assert_eq!(token_sent(&mut site, &user("a"), "for-a"), "for-a");
    }
}

#[test]
fn the_log_says_that_the_issuer_wants_a_proof() {
    let mut site = exchanging();
    assert_eq!(send(&mut site, &user("a"), failed(400, "invalid_dpop_proof")).verdict(), (503, "exchange"));
    let log = site.proxy.log();
    assert!(log.contains("status 400, invalid_dpop_proof: the issuer wants a DPoP proof"), "{log}");
}

#[test]
fn the_subject_token_has_the_type_that_the_config_names() {
    for (named, sent) in [
        ("urn:ietf:params:oauth:token-type:jwt", "token-type:jwt&requested_token_type=token-type:access_token"),
        ("urn:acme:user", "urn:acme:user"),
    ] {
        let mut site = Site::new(json!({"upstream": exchange(json!({"subject_token_type": named}))}));
        let form = form_for(&mut site, &user("a"));
        assert!(form.ends_with(&format!("&subject_token_type={sent}")), "{form}");
    }
}

#[test]
fn the_issuer_hears_of_no_request_that_is_refused() {
    let mut site = exchanging();
    for (claims, status) in [(json!({"scope": "other"}), 403), (json!({"aud": "other"}), 401), (json!({"exp": 1}), 401)]
    {
        assert_eq!(site.status(Request::get("/mcp").claims(claims)), status);
    }
    site.proxy.tick();
    assert!(site.proxy.calls.is_empty());

    site.start(&user("a"));
    site.proxy.tick();
    assert_eq!(site.proxy.calls.len(), 1, "one tick is enough for the issuer to hear of a request that passes");
}

#[test]
fn requests_with_one_token_share_a_call_and_get_no_other_callers_token() {
    let mut site = exchanging();
    let [first, other, leaver, second] = ["a", "b", "a", "a"].map(|name| site.start(&user(name)));
    site.proxy.tick();
    assert_eq!(site.proxy.calls.len(), 2);
    site.proxy.close(leaver);
    site.proxy.calls.swap(0, 1);
    site.proxy.answer_next(issued("for-b"));
    assert_eq!(site.proxy.status(first), None);
    site.proxy.answer_next(issued("for-a"));
    for (id, expected) in [(first, "Bearer for-a"), (second, "Bearer for-a"), (other, "Bearer for-b")] {
        assert_eq!(site.finish(id, Response::new(200)).upstream_header("authorization"), Some(expected));
    }
    assert_eq!(["a", "b", "c"].map(|name| token_sent(&mut site, &user(name), "new")), ["for-a", "for-b", "new"]);
}

#[test]
fn a_credential_serves_one_resource_of_a_template() {
    let upstream = merged(exchange(json!({})), &json!({"assertion": {"keys": KEY}}));
    let template = json!({"resource": "https://rs.example.com/s/{id}", "audiences": RESOURCE, "upstream": upstream});
    let mut site = Site::new(template);
    for (id, next, expected) in [("a", "1", "Bearer 1"), ("b", "2", "Bearer 2"), ("a", "3", "Bearer 1")] {
        let finished = send(&mut site, &Request::get(&format!("/s/{id}")).scope("read"), issued(next));
        assert_eq!(finished.upstream_header("authorization"), Some(expected));
        assert_eq!(asserted(&finished)["aud"], format!("https://rs.example.com/s/{id}"));
    }
    let metadata = site.send(Request::get("/.well-known/oauth-protected-resource/s/a")).response.json();
    let path = metadata["jwks_uri"].as_str().unwrap().strip_prefix("https://rs.example.com").unwrap();
    let published = site.send(Request::get(path)).response.json();
    assert_eq!((&published["keys"][0]["crv"], published["keys"][0].get("d")), (&json!("Ed25519"), None));
}

#[test]
fn a_new_token_is_kept_until_shortly_before_either_expires() {
    let short_jwt = exchanging().token(&json!({"exp": START + 100}));
    for (answer, expires, kept_seconds) in [
        (issued("old"), START + 9000, 570),
        (issued("old"), START + 100, 70),
        (issued(&short_jwt), START + 9000, 70),
        (ok(&json!({"access_token": "old"})), START + 9000, 30),
    ] {
        let (mut site, request) = (exchanging(), Request::get("/mcp").claims(json!({"exp": expires})));
        send(&mut site, &request, answer);
        site.proxy.elapsed += Duration::from_secs(kept_seconds - 1);
        assert_ne!(token_sent(&mut site, &request, "new"), "new");
        site.proxy.elapsed += Duration::from_secs(2);
        assert_eq!(token_sent(&mut site, &request, "new"), "new");
    }
}

#[test]
fn the_upstreams_401_is_502_and_drops_that_token_alone() {
    let mut site = exchanging();
    assert_eq!(["a", "b"].map(|name| token_sent(&mut site, &user(name), "old")), ["old"; 2]);
    let from_a_filter = Response { code_details: "ext_authz_denied", ..Response::new(401) };
    assert_eq!(site.round_trip(user("b"), from_a_filter).response.status(), 401);
    assert_eq!(site.round_trip(user("a"), Response::new(401)).verdict(), (502, "upstream_credentials"));
    assert_eq!(["a", "b"].map(|name| token_sent(&mut site, &user(name), "new")), ["new", "old"]);

    let mut site = Site::new(json!({"upstream": {"headers": {"x-api-key": "k"}}}));
    assert_eq!(site.round_trip(user("a"), Response::new(401)).response.status(), 401);
}

#[test]
fn a_request_without_a_caller_gets_the_fixed_headers_only_as_an_anonymous_call() {
    for anonymous in [false, true] {
        let own = json!({"headers": {"x-api-key": "ours"}, "assertion": {"keys": KEY}, "anonymous": anonymous});
        let mut site = Site::new(json!({
            "upstream": merged(exchange(json!({})), &own),
            "routes": {"path": "/mcp/health", "public": true},
            "mcp": {"tools": [{"name": "open", "public": true}, {"name": "*"}]},
        }));
        let names = ["x-api-key", "x-auth-assertion", "x_api_key"];
        let preflight = Request::new("OPTIONS", "/mcp")
            .header("origin", "https://rs.example.com")
            .header("access-control-request-method", "POST");
        for (request, key) in [
            (Request::call("open"), anonymous.then_some("ours")),
            (Request::get("/mcp/health").scope("read"), None),
            (preflight, None),
        ] {
            let finished = site.send(names.iter().fold(request, |request, name| request.header(name, "forged")));
            assert_eq!(names.map(|name| finished.upstream_header(name)), [key, None, None]);
            assert_eq!(finished.upstream_header("authorization"), None);
        }
        let refused = site.send(Request::call("closed"));
        assert_eq!((refused.response.status(), refused.seen.body_forwarded.len()), (401, 0));
    }
}

#[test]
fn no_secret_goes_where_it_could_be_echoed_or_routed_elsewhere() {
    let upstream = json!({"upstream": {"headers": {"x-api-key": "ours"}}});
    let mut site = Site::with(upstream, json!({}), json!({"unmatched": "allow"}));
    assert_eq!(site.status(Request::new("TRACE", "/mcp").scope("read")), 405);
    assert_eq!(site.send(Request::get("/other").scope("read")).upstream_header("x-api-key"), None);
    for path in ["/mcp/../other", "/other/../mcp", "/mcp/%2e%2e/other"] {
        assert!(!site.send(Request::get(path).scope("read")).seen.head_forwarded, "{path}");
    }
    for path in ["/mcp", "/mcp/", "/mcp/a%20b", "/mcp/a%2Fb", "/mcp/A;v=1", "/mcp//a", "/mcp?to=../other"] {
        assert_eq!(site.send(Request::get(path).scope("read")).upstream_header("x-api-key"), Some("ours"), "{path}");
    }
}

#[test]
fn an_assertion_is_its_callers_and_is_renewed_before_it_expires() {
    let mut site = Site::new(json!({"upstream": {"assertion": {"keys": KEY, "claims": "/org/team"}}}));
    for seconds in (0..900).step_by(50) {
        site.proxy.elapsed = Duration::from_secs(seconds);
        for name in ["a", "b"] {
            let claims =
                asserted(&site.send(Request::get("/mcp").claims(json!({"sub": name, "org": {"team": [name]}}))));
            assert_eq!((&claims["sub"], &claims["team"]), (&json!(name), &json!([name])));
            assert!((60..=300).contains(&(claims["exp"].as_u64().unwrap() - START - seconds)), "{claims}");
        }
    }
}

#[test]
fn a_mistake_is_told_with_its_place_and_without_the_secret() {
    let fixed = |name: &str| json!({"headers": {name: "hunter2"}});
    for (keys, told) in [
        (json!({"upstream": {"headers": {"x-key": "hunter2\n"}}}), "line break"),
        (json!({"upstream": {"headers": {"x-key": {"env": "FROM_A_FILE"}}}}), "line break"),
        (json!({"upstream": fixed("Authorization"), "forward_token": true}), "two sources"),
        (json!({"upstream": exchange(json!({})), "forward_token": true}), "two sources"),
        (json!({"upstream": merged(exchange(json!({})), &fixed("authorization"))}), "two sources"),
        (json!({"upstream": merged(json!({"assertion": {"keys": KEY}}), &fixed("x_auth_assertion"))}), "two sources"),
        (json!({"upstream": fixed("x-auth-subject")}), "two sources"),
        (json!({"upstream": fixed("host")}), "the header"),
        (json!({"upstream": fixed("a b")}), "the header"),
        (json!({"upstream": fixed("x-key"), "mode": "report"}), "mode: enforce"),
        (json!({"upstream": {"assertion": {"keys": "hunter2"}}}), "PKCS#8"),
        (json!({"upstream": {"assertion": {"keys": KEY, "claims": "/act/sub"}}}), "has already"),
        (json!({"upstream": exchange(json!({"grant": "on-behalf-of"}))}), "by `scopes` alone"),
        (json!({"upstream": exchange(json!({"subject_token_type": "jwt"}))}), "a whole URI"),
        (json!({"upstream": exchange(json!({"grant": "on-behalf-of", "subject_token_type": "urn:a"}))}), "remove it"),
        (json!({"upstream": exchange(json!({})), "authorization_servers": [ISSUER, "https://b.test"]}), "one issuer"),
    ] {
        let document =
            json!({"resources": [merged(json!({"resource": RESOURCE, "authorization_servers": ISSUER}), &keys)]});
        let problems = Config::load(document.to_string().as_bytes(), &|_| Some("hunter2\r\n".into())).err();
        let text = problems.iter().flatten().map(ToString::to_string).collect::<Vec<_>>().join("\n");
        assert!(text.starts_with("resources[0].upstream") && text.contains(told), "{keys}: {text}");
        assert!(!text.contains("hunter2"), "{text}");
    }
}

#[test]
fn a_failed_exchange_spends_no_allowance() {
    let mut site =
        Site::new(json!({"upstream": exchange(json!({})), "rate_limit": {"requests": 1, "per_seconds": 600}}));
    assert_eq!(send(&mut site, &user("a"), failed(500, "server_error")).response.status(), 503);
    assert_eq!(send(&mut site, &user("a"), issued("next")).response.status(), 200);
    assert_eq!(site.status(user("a")), 429);
}
