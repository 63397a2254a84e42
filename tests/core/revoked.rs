//! `revoked` and `end_streams`.

use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResult};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::pipeline::StreamId;
use serde_json::{Value, json};

use crate::sign_in::flow::{Flow, settings};
use crate::support::{ISSUER, RESOURCE, Request, Response, START, Site, ok};

const PROMISED: Duration = Duration::from_secs(5);

fn revoking(entries: Value) -> Site {
    Site::with(json!({}), json!({"revoked": entries}), json!({}))
}

fn watching(issuer: Value) -> Site {
    Site::with(json!({"end_streams": true, "mcp": {}}), issuer, json!({}))
}

/// The worker of the same Envoy under a later config.
fn updated(site: &Site, entries: Value) -> Site {
    site.reloaded(json!({}), json!({"revoked": entries}))
}

fn user(name: &str) -> Request {
    Request::get("/mcp").claims(json!({"sub": name}))
}

fn stream(site: &mut Site, request: Request) -> StreamId {
    let id = site.start(&request);
    assert_eq!(site.proxy.respond(id, Response::events(": open\n\n")).status(), 200);
    id
}

fn have_ended<const N: usize>(site: &Site, ids: [StreamId; N]) -> [bool; N] {
    ids.map(|id| site.proxy.streams[&id].was_reset)
}

#[test]
fn an_entry_revokes_the_tokens_that_match_all_of_it() {
    let before = |time: Value| json!({"client_id": "c", "before": time});
    let issued = |time: u64| json!({"azp": "c", "iat": time});
    for (entry, revoked, spared) in [
        (json!({"sub": "u1"}), json!({"sub": "u1"}), json!({"sub": "u10"})),
        (json!({"sub": ["u1", "u2"]}), json!({"sub": "u2"}), json!({"sub": "U2"})),
        (json!({"sub": 12_345_678_901u64}), json!({"sub": "12345678901"}), json!({"sub": "1"})),
        (json!({"jti": "7"}), json!({"jti": 7}), json!({})),
        (json!({"sub": "user", "/tid": "t"}), json!({"tid": "t"}), json!({"tid": "other"})),
        (json!({"/groups": "gone"}), json!({"groups": ["a", "gone"]}), json!({"groups": ["a"]})),
        (json!({"/org/id": "o"}), json!({"org": {"id": "o"}}), json!({"org": "o"})),
        (json!({"sid": "s"}), json!({"sid": "s"}), json!({"jti": "s"})),
        (json!({"/locked": true}), json!({"locked": true}), json!({"locked": false})),
        (json!({"client_id": "c"}), json!({"client_id": "d", "azp": "c"}), json!({"client_id": "d"})),
        (json!({"sub": "j%C3%B6rg"}), json!({"sub": "jörg"}), json!({"sub": "jorg"})),
        (json!({"sub": "100%25"}), json!({"sub": "100%"}), json!({"sub": "100"})),
        (json!({"sub": "a%2Fb"}), json!({"sub": "a%2Fb"}), json!({"sub": "a/b"})),
        (json!({"sub": "%21a%2a"}), json!({"sub": "!a*"}), json!({"sub": "!ab"})),
        (json!({"/email": "a@b"}), json!({"email": "a@b", "email_verified": false}), json!({"email": "c@b"})),
        (before(json!(START - 10)), issued(START - 11), issued(START - 10)),
        (before(json!(START)), json!({"azp": "c"}), json!({"azp": "other"})),
        (before(json!("2027-01-15T08:00:00Z")), issued(START - 1), issued(START)),
        (before(json!("2027-01-15T02:30:00.0-05:30")), issued(START - 1), issued(START)),
        (json!({"before": START}), json!({"iat": START - 1}), json!({"iat": START})),
    ] {
        let mut site = revoking(json!([{"sub": "someone"}, entry]));
        // The second time, the token comes from the cache.
        for _ in 0..2 {
            assert_eq!(site.send(Request::get("/mcp").claims(revoked.clone())).verdict(), (401, "revoked"), "{entry}");
            assert_eq!(site.status(Request::get("/mcp").claims(spared.clone())), 200, "{entry}");
        }
    }
}

