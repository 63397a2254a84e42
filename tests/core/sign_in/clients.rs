//! Listed clients, secrets at registration, and `registration: false`.

use serde_json::{Value, json};

use super::flow::{Flow, REDIRECT, VERIFIER, basic, error_of, parameters, settings};
use crate::support::{Request, Response, Site, merged};

const BACK: &str = "https://app.example.net/back";
const CLIENT_SECRET: &str = "a+b c%41:d/sixteen=";
const ENCODED_SECRET: &str = "a%2Bb+c%2541%3Ad%2Fsixteen%3D";

fn copilot(more: Value) -> Value {
    let entry = json!({"client_id": "copilot", "name": "Copilot", "secret": CLIENT_SECRET, "redirect_uris": [BACK]});
    json!({"clients": [merged(entry, &more)]})
}

/// Signs in as the flow's client, with these fields and this header at the token endpoint.
fn redeem(flow: &mut Flow, fields: &[(&str, &str)], authorization: &str) -> Response {
    let (code, _) = flow.code(&[("redirect_uri", BACK)]);
    let by_code = [("grant_type", "authorization_code"), ("code", &code), ("code_verifier", VERIFIER)];
    let mut request = flow.form_request("/oauth/token", &[&by_code, fields].concat());
    if !authorization.is_empty() {
        request = request.header("authorization", authorization);
    }
    let id = flow.start(&request);
    let was_issuer_asked = !flow.site.proxy.calls.is_empty();
    if was_issuer_asked {
        flow.site.proxy.answer_next(flow.tokens_with(json!({"client_id": "gateway"})));
    }
    let response = flow.reply_to(id);
    assert_eq!(was_issuer_asked, response.status() == 200);
    response
}

fn signed_in(flow: &mut Flow) -> Value {
    redeem(flow, &[("client_secret", CLIENT_SECRET)], "").json()
}

#[test]
fn a_listed_client_gives_its_secret_in_any_usual_way() {
    let mut flow = Flow::known(copilot(json!({})), "copilot");
    let raw = basic(&format!("copilot:{CLIENT_SECRET}"));
    for (fields, header) in [
        (&[("client_secret", CLIENT_SECRET)][..], String::new()),
        (&[], raw.clone()),
        (&[("client_id", "")], raw.clone()),
        (&[("client_id", "")], basic(&format!("copilot:{ENCODED_SECRET}"))),
        (&[("client_secret", CLIENT_SECRET)], raw),
    ] {
        let tokens = redeem(&mut flow, fields, &header).json();
        assert_eq!(flow.upstream_header("x-auth-client-id", &tokens).as_deref(), Some("copilot"));
    }
}

#[test]
fn a_wrong_or_missing_secret_reaches_neither_the_issuer_nor_the_log() {
    let mut flow = Flow::known(copilot(json!({})), "copilot");
    let right = basic(&format!("copilot:{CLIENT_SECRET}"));
    for (fields, header, expected) in [
        (&[][..], String::new(), "401 invalid_client"),
        (&[("client_secret", "hunter2")], String::new(), "401 invalid_client"),
        (&[], basic("copilot:"), "401 invalid_client"),
        (&[], basic(&format!("copilot:{CLIENT_SECRET}x")), "401 invalid_client"),
        (&[("client_id", "")], basic("other:hunter2"), "401 invalid_client"),
        (&[], basic(&format!("other:{CLIENT_SECRET}")), "400 invalid_request"),
        (&[("client_secret", "hunter2")], right, "400 invalid_request"),
        (&[], "Basic !".into(), "400 invalid_request"),
    ] {
        let response = redeem(&mut flow, fields, &header);
        assert_eq!(error_of(&response), expected, "{fields:?} {header}");
        let has_challenge = response.header("www-authenticate").is_some_and(|value| value.starts_with("Basic "));
        assert_eq!(has_challenge, response.status() == 401 && !header.is_empty());
    }
    let log = flow.site.proxy.log();
    assert!(log.contains("denied.client_secret") && !log.contains("hunter2") && !log.contains("sixteen"), "{log}");
}

#[test]
fn a_refresh_and_a_revocation_take_the_secret_too() {
    let mut flow = Flow::known(copilot(json!({})), "copilot");
    let tokens = signed_in(&mut flow);
    assert_eq!(flow.refreshed(&tokens)["error"], "invalid_client");
    let revocation = flow.form_request("/oauth/revoke", &[("token", tokens["refresh_token"].as_str().unwrap())]);
    assert_eq!(error_of(&flow.site.send(revocation).response), "401 invalid_client");
    assert_eq!(flow.refresh(&tokens, &[("client_secret", CLIENT_SECRET)], flow.tokens_with(json!({}))).status(), 200);
}

