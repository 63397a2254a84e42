//! The client credentials grant, which is passed on to the issuer.

use oauth_resource_filter::base::callout::{CalloutError, CalloutResult, HttpCallout};
use serde_json::{Value, json};

use super::flow::{Flow, Pairs, answer, basic, error_of, settings};
use crate::support::{RESOURCE, Request, Site, merged, ok};

fn flow(more: Value) -> Flow {
    Flow::known(merged(json!({"machine_clients": ["ci", "nightly"], "scopes": "offline_access"}), &more), "ci")
}

fn request(flow: &Flow, fields: Pairs<'_>) -> Request {
    let mut all = vec![("grant_type", "client_credentials")];
    if fields.iter().all(|(name, _)| *name != "client_secret") {
        all.push(("client_secret", "right"));
    }
    flow.form_request("/oauth/token", &[&all, fields].concat())
}

fn token() -> CalloutResult {
    ok(&json!({"access_token": "theirs", "token_type": "bearer"}))
}

fn wrong_secret() -> CalloutResult {
    answer(401, &json!({"error": "invalid_client", "error_description": "hunter2"}))
}

fn authorization(callout: &HttpCallout) -> &str {
    callout.authorization.as_ref().unwrap().expose()
}

#[test]
fn the_issuer_gets_the_machines_own_secret_and_its_token_comes_back_as_it_is() {
    let mut flow = flow(json!({"parameters": {"audience": "api"}}));
    let issued = flow.site.token(&json!({"sub": "ci", "client_id": "ci"}));
    let of_issuer =
        json!({"access_token": issued, "expires_in": "60", "scope": "read", "refresh_token": "r", "id_token": "i"});
    let fields = [("scope", "api://x/.default"), ("resource", RESOURCE), ("audience", "other"), ("subject", "admin")];
    let (response, callouts) = flow.send(&request(&flow, &fields), vec![ok(&of_issuer)]);

    assert_eq!(authorization(&callouts[0]), basic("ci:right"));
    assert_eq!(callouts[0].body(), Some("grant_type=client_credentials&scope=api%3A%2F%2Fx%2F.default&audience=api"));
    assert_eq!(
        response.json(),
        json!({"access_token": issued, "token_type": "Bearer", "expires_in": 60, "scope": "read"})
    );
    assert_eq!(flow.upstream_header("x-auth-client-id", &response.json()).as_deref(), Some("ci"));
}

#[test]
fn the_settings_of_the_sign_in_say_how_the_issuer_is_asked() {
    let mut flow = flow(json!({"auth_method": "client_secret_post", "send_resource": true}));
    let in_header = request(&flow, &[("client_secret", "")]).header("authorization", &basic("ci:right"));
    let (_, callouts) = flow.send(&in_header, vec![token()]);
    let resource = "https%3A%2F%2Frs.example.com%2Fmcp";
    let form = format!("grant_type=client_credentials&scope=read&resource={resource}&client_id=ci&client_secret=right");
    assert_eq!((callouts[0].body(), &callouts[0].authorization), (Some(form.as_str()), &None));
}

#[test]
fn a_basic_header_with_two_readings_is_tried_in_both_and_the_right_one_is_remembered() {
    let mut flow = flow(json!({}));
    let raw = request(&flow, &[("client_secret", "")]).header("authorization", &basic("ci:a%41"));
    let (response, callouts) = flow.send(&raw, vec![wrong_secret(), token()]);
    assert_eq!(response.status(), 200);
    assert_eq!(Vec::from_iter(callouts.iter().map(authorization)), [basic("ci:aA"), basic("ci:a%2541")]);
    assert_eq!(authorization(&flow.send(&raw, vec![token()]).1[0]), basic("ci:a%2541"));

    let with_plus = request(&flow, &[("client_secret", "")]).header("authorization", &basic("ci:a+b"));
    assert_eq!(authorization(&flow.send(&with_plus, vec![token()]).1[0]), basic("ci:a%2Bb"));
}

#[test]
fn a_request_that_is_no_listed_machines_never_reaches_the_issuer() {
    let listed = json!({"client_id": "app", "secret": "sixteen bytes or more"});
    let mut flow = flow(json!({"clients": [listed]}));
    for (fields, expected) in [
        (&[("client_id", "other")][..], "401 invalid_client"),
        (&[("client_id", "gateway"), ("client_secret", "s")], "401 invalid_client"),
        (&[("client_id", "app"), ("client_secret", "sixteen bytes or more")], "400 unauthorized_client"),
        (&[("client_secret", "")], "401 invalid_client"),
        (&[("resource", "https://other.example.com")], "400 invalid_target"),
        (&[("scope", "a\nb")], "400 invalid_request"),
    ] {
        assert_eq!(error_of(&flow.send(&request(&flow, fields), vec![]).0), expected, "{fields:?}");
    }
    assert!(flow.authorize(&[]).text().contains("unknown_client"));

    let mut without_machines = Flow::known(json!({}), "ci");
    let (response, _) = without_machines.send(&request(&flow, &[]), vec![]);
    assert_eq!(error_of(&response), "400 unsupported_grant_type");
}