#[test]
fn entries_that_share_a_claim_are_all_found() {
    let mut site = revoking((0..50).map(|n| json!({"/aud": RESOURCE, "/uid": n, "/zone": n % 2})).collect());
    for (uid, zone, status) in [(0, 0, 401), (49, 1, 401), (49, 0, 200), (50, 0, 200)] {
        assert_eq!(site.status(Request::get("/mcp").claims(json!({"uid": uid, "zone": zone}))), status);
    }
}

#[test]
fn an_entry_matches_by_its_own_values_and_not_by_a_mix_of_several() {
    let mut site = revoking(json!([
        {"sub": ["a", "b"], "client_id": ["c", "d"], "sid": "s"},
        {"sub": "a", "client_id": "e", "sid": "t"},
        {"sub": "f", "client_id": "c", "sid": "t", "before": START - 10},
    ]));
    for (names, status) in [("acs", 401), ("bds", 401), ("aet", 401), ("aes", 200), ("bet", 200), ("fct", 200)] {
        let [sub, client, sid] = [0, 1, 2].map(|index| names.chars().nth(index));
        let claims = json!({"sub": sub, "client_id": client, "sid": sid, "iat": START});
        assert_eq!(site.status(Request::get("/mcp").claims(claims)), status, "{names}");
    }
}

#[test]
fn a_user_is_revoked_by_the_subject_and_by_their_own_sub() {
    let claims = json!({"sub": "alice", "uid": "00u1", "email": "a@b", "email_verified": false, "username": "al"});
    for (subject_claims, sub, status) in [
        (json!(["uid", "sub"]), "00u1", 401),
        (json!(["uid", "sub"]), "alice", 401),
        (json!(["email", "uid"]), "a@b", 401),
        (json!(["email", "uid"]), "00u1", 401),
        // This may be another user's `sub`.
        (json!(["sub", "username"]), "al", 200),
    ] {
        let issuer = json!({"subject_claims": subject_claims, "revoked": [{"sub": sub}]});
        let mut site = Site::with(json!({}), issuer, json!({}));
        assert_eq!(site.status(Request::get("/mcp").claims(claims.clone())), status, "{subject_claims} {sub}");
    }
}

fn mistakes_in(entry: &Value, mode: &str) -> String {
    let document = json!({
        "resources": [{"resource": RESOURCE, "authorization_servers": ISSUER, "mode": mode}],
        "issuers": [{"issuer": ISSUER, "revoked": [entry]}],
    });
    let problems = Config::load(document.to_string().as_bytes(), &|_| None).err().unwrap_or_default();
    problems.iter().map(ToString::to_string).collect()
}