#[test]
fn a_listed_client_has_only_its_own_redirect_uris_and_needs_pkce() {
    let uris = json!({"redirect_uris": ["https://app.example.net/id/*", "http://localhost/cb/*"]});
    let mut flow = Flow::known(merged(copilot(uris), &json!({"redirect_uris": BACK})), "copilot");
    for (uri, status) in [
        ("https://app.example.net/id/7", 200),
        ("http://127.0.0.1:7/cb/x", 200),
        ("https://app.example.net/id/../back", 400),
        ("https://app.example.net/id/7?x=1", 400),
        (BACK, 400),
        (REDIRECT, 400),
        ("", 400),
    ] {
        let response = flow.authorize(&[("redirect_uri", uri)]);
        assert_eq!((response.status(), response.header("location")), (status, None), "{uri}");
    }
    assert!(flow.authorize(&[]).text().contains("entry of sign_in.clients"));
    let without_pkce = flow.authorize(&[("redirect_uri", "https://app.example.net/id/7"), ("code_challenge", "")]);
    assert_eq!(parameters(&without_pkce)["error"], "invalid_request");
    assert_eq!(flow.register(json!({"redirect_uris": "https://app.example.net/id/7"})).status(), 400);
}

#[test]
fn a_client_is_shown_as_verified_only_if_its_code_goes_to_https() {
    let uris = json!({"redirect_uris": [BACK, REDIRECT, "app://open/back", "https://localhost:8443/back"]});
    let described = json!({"scope_descriptions": {"read": "Read <your> files"}, "redirect_uris": BACK});
    let mut flow = Flow::known(merged(copilot(uris), &described), "copilot");
    let page = flow.authorize(&[("redirect_uri", BACK)]);
    assert!(page.text().contains("<bdi>Copilot</bdi></b><small>Verified by the administrator"));
    assert!(page.text().contains("Read &lt;your&gt; files<code>read</code>"));

    let mut unverified = vec![flow.authorize(&[]), flow.authorize(&[("redirect_uri", "app://open/back")])];
    unverified.push(flow.authorize(&[("redirect_uri", "https://localhost:8443/back")]));
    let namesake = flow.register(json!({"client_id": "copilot", "client_name": "Copilot", "redirect_uris": BACK}));
    unverified
        .push(flow.authorize(&[("client_id", namesake.json()["client_id"].as_str().unwrap()), ("redirect_uri", BACK)]));
    for page in unverified {
        assert!(page.text().contains("Nobody has verified it") && !page.text().contains("Verified"));
    }
}

#[test]
fn one_client_cannot_redeem_the_code_of_another() {
    let mut sign_in = copilot(json!({}));
    sign_in["clients"].as_array_mut().unwrap().push(json!({"client_id": "open", "redirect_uris": BACK}));
    let mut flow = Flow::known(sign_in, "copilot");
    assert_eq!(error_of(&redeem(&mut flow, &[("client_id", "open")], "")), "400 invalid_grant");
}

#[test]
fn a_registration_gets_a_secret_only_if_it_can_keep_one_and_does_not_decline() {
    let mut flow = Flow::new(json!({"redirect_uris": [BACK, "app://open/back"]}), json!({}));
    for (uris, asked, given) in [
        (json!([BACK]), Value::Null, "client_secret_basic"),
        (json!([BACK]), json!("client_secret_post"), "client_secret_post"),
        (json!([BACK]), json!("private_key_jwt"), "client_secret_basic"),
        (json!([BACK]), json!("none"), "none"),
        (json!([BACK, REDIRECT]), json!("client_secret_basic"), "none"),
        (json!([BACK, "app://open/back"]), Value::Null, "none"),
    ] {
        let client = flow.register(json!({"redirect_uris": uris, "token_endpoint_auth_method": asked})).json();
        assert_eq!(client["token_endpoint_auth_method"], given);
        flow.client_id = client["client_id"].as_str().unwrap().into();
        assert_eq!(redeem(&mut flow, &[], "").status(), if given == "none" { 200 } else { 401 });

        let Some(secret) = client["client_secret"].as_str() else {
            assert_eq!(given, "none");
            continue;
        };
        assert_eq!(client["client_secret_expires_at"], 0);
        assert_eq!(redeem(&mut flow, &[("client_secret", CLIENT_SECRET)], "").status(), 401);
        assert_eq!(redeem(&mut flow, &[("client_secret", secret)], "").status(), 200);
    }
}

