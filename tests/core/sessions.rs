//! Sealed session ids, and who counts as their owner.

use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Response, Site, config, key_set};

const HEADER: &str = "mcp-session-id";
const SECRET: &str = "a secret of thirty-two bytes or more";
const NEWER: &str = "another secret of thirty-two bytes or more";

fn site(secrets: &[&str], issuer: Value) -> Site {
    Site::with(json!({"mcp": {"session_secrets": secrets, "public_discovery": true}}), issuer, json!({}))
}

fn ping(claims: Option<&Value>) -> Request {
    Request { claims: claims.cloned(), ..Request::rpc("ping", json!({})) }
}

fn sealed_for(site: &mut Site, claims: Option<&Value>) -> String {
    site.round_trip(ping(claims), Response::new(200).with(HEADER, "s1")).response.header(HEADER).unwrap().to_owned()
}

fn opens(site: &mut Site, sealed: &str, claims: Option<&Value>) -> bool {
    let finished = site.send(ping(claims).header(HEADER, sealed));
    match finished.verdict() {
        (200, _) => assert_eq!(finished.upstream_header(HEADER), Some("s1")),
        other => assert_eq!(other, (404, "unknown_session")),
    }
    finished.response.status() == 200
}

#[test]
fn a_session_opens_for_its_owner_alone() {
    let owners = [
        json!({"sub": "ann", "client_id": "app"}),
        json!({"sub": "bob", "client_id": "app"}),
        json!({"sub": null, "username": "ann", "client_id": "app"}),
        json!({"sub": null, "username": "bob", "client_id": "app"}),
        json!({"sub": null, "client_id": "app"}),
        json!({"sub": null, "client_id": "ann"}),
        json!({"sub": null}),
    ];
    let mut site = site(&[SECRET], json!({}));
    for owner in &owners {
        let sealed = sealed_for(&mut site, Some(owner));
        for caller in &owners {
            assert_eq!(opens(&mut site, &sealed, Some(caller)), caller == owner, "{owner}'s, sent by {caller}");
        }
        assert!(!opens(&mut site, &sealed, None) && !opens(&mut site, "s1", Some(owner)));
    }
}

#[test]
fn the_first_subject_claim_that_is_present_names_the_user() {
    let named = |issuer: Value, claims: Value| {
        let finished = site(&[SECRET], issuer).send(ping(Some(&claims)));
        assert_eq!(finished.upstream_header("x-auth-subject"), finished.logged("subject"));
        finished.logged("subject").map(str::to_owned)
    };
    assert_eq!(named(json!({}), json!({"sub": null, "username": "ann"})).as_deref(), Some("ann"));
    assert_eq!(named(json!({}), json!({"sub": "u1", "username": "ann"})).as_deref(), Some("u1"));
    let chosen = json!({"subject_claims": ["/user/id", "email"]});
    assert_eq!(named(chosen.clone(), json!({"user": {"id": 7}, "email": "a@b"})).as_deref(), Some("7"));
    assert_eq!(named(chosen.clone(), json!({"user": {"id": ""}, "email": "a@b"})).as_deref(), Some("a@b"));
    assert_eq!(named(chosen, json!({"sub": "u1"})), None);
}

#[test]
fn a_session_that_began_without_a_token_survives_signing_in() {
    let (mut site, ann) = (site(&[SECRET], json!({})), json!({"sub": "ann"}));
    let sealed = sealed_for(&mut site, None);
    let repeated = site.round_trip(ping(Some(&ann)).header(HEADER, &sealed), Response::new(200).with(HEADER, "s1"));
    assert_eq!(repeated.response.header(HEADER), Some(sealed.as_str()));
}

#[test]
fn the_first_secret_seals_and_all_open() {
    let ann = json!({"sub": "ann"});
    let sealed = sealed_for(&mut site(&[SECRET, NEWER], json!({})), Some(&ann));
    assert!(opens(&mut site(&[NEWER, SECRET], json!({})), &sealed, Some(&ann)));
    assert!(!opens(&mut site(&[NEWER], json!({})), &sealed, Some(&ann)));
}

