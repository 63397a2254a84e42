//! When a shared bound runs out, the caller that holds the most of it loses.

use oauth_resource_filter::base::callout::CalloutResponse;
use oauth_resource_filter::pipeline::{StreamId, TICK};
use serde_json::json;

use crate::support::{ISSUER, Request, Response, Site, merged};

fn with_room(held_bytes: usize) -> Site {
    let mcp = json!({"tools": [{"name": "ok"}], "public_discovery": true});
    Site::with(json!({"mcp": mcp}), json!({}), json!({"limits": {"held_bytes": held_bytes}}))
}

/// Each has a token of its own, unless it has none.
fn stall(site: &mut Site, subject: Option<&str>, bytes: usize) -> StreamId {
    let token = subject.map(|sub| site.token(&json!({"sub": sub, "jti": site.proxy.streams.len()})));
    let request = token.iter().fold(Request::call("ok"), |request, token| request.bearer(token));
    let id = site.open(&request);
    site.proxy.send(id, Some((vec![b' '; bytes], false)));
    id
}

fn refusals(site: &Site, ids: &[StreamId]) -> usize {
    ids.iter().filter(|id| site.proxy.streams[id].reply.as_ref().is_some_and(|reply| reply.status == 503)).count()
}

fn call_as(site: &mut Site, subject: &str) -> u16 {
    let request = Request::call("ok").bearer(&site.token(&json!({"sub": subject})));
    let id = site.open(&request);
    site.proxy.send(id, Some((request.body.clone(), false)));
    site.proxy.send(id, Some((Vec::new(), true)));
    site.finish(id, Response::new(200)).response.status()
}

#[test]
fn a_caller_alone_has_all_the_room_and_no_more() {
    let mut site = with_room(4000);
    let ids: Vec<_> = (0..5).map(|_| stall(&mut site, Some("alice"), 1000)).collect();
    assert_eq!((refusals(&site, &ids[..4]), refusals(&site, &ids[4..])), (0, 1));
}

#[test]
fn the_subject_that_holds_the_most_gives_room_to_another() {
    let mut site = with_room(4000);
    let many: Vec<_> = (0..4).map(|_| stall(&mut site, Some("alice"), 1000)).collect();
    assert_eq!(call_as(&mut site, "bob"), 200);
    let few = [stall(&mut site, Some("bob"), 900)];
    site.proxy.advance(TICK);
    assert_eq!((refusals(&site, &many), refusals(&site, &few)), (1, 0));
}

#[test]
fn callers_without_a_token_have_half_the_room_together_and_displace_nobody() {
    let mut site = with_room(4000);
    let crowd: Vec<_> = (0..4).map(|_| stall(&mut site, None, 1000)).collect();
    assert_eq!((refusals(&site, &crowd), call_as(&mut site, "bob")), (2, 200));

    let mut site = with_room(4000);
    let known: Vec<_> = (0..4).map(|_| stall(&mut site, Some("alice"), 1000)).collect();
    let unknown = [stall(&mut site, None, 10)];
    site.proxy.advance(TICK);
    assert_eq!((refusals(&site, &known), refusals(&site, &unknown)), (0, 1));
}

#[test]
fn a_token_that_was_lately_active_goes_before_unknown_ones() {
    let introspection = json!({"client_id": "a", "client_secret": "b", "endpoint": ISSUER, "cache_seconds": 1});
    let limits = json!({"limits": {"waiting_requests": 3, "introspection_calls": 1}});
    let mut site = Site::with(json!({}), json!({"introspection": introspection}), limits);
    let answer = |site: &mut Site, active: bool| {
        let claims = crate::support::claims(ISSUER, crate::support::RESOURCE);
        let body = merged(claims, &json!({"active": active})).to_string().into();
        site.proxy.advance_to_next_callout();
        site.proxy.answer_next(Ok(CalloutResponse::new(200, body)));
    };
    site.proxy.get("good");
    answer(&mut site, true);
    site.proxy.advance(std::time::Duration::from_secs(2));

    let flood: Vec<_> = (0..5).map(|index| site.proxy.get(&format!("made-up-{index}"))).collect();
    site.proxy.advance_to_next_callout();
    let good = site.proxy.get("good");
    answer(&mut site, false);
    assert!(site.proxy.calls[0].1.body().unwrap().starts_with("token=good&"));
    answer(&mut site, true);
    assert_eq!((site.proxy.status(good), refusals(&site, &flood)), (Some(200), 3));
}

#[test]
fn a_small_whole_body_without_a_token_passes_while_another_has_all_the_room() {
    let mut site = with_room(1 << 20);
    let held = [stall(&mut site, Some("alice"), 1 << 20)];
    let ping = Request::post(r#"{"jsonrpc": "2.0", "id": 1, "method": "tools/list"}"#);
    assert_eq!((site.status(ping), refusals(&site, &held)), (200, 0));
}

#[test]
fn many_uris_with_an_escape_a_query_and_a_fragment_are_ordinary() {
    let mut site = Site::mcp(json!({"resources": [{"uri": "file:///*", "scopes": "admin"}, {"uri": "*"}]}));
    let uris: Vec<_> = (0..200).map(|index| format!("https://example.com/docs/a%20b.md?rev={index}#top")).collect();
    let params = json!({"notifications": {"resourceSubscriptions": uris}});
    let body = json!({"jsonrpc": "2.0", "id": 1, "method": "subscriptions/listen", "params": params});
    assert_eq!(site.status(Request::post(body.to_string()).scope("read")), 200);
}