#[test]
fn without_registration_the_ids_that_it_gave_out_are_unknown_at_every_step() {
    let mut open = Flow::new(copilot(json!({})), json!({}));
    let tokens = open.sign_in(&[], json!({}));
    let to_issuer = open.consent(&[]);

    let mut closed = open.sibling(merged(copilot(json!({})), &json!({"registration": false})), json!({}));
    assert_eq!(closed.metadata().get("registration_endpoint"), None);
    assert_eq!(error_of(&closed.register(json!({}))), "404 not_found");
    for page in [closed.authorize(&[]), closed.site.send(Flow::callback(&to_issuer, &[])).response] {
        assert_eq!((page.status(), page.header("location")), (400, None));
    }
    assert_eq!(closed.refreshed(&tokens)["error"], "invalid_client");
    assert_eq!(closed.verdict(&tokens), "401 client_removed");

    closed.client_id = "copilot".into();
    assert!(signed_in(&mut closed)["access_token"].is_string());
}

#[test]
fn an_edit_of_the_list_ends_what_it_no_longer_allows() {
    const PINNED: &str = "https://app.example.net/client.json";
    let pinned = |more: Value| copilot(merged(json!({"client_id": PINNED}), &more));
    let mut flow = Flow::known(pinned(json!({})), PINNED);
    assert_eq!(flow.metadata()["client_id_metadata_document_supported"], true);
    let tokens = redeem(&mut flow, &[("client_id", "")], &basic(&format!("{PINNED}:{CLIENT_SECRET}"))).json();

    for (sign_in, issuer, of_access_token, of_refresh) in [
        (json!({}), json!({}), "401 client_removed", "401 invalid_client"),
        // Whoever has the refresh token must not be spared the secret by a pattern that happens to match.
        (json!({"client_documents": PINNED}), json!({}), "401 client_removed", "400 invalid_grant"),
        (pinned(json!({"redirect_uris": REDIRECT})), json!({}), "200 token", "400 invalid_grant"),
        (pinned(json!({})), json!({"revoked": [{"client_id": PINNED}]}), "401 revoked", "400 invalid_grant"),
    ] {
        let mut later = flow.sibling(sign_in, issuer);
        assert_eq!(later.verdict(&tokens), of_access_token);
        let refresh = later.refresh(&tokens, &[("client_secret", CLIENT_SECRET)], later.tokens_with(json!({})));
        assert_eq!(error_of(&refresh), of_refresh);
    }
}

#[test]
fn rules_rates_and_records_know_a_listed_client_by_its_own_id() {
    let resource = json!({
        "claims": {"client_id": "copilot"},
        "audit": true,
        "rate_limit": {"requests": 1, "per_seconds": 60, "by": "client"},
        "sign_in": settings(merged(copilot(json!({})), &json!({"registration": false}))),
    });
    let mut flow = Flow::of_client(Site::new(resource), "copilot");
    let [first, second] = [(); 2].map(|()| signed_in(&mut flow));
    let finished = flow.site.send(Request::get("/mcp").bearer(first["access_token"].as_str().unwrap()));
    assert!(finished.logged("audit").unwrap().contains(r#""client_id":"copilot""#));
    assert_eq!([finished.response.status(), flow.status("/mcp", &second)], [200, 429]);
}

#[test]
fn the_metadata_offers_only_what_is_configured() {
    let plain = Flow::known(copilot(json!({})), "copilot").metadata();
    assert_eq!(plain["grant_types_supported"], json!(["authorization_code", "refresh_token"]));
    assert_eq!(
        plain["token_endpoint_auth_methods_supported"],
        json!(["none", "client_secret_basic", "client_secret_post"])
    );
    for name in ["client_id_metadata_document_supported", "authorization_grant_profiles_supported"] {
        assert_eq!(plain.get(name), None);
    }

    let more = json!({"machine_clients": "ci", "identity_assertions": true, "client_documents": "https://a.example/*"});
    let full = Flow::known(merged(copilot(json!({})), &more), "copilot").metadata();
    assert_eq!(full["grant_types_supported"][2], "client_credentials");
    assert_eq!(full["grant_types_supported"][3], "urn:ietf:params:oauth:grant-type:jwt-bearer");
    assert_eq!(full["authorization_grant_profiles_supported"], json!(["urn:ietf:params:oauth:grant-profile:id-jag"]));
    assert_eq!(full["client_id_metadata_document_supported"], true);
}

#[test]
fn the_log_names_a_client_that_is_not_listed() {
    let mut flow = Flow::known(copilot(json!({})), "Copilot\n");
    assert_eq!(flow.authorize(&[]).status(), 400);
    assert!(flow.site.proxy.log().contains("client Copilot%0A: it is in neither"));
}