/// Clients keep these, so they must open in every later release.
#[test]
fn ids_of_format_1_open() {
    // HMAC pads a key with zeros, so this is the samples' own secret at a length that the config takes.
    let mut site = site(&[&format!("{:\0<32}", "a secret of format 1")], json!({}));
    for (sealed, claims) in [
        ("s1.O6ylqmwkK-OdT3X-SEKARjvbfF904LuqR4NIoG9W5ng", None),
        ("s1.mRtCJZ0u0AFZDlhCM7yP3C7zDQK_CjVvWRZ7DHaNZwY", Some(json!({"sub": "ann", "username": "other"}))),
        ("s1.X0f1FbwUev-32Ik5bg7Drjg2BjSuuIEm3t2zYy7w7jE", Some(json!({"sub": null, "client_id": "app"}))),
        ("s1.2fFnb06S09UCYajtLogntOpr7nvM6idJGWGKeIvC1og", Some(json!({"sub": null}))),
    ] {
        assert!(opens(&mut site, sealed, claims.as_ref()), "{claims:?}");
    }
}

fn auto(mcp: Value) -> Site {
    Site::mcp(crate::support::merged(json!({"session_secrets": "auto", "public_discovery": true}), &mcp))
}

/// Turns the site into another worker of the same proxy, or into the same worker after a reload.
fn reload(site: &mut Site, mcp: Value) {
    let document = json!({
        "resources": [{"resource": RESOURCE, "authorization_servers": ISSUER, "mcp": mcp}],
        "issuers": [{"issuer": ISSUER, "jwks": key_set([&site.key])}],
    });
    site.proxy = site.proxy.sibling(config(&document), 1);
}

#[test]
fn auto_is_one_secret_for_each_proxy_and_outlives_a_reload() {
    let (ann, bob) = (json!({"sub": "ann"}), json!({"sub": "bob"}));
    let mut site = auto(json!({}));
    let sealed = sealed_for(&mut site, Some(&ann));
    reload(&mut site, json!({"session_secrets": ["auto"]}));
    assert!(opens(&mut site, &sealed, Some(&ann)));
    assert!(!opens(&mut site, &sealed, Some(&bob)));
    assert!(!opens(&mut auto(json!({})), &sealed, Some(&ann)), "another proxy has another secret");
}

#[test]
fn the_secrets_of_sign_in_bind_sessions_unless_the_config_says_none() {
    let (ann, bob) = (json!({"sub": "ann"}), json!({"sub": "bob"}));
    let with = |secrets: &[&str], mcp: Value| {
        Site::new(json!({"sign_in": {"client_id": "gateway", "secrets": secrets}, "mcp": mcp}))
    };
    let sealed = sealed_for(&mut with(&[SECRET], json!({})), Some(&ann));
    assert!(!opens(&mut with(&[SECRET], json!({})), &sealed, Some(&bob)));
    assert!(opens(&mut with(&[NEWER, SECRET], json!({})), &sealed, Some(&ann)));
    assert!(!opens(&mut site(&[SECRET], json!({})), &sealed, Some(&ann)), "the secret is derived, and not reused");
    assert_eq!(sealed_for(&mut with(&[SECRET], json!({"session_secrets": "none"})), Some(&ann)), "s1");
    // Clients keep this one too.
    assert_eq!(sealed, "s1.F1h175bSrDltmgWo0eHk27pbgjb_PmCnMAGju4PGiiM");
}

#[test]
fn a_session_that_began_without_a_token_goes_to_the_first_who_signs_in() {
    let (ann, bob) = (json!({"sub": "ann"}), json!({"sub": "bob"}));
    let mut site = site(&[SECRET], json!({}));
    let sealed = sealed_for(&mut site, None);
    assert!(opens(&mut site, &sealed, None) && opens(&mut site, &sealed, Some(&ann)));
    reload(&mut site, json!({"session_secrets": [NEWER, SECRET], "public_discovery": true}));
    assert!(opens(&mut site, &sealed, Some(&ann)));
    assert!(!opens(&mut site, &sealed, Some(&bob)));
    assert_eq!(site.send(ping(None).header(HEADER, &sealed)).verdict(), (401, "no_token"));
}