#[test]
fn an_entry_that_would_revoke_too_much_or_nothing_is_a_mistake() {
    let times = [json!(START * 1000), json!("tomorrow"), json!("2027-01-15T08:00:00"), json!(-1), json!(null)];
    let mut cases = Vec::from(times.map(|time| (json!({"sub": "u1", "before": time}), "a time such as")));
    cases.extend([
        (json!({"before": 20_261_201}), "a time such as"),
        (json!({"before": "2026"}), "a time such as"),
        (json!({}), "must name a claim"),
        (json!("u1"), "must be an object"),
        (json!({"sub": []}), "must not be empty"),
        (json!({"sub": ""}), "must not be empty"),
        (json!({"sub": null}), "null"),
        (json!({"sub": false}), "unless quoted"),
        (json!({"sub": 1.1e20}), "in quotes"),
        (json!({"sub": "*@example.com"}), "no pattern"),
        (json!({"/groups": "!staff"}), "no negation"),
        (json!({"sub": "${USER}"}), "the environment"),
        (json!({"jti": "abc\n"}), "line break"),
        (json!({"sub": "u1", "reason": "left"}), "a remark as a comment"),
        (json!({"email": "a@b"}), r#"JSON pointer, "/email""#),
        (json!({"subject": "u1"}), "did you mean `sub`?"),
        (json!({"client-id": "c"}), "did you mean `client_id`?"),
        (json!({"befor": START}), "did you mean `before`?"),
    ]);
    for (entry, advice) in cases {
        let told = mistakes_in(&entry, "enforce");
        assert!(told.starts_with("issuers[0].revoked") && told.contains(advice), "{entry}: {told}");
    }
    assert!(mistakes_in(&json!({"sub": "u1"}), "challenge").contains("revoked: cannot be enforced"));
    assert_eq!(mistakes_in(&json!({"sub": "u1"}), "report"), "");
}

#[test]
fn a_revoked_token_is_no_better_on_a_public_tool() {
    let mcp = json!({"mcp": {"tools": [{"name": "open", "public": true}]}});
    let mut site = Site::with(mcp, json!({"revoked": [{"sub": "user"}]}), json!({}));
    assert_eq!(site.send(Request::call("open").scope("read")).verdict(), (401, "revoked"));
}

#[test]
fn a_sealed_token_is_dated_by_its_sign_in_and_is_not_refreshed() {
    let resource = json!({"scopes": "read", "sign_in": settings(json!({}))});
    let at = |entries| Flow::at(Site::with(resource.clone(), json!({"revoked": entries}), json!({})));
    let mut first = at(json!([]));
    let tokens = first.sign_in(&[], json!({"iat": START + 20}));
    let request = Request::get("/mcp").bearer(tokens["access_token"].as_str().unwrap());
    let client = first.site.send(request).upstream_header("x-auth-client-id").unwrap().to_owned();
    for (entry, statuses) in [
        (json!({"sub": "user"}), (401, 400)),
        (json!({"client_id": client}), (401, 400)),
        (json!({"sub": "user", "before": START + 10}), (401, 400)),
        (json!({"sub": "user", "before": START}), (200, 200)),
        (json!({"sub": "other"}), (200, 200)),
    ] {
        let mut later = Flow { client_id: first.client_id.clone(), ..at(json!([entry])) };
        later.site.proxy.elapsed += Duration::from_secs(30);
        let refreshed = later.refresh(&tokens, &[], later.tokens_with(json!({"iat": START + 30})));
        assert_eq!((later.status("/mcp", &tokens), refreshed.status()), statuses, "{entry}");
    }
    let mut later = at(json!([{"sub": "user", "before": START + 10}]));
    later.site.proxy.elapsed += Duration::from_secs(30);
    let anew = later.sign_in(&[], json!({}));
    assert_eq!(later.status("/mcp", &anew), 200);
}

#[test]
fn a_later_config_ends_the_streams_that_it_revokes_and_no_others() {
    let mut site = watching(json!({}));
    let many: Vec<_> = (0..100).map(|_| stream(&mut site, user("leaver"))).collect();
    let call = site.start(&Request::call("slow").claims(json!({"sub": "leaver"})));
    let [next, stayer] = ["next", "stayer"].map(|name| stream(&mut site, user(name)));
    updated(&site, json!([{"sub": "leaver"}]));
    site.proxy.advance(PROMISED);
    assert!(many.iter().all(|id| site.proxy.streams[id].was_reset));
    assert_eq!(have_ended(&site, [call, next, stayer]), [true, false, false]);
    updated(&site, json!([{"sub": "next"}]));
    site.proxy.advance(PROMISED);
    assert_eq!(have_ended(&site, [next, stayer]), [true, false]);
    assert_eq!(site.proxy.counter("streams.ended"), 102);
}

#[test]
fn a_request_that_crosses_the_update_does_not_undo_it() {
    let mut site = watching(json!({}));
    site.proxy.advance(PROMISED);
    updated(&site, json!([{"sub": "leaver"}]));
    site.proxy.advance(Duration::from_millis(500));
    let late = stream(&mut site, user("leaver"));
    site.proxy.advance(PROMISED);
    assert_eq!(have_ended(&site, [late]), [true]);
}

#[test]
fn expiry_ends_only_what_merely_listens() {
    let mut site = watching(json!({"clock_skew_seconds": 0}));
    let requests = [
        Request::get("/mcp"),
        Request::rpc("subscriptions/listen", json!({})),
        Request::get("/mcp/socket").header("upgrade", "websocket"),
        Request::call("slow"),
    ];
    let [events, listen, socket, call] = requests.map(|own| stream(&mut site, own.claims(json!({"exp": START + 20}))));
    let download = site.start(&Request::get("/mcp/file").claims(json!({"exp": START + 20})));
    site.proxy.respond(download, Response::of_type("application/zip", "PK"));
    let all = [events, listen, socket, call, download];
    site.proxy.advance(Duration::from_secs(19));
    assert_eq!(have_ended(&site, all), [false; 5]);
    site.proxy.advance(PROMISED);
    assert_eq!(have_ended(&site, all), [true, true, true, false, false]);
    updated(&site, json!([{"sub": "user"}]));
    site.proxy.advance(PROMISED);
    assert_eq!(have_ended(&site, all), [true; 5]);
}

#[test]
fn end_streams_reads_no_body_beside_the_mcp_endpoint() {
    for mut site in [Site::mcp(json!({})), watching(json!({}))] {
        let upload = Request::post("not JSON").header(":path", "/mcp/upload").scope("read");
        assert_eq!(site.send(upload).seen.body_forwarded, b"not JSON");
    }
}

#[test]
fn without_end_streams_an_entry_of_the_named_keys_ends_a_stream() {
    let claims = json!({"sub": "u", "azp": "c", "jti": "j", "sid": "s", "iat": START, "team": "t", "exp": START + 1});
    for (entry, ends) in [
        (json!({"sub": "u"}), true),
        (json!({"client_id": "c", "before": START + 1}), true),
        (json!({"jti": "j"}), true),
        (json!({"sid": "s"}), true),
        (json!({"before": START + 1}), true),
        (json!({"sub": "u", "before": START}), false),
        (json!({"sub": "other"}), false),
        (json!({"/team": "t"}), false),
    ] {
        for resource in [json!({}), json!({"mcp": {"hide_forbidden": true}})] {
            let mut site = Site::new(resource);
            let open = stream(&mut site, Request::get("/mcp").claims(claims.clone()));
            let unanswered = site.start(&Request::call("slow").claims(claims.clone()));
            site.proxy.advance(Duration::from_secs(70));
            assert_eq!(have_ended(&site, [open, unanswered]), [false; 2], "expiry ends nothing");
            updated(&site, json!([entry]));
            site.proxy.advance(PROMISED);
            assert_eq!(have_ended(&site, [open, unanswered]), [ends; 2], "{entry}");
        }
    }
}

#[test]
fn under_end_streams_a_pointer_ends_a_stream_too() {
    let mut site = watching(json!({}));
    let ids = ["gone", "kept"].map(|team| stream(&mut site, Request::get("/mcp").claims(json!({"team": team}))));
    updated(&site, json!([{"/team": "gone"}]));
    site.proxy.advance(PROMISED);
    assert_eq!(have_ended(&site, ids), [true, false]);
}

#[test]
fn a_dry_run_ends_no_stream() {
    for (first, later, ends) in
        [("report", "report", false), ("enforce", "report", false), ("enforce", "enforce", true)]
    {
        let mut site = Site::new(json!({"mode": first}));
        let id = stream(&mut site, user("leaver"));
        site.reloaded(json!({"mode": later}), json!({"revoked": [{"sub": "leaver"}]}));
        site.proxy.advance(PROMISED);
        assert_eq!(have_ended(&site, [id]), [ends], "{first}, then {later}");
    }
}

/// The status of a request on this connection, once the worker has had a tick.
fn status_on(site: &mut Site, connection: u64, name: &str) -> u16 {
    site.proxy.connection = connection;
    site.proxy.tick();
    site.status(user(name))
}

#[test]
fn a_config_that_is_back_in_service_without_a_load_has_the_newest_list() {
    let mut revoking = revoking(json!([{"sub": "leaver"}]));
    assert_eq!(status_on(&mut revoking, 1, "leaver"), 401);
    let mut lifted = updated(&revoking, json!([]));
    for connection in [2, 4, 6] {
        assert_eq!(status_on(&mut lifted, connection, "leaver"), 200);
        let id = stream(&mut lifted, user("leaver"));
        // The earlier listener drains, and its connection still starts requests.
        assert_eq!(status_on(&mut revoking, connection - 1, "leaver"), 401);
        lifted.proxy.advance(PROMISED);
        assert_eq!(have_ended(&lifted, [id]), [false]);

        assert_eq!(status_on(&mut revoking, connection + 1, "other"), 200);
        lifted.proxy.advance(PROMISED);
        assert_eq!(have_ended(&lifted, [id]), [true]);
    }
}

#[test]
fn a_draining_connection_neither_undoes_the_newest_list_nor_escapes_it() {
    let mut draining = revoking(json!([{"sub": "first"}]));
    let mut newest = updated(&draining, json!([{"sub": "leaver"}]));
    assert_eq!(status_on(&mut draining, 7, "other"), 200);
    let id = stream(&mut draining, user("leaver"));
    draining.proxy.advance(PROMISED);
    assert_eq!(have_ended(&draining, [id]), [true]);

    assert_eq!(status_on(&mut newest, 9, "other"), 200);
    assert_eq!(["first", "leaver", "other"].map(|name| status_on(&mut draining, 8, name)), [401, 401, 200]);
}

#[test]
fn an_old_config_that_gets_a_connection_while_the_update_goes_round_does_not_undo_it() {
    let revoked = json!({"revoked": [{"sub": "leaver"}]});
    let mut quick = Site::new(json!({}));
    let mut slow = updated(&quick, json!([]));
    let id = stream(&mut slow, user("leaver"));
    let (mut new_on_quick, mut new_on_slow) =
        (quick.replace(json!({}), revoked.clone()), slow.replace(json!({}), revoked));
    assert_eq!(status_on(&mut new_on_quick, 5, "other"), 200);
    slow.proxy.connection = 9;
    assert_eq!(slow.status(user("other")), 200);
    assert_eq!(status_on(&mut new_on_slow, 9, "other"), 200);
    slow.proxy.advance(PROMISED);
    assert_eq!(have_ended(&slow, [id]), [true]);
}

#[test]
fn the_list_of_a_config_that_was_dropped_unused_does_not_stay_the_newest() {
    for is_dropped in [true, false] {
        let mut site = Site::new(json!({}));
        assert_eq!(status_on(&mut site, 1, "user"), 200);
        let later = updated(&site, json!([{"sub": "user"}]));
        if is_dropped {
            later.proxy.retire();
        }
        assert_eq!(status_on(&mut site, 1, "user"), 200);
        let id = stream(&mut site, user("user"));
        site.proxy.advance(PROMISED);
        assert_eq!(have_ended(&site, [id]), [!is_dropped]);
    }
}

fn active(expires: u64) -> CalloutResult {
    ok(&json!({"active": true, "aud": RESOURCE, "sub": "user", "exp": expires}))
}

/// A listening stream and a running call, with one opaque token.
fn introspected(cache_seconds: u64, expires: u64) -> (Site, [StreamId; 2]) {
    let settings = json!({"client_id": "i", "client_secret": "s", "endpoint": ISSUER, "cache_seconds": cache_seconds});
    let mut site = watching(json!({"introspection": settings}));
    let ids = [Request::get("/mcp"), Request::call("slow")].map(|request| site.start(&request.bearer("opaque")));
    site.proxy.advance_to_next_callout();
    site.proxy.answer_next(active(expires));
    for id in ids {
        site.proxy.respond(id, Response::events(": open\n\n"));
    }
    (site, ids)
}

#[test]
fn the_issuer_is_asked_again_and_only_its_word_ends_a_stream() {
    for (cache_seconds, gap) in [(0, 5), (1, 5), (20, 20)] {
        let (mut site, ids) = introspected(cache_seconds, START + 9000);
        for answer in [active(START + 9000), Err(CalloutError::NoResponse)] {
            let waited = site.proxy.advance_to_next_callout().as_secs();
            assert!((gap..=gap + 1).contains(&waited), "{waited} s with cache_seconds {cache_seconds}");
            assert_eq!(site.proxy.calls.len(), 1);
            site.proxy.answer_next(answer);
        }
        assert!(site.proxy.advance_to_next_callout() >= PROMISED);
        site.proxy.answer_next(ok(&json!({"active": "perhaps"})));
        // This one is never answered.
        site.proxy.advance_to_next_callout();
        site.proxy.calls.clear();
        site.proxy.advance_to_next_callout();
        assert_eq!(have_ended(&site, ids), [false; 2]);
        site.proxy.answer_next(ok(&json!({"active": false})));
        assert_eq!(have_ended(&site, ids), [true; 2]);
        assert!(site.proxy.worker.is_idle());
    }
}

#[test]
fn a_running_call_outlives_a_token_that_expires_while_the_issuer_is_asked() {
    let (mut site, ids) = introspected(1, START + 7);
    site.proxy.advance_to_next_callout();
    site.proxy.advance(Duration::from_millis(2500));
    site.proxy.answer_next(ok(&json!({"active": false})));
    site.proxy.advance(Duration::from_secs(70));
    assert_eq!(have_ended(&site, ids), [true, false]);
}