#[test]
fn the_issuers_errors_are_sorted_and_logged_without_its_words() {
    let mut flow = flow(json!({}));
    for (of_issuer, expected) in [
        (wrong_secret(), "401 invalid_client"),
        (answer(401, &json!({"error": "access_denied"})), "401 invalid_client"),
        (answer(400, &json!({"error": "invalid_scope"})), "400 invalid_scope"),
        (answer(403, &json!({"error": "access_denied"})), "400 unauthorized_client"),
        (answer(429, &json!({"error": "slow_down"})), "503 temporarily_unavailable"),
        (ok(&json!({"access_token": "bound", "token_type": "DPoP"})), "503 temporarily_unavailable"),
        (Err(CalloutError::NoResponse), "503 temporarily_unavailable"),
    ] {
        let (response, _) = flow.send(&request(&flow, &[("client_secret", "hunter2")]), vec![of_issuer]);
        assert_eq!(error_of(&response), expected);
        assert!(!response.text().contains("hunter2"));
    }
    let log = flow.site.proxy.log();
    assert!(
        log.contains("client ci: the issuer refuses its secret") && log.contains("status 400, invalid_scope"),
        "{log}"
    );
    assert!(!log.contains("hunter2") && !log.contains("our credentials"), "{log}");
}

#[test]
fn a_token_goes_to_no_request_with_another_secret_or_scope() {
    let mut flow = flow(json!({}));
    let ids = [&[][..], &[], &[("client_secret", "wrong")], &[("scope", "more")]]
        .map(|fields| flow.start(&request(&flow, fields)));
    assert_eq!(flow.site.proxy.calls.len(), 3);
    flow.site.proxy.answer_next(token());
    assert_eq!(ids.map(|id| flow.site.proxy.status(id)), [Some(200), Some(200), None, None]);
}

#[test]
fn wrong_secrets_that_hang_delay_neither_that_machine_nor_another_nor_a_user() {
    let mut flow = flow(json!({}));
    flow.send(&request(&flow, &[]), vec![token()]);
    for number in 0..1100 {
        flow.site.start(&request(&flow, &[("client_secret", &number.to_string())]));
    }
    flow.site.proxy.tick();
    assert_eq!(flow.site.proxy.calls.drain(..).count(), 4);

    for client_id in ["ci", "nightly"] {
        assert_eq!(flow.send(&request(&flow, &[("client_id", client_id)]), vec![token()]).0.status(), 200);
    }
    flow.client_id = flow.register(json!({})).json()["client_id"].as_str().unwrap().into();
    assert!(flow.sign_in(&[], json!({}))["access_token"].is_string());
}

#[test]
fn wrong_secrets_reach_the_issuer_at_a_bounded_rate_and_so_does_one_that_was_withdrawn() {
    let mut flow = flow(json!({}));
    flow.send(&request(&flow, &[]), vec![token()]);
    for number in 0..99 {
        flow.send(&request(&flow, &[("client_secret", &number.to_string())]), vec![wrong_secret()]);
    }
    assert_eq!(flow.send(&request(&flow, &[("client_secret", "one more")]), vec![]).0.status(), 503);
    assert_eq!(flow.send(&request(&flow, &[]), vec![token()]).0.status(), 200);
    assert_eq!(flow.send(&request(&flow, &[]), vec![wrong_secret()]).0.status(), 401);
    assert_eq!(flow.send(&request(&flow, &[]), vec![]).0.status(), 503);
    assert_eq!(flow.site.proxy.counter("unavailable.anonymous_calls"), 2);
}

#[test]
fn a_machine_enters_beside_users_by_id_token_and_is_recorded_and_revoked_by_its_id() {
    let resource = json!({
        "any_of": [{"claims": {"groups": "eng"}}, {"claims": {"client_id": "ci"}}],
        "audit": true,
        "sign_in": settings(json!({"token": "id", "machine_clients": "ci"})),
    });
    for (issuer, verdict) in [(json!({}), "200 token"), (json!({"revoked": [{"client_id": "ci"}]}), "401 revoked")] {
        let mut flow = Flow::of_client(Site::with(resource.clone(), issuer, json!({})), "ci");
        let id = flow.start(&request(&flow, &[]));
        flow.site.proxy.answer_next(flow.tokens_with(json!({"client_id": "ci"})));
        let finished = flow.site.finish(id, crate::support::Response::new(200));
        assert!(finished.logged("audit").unwrap().contains(r#""client_id":"ci""#));
        assert_eq!(flow.verdict(&finished.response.json()), verdict);
    }
}