#[test]
fn on_any_replica_only_its_owner_resumes_a_stream_of_such_a_session() {
    let (ann, bob) = (json!({"sub": "ann"}), json!({"sub": "bob"}));
    let replica = || site(&[SECRET], json!({}));
    let sealed = sealed_for(&mut replica(), None);
    let events = "id: e1\r\ndata: \r\n\r\nid:e2\ndata: {\"id\":7,\"result\":{}}\n\n";
    let answer =
        replica().round_trip(ping(Some(&ann)).header(HEADER, &sealed), Response::events(events).in_chunks_of(3));
    let ids: Vec<&str> =
        answer.response.text().lines().filter_map(|line| line.strip_prefix("id:")).map(str::trim).collect();
    let listen = |claims: &Value| Request::get("/mcp").claims(claims.clone()).header(HEADER, &sealed);
    for (id, own) in ids.iter().zip(["e1", "e2"]) {
        assert_eq!(
            replica().send(listen(&ann).header("last-event-id", id)).upstream_header("last-event-id"),
            Some(own)
        );
        for stolen in [id, own] {
            assert_eq!(
                replica().send(listen(&bob).header("last-event-id", stolen)).verdict(),
                (404, "unknown_session")
            );
        }
    }
    assert_eq!(ids.len(), 2);
    assert_eq!(replica().send(listen(&bob)).verdict(), (405, "anonymous_stream"));
    let in_another_spelling = replica().send(ping(Some(&bob)).header(HEADER, &sealed).header("last_event_id", "e1"));
    assert_eq!(in_another_spelling.upstream_header("last_event_id"), None);
}

#[test]
fn the_events_of_a_session_that_has_an_owner_keep_their_ids() {
    let (mut site, ann) = (site(&[SECRET], json!({})), json!({"sub": "ann"}));
    let sealed = sealed_for(&mut site, Some(&ann));
    let resume = Request::get("/mcp").claims(ann).header(HEADER, &sealed).header("last-event-id", "e1");
    let finished = site.round_trip(resume, Response::events("id: e2\ndata: {}\n\n"));
    assert_eq!(finished.upstream_header("last-event-id"), Some("e1"));
    assert_eq!(finished.response.text(), "id: e2\ndata: {}\n\n");
}

#[test]
fn a_session_of_the_http_sse_transport_takes_messages_from_its_owner_alone() {
    let (ann, bob) = (json!({"sub": "ann"}), json!({"sub": "bob"}));
    for name in ["session_id", "sessionId"] {
        let mut site = Site::mcp(json!({"paths": ["/mcp", "/mcp/messages"], "session_secrets": SECRET}));
        let plain = format!("/mcp/messages?{name}=s1");
        let quoting = format!("data: {{\"result\":\"{plain}\"}}\n\n");
        let events = Response::events(format!("event: endpoint\r\ndata: {plain}\r\n\r\n{quoting}")).in_chunks_of(5);
        let stream = site.round_trip(Request::get("/mcp").claims(ann.clone()), events).response;
        assert!(stream.text().ends_with(&quoting));
        let url = stream.text().lines().find_map(|line| line.strip_prefix("data: ")).unwrap();
        let mut status = |url: &str, claims: &Value| {
            site.status(ping(Some(claims)).header(":path", url).header("accept", "text/event-stream"))
        };
        assert_eq!(status(url, &ann), 200);
        assert_eq!(status(url, &bob), 404);
        assert_eq!(status(&plain, &bob), 404);
        assert_eq!(status(&format!("{url}&session%5Fid=s2"), &ann), 404);
        assert_eq!(status(&format!("/mcp?{name}=mine"), &bob), 200, "Streamable HTTP keeps the user's own query");
    }
}
