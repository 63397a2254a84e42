//! `rate_limit`.

use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Request, Response, Site, call_with};

fn per_minute(requests: u32) -> Value {
    json!({"requests": requests, "per_seconds": 60})
}

fn get(subject: &str) -> Request {
    Request::get("/mcp").claims(json!({"sub": subject}))
}

/// How many of 20 such requests pass, in one instant.
fn passed(site: &mut Site, request: &Request) -> usize {
    let statuses: Vec<_> = (0..20).map(|_| site.status(request.clone())).collect();
    assert!(statuses.iter().all(|status| [200, 429].contains(status)), "{statuses:?}");
    statuses.iter().filter(|status| **status == 200).count()
}

/// Another worker of the same proxy, or the same one with a new config.
fn beside(first: &Site, resource: Value) -> Site {
    let mut other = Site::new(resource);
    (other.proxy.shared_data, other.proxy.elapsed) = (first.proxy.shared_data.clone(), first.proxy.elapsed);
    other
}

fn batch(tools: &[&str]) -> Request {
    let call = |name: &&str| json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": name}});
    Request::post(Value::from_iter(tools.iter().map(call))).scope("read")
}

#[test]
fn an_allowance_is_a_burst_and_then_comes_back_evenly() {
    let mut site = Site::new(json!({"rate_limit": per_minute(3)}));
    assert_eq!(passed(&mut site, &get("a")), 3);
    let refused = site.send(get("a"));
    assert_eq!((refused.verdict(), refused.response.header("retry-after")), ((429, "rate_limit"), Some("20")));
    assert!(refused.response.text().contains("wait 20 seconds"));
    for (seconds, expected) in [(19, 0), (1, 1), (40, 2), (600, 3)] {
        site.proxy.advance(Duration::from_secs(seconds));
        assert_eq!(passed(&mut site, &get("a")), expected, "after {seconds} s more");
    }
}

#[test]
fn by_says_who_shares_an_allowance() {
    let first = json!({"sub": "a", "client_id": "c", "org": "o"});
    for (by, same, other) in [
        (json!("subject"), json!({"sub": "a"}), Some(json!({"sub": "b", "client_id": "c"}))),
        (json!("client"), json!({"sub": "b", "client_id": "c"}), Some(json!({"sub": "a", "client_id": "d"}))),
        (json!({"claim": "org"}), json!({"sub": "b", "org": "o"}), Some(json!({"sub": "a", "org": "p"}))),
        (json!({"claim": "none"}), json!({"sub": "b"}), None),
        (json!("all"), json!({"sub": "b"}), None),
    ] {
        let mut site = Site::new(json!({"rate_limit": {"requests": 2, "per_seconds": 60, "by": by}}));
        let mut passed = |claims| passed(&mut site, &Request::get("/mcp").claims(claims));
        assert_eq!((passed(first.clone()), passed(same)), (2, 0), "{by}");
        assert!(other.is_none_or(|other| passed(other) == 2), "{by}");
    }
}

#[test]
fn workers_share_a_count_and_a_reload_keeps_it() {
    let limited = json!({"name": "t", "rate_limit": per_minute(5)});
    let (rules, call) = (json!({"mcp": {"tools": [limited]}}), Request::call("t").scope("read"));
    let mut first = Site::new(rules.clone());
    assert_eq!([first.status(call.clone()), first.status(call.clone())], [200; 2]);
    assert_eq!(passed(&mut beside(&first, rules), &call), 3);
    assert_eq!(passed(&mut beside(&first, json!({"mcp": {"tools": [{"name": "new"}, limited]}})), &call), 0);
}

#[test]
fn a_worker_that_was_held_up_resets_no_count() {
    let rules = json!({"rate_limit": per_minute(2)});
    let mut first = Site::new(rules.clone());
    let mut late = beside(&first, rules);
    first.proxy.advance(Duration::from_secs(5));
    assert_eq!((passed(&mut first, &get("a")), passed(&mut late, &get("a"))), (2, 0));
}

#[test]
fn a_clock_that_is_set_back_neither_locks_a_caller_out_nor_resets_a_count() {
    for seconds in [1, 30, 3600] {
        let rules = json!({"rate_limit": per_minute(6)});
        let mut first = Site::new(rules.clone());
        let mut second = beside(&first, rules.clone());
        assert_eq!((passed(&mut first, &get("spent")), first.status(get("sparing"))), (6, 200));
        let set_back = Duration::from_secs(seconds);
        (first.proxy.set_back, second.proxy.set_back) = (set_back, set_back);
        assert_eq!(first.send(get("spent")).response.header("retry-after"), Some("10"), "{seconds} s");
        assert_eq!(passed(&mut second, &get("sparing")), 5, "{seconds} s");

        // This config is loaded afterwards, and so has not seen the clock go back.
        first.proxy.advance(Duration::from_secs(20));
        let mut reloaded = first.reloaded(rules, json!({}));
        assert_eq!(passed(&mut reloaded, &get("spent")), 2, "{seconds} s");
    }
}

#[test]
fn when_the_table_is_full_newcomers_share_an_allowance_and_nobody_is_reset() {
    let top = json!({"limits": {"rate_counts": 4}});
    let mut site = Site::with(json!({"rate_limit": per_minute(2)}), json!({}), top);
    let each: Vec<_> = (0..8).map(|user| passed(&mut site, &get(&format!("u{user}")))).collect();
    assert_eq!(each, [2, 2, 2, 2, 2, 0, 0, 0]);
    assert_eq!(passed(&mut site, &get("u0")), 0);
    site.proxy.advance(Duration::from_secs(61));
    assert_eq!([passed(&mut site, &get("u6")), passed(&mut site, &get("u7"))], [2, 2]);
}

#[test]
fn each_message_of_a_batch_counts_and_a_refused_batch_costs_nothing() {
    let tools = json!([{"name": "t", "rate_limit": per_minute(3)}, {"name": "*"}]);
    let mut site = Site::new(json!({"rate_limit": per_minute(6), "mcp": {"tools": tools}}));
    assert_eq!(site.status(batch(&["t", "free", "t"])), 200);
    assert_eq!(site.status(batch(&["t", "t"])), 429);
    assert_eq!(passed(&mut site, &batch(&["t"])), 1);
    assert_eq!(passed(&mut site, &batch(&["free"])), 2);
}

#[test]
fn only_what_is_otherwise_allowed_counts() {
    let mut site = Site::mcp(json!({"tools": [{"name": "t", "arguments": {"a": 1}, "rate_limit": per_minute(2)}]}));
    for _ in 0..3 {
        assert_eq!(site.status(call_with("t", json!({"a": 2})).scope("read")), 403);
    }
    assert_eq!(passed(&mut site, &call_with("t", json!({"a": 1})).scope("read")), 2);
}

#[test]
fn a_rule_counts_a_request_once_in_however_many_ways_it_matches() {
    let mut site = Site::new(json!({
        "routes": [{"path": "/mcp/files/*", "rate_limit": per_minute(2)}],
        "mcp": {
            "methods": [{"name": "ping", "rate_limit": per_minute(3)}],
            "resources": [{"uri": "file:///*", "rate_limit": per_minute(4)}],
        },
    }));
    assert_eq!(passed(&mut site, &Request::get("/mcp/files//A%2561").scope("read")), 2);
    assert_eq!(passed(&mut site, &Request::rpc("ping", json!({})).scope("read")), 3);
    assert_eq!(passed(&mut site, &Request::read("file:///A;b?c#d").scope("read")), 4);
}

#[test]
fn callers_without_a_token_share_an_allowance() {
    let mut site = Site::new(json!({
        "rate_limit": per_minute(3),
        "routes": [{"path": "/mcp/docs", "public": true, "rate_limit": per_minute(5)}],
        "mcp": {"tools": [{"name": "t", "public": true}]},
    }));
    assert_eq!(passed(&mut site, &Request::get("/mcp/docs")), 5);
    assert_eq!(passed(&mut site, &Request::call("t")), 3);
    assert_eq!(passed(&mut site, &Request::call("t").scope("read")), 3);
}

#[test]
fn a_dry_run_reports_what_it_would_slow() {
    let mut site = Site::new(json!({"mode": "report", "rate_limit": per_minute(1)}));
    assert_eq!(site.send(get("a")).verdict(), (200, "token"));
    assert_eq!(site.send(get("a")).verdict(), (200, "rate_limit"));
}

#[test]
fn a_count_outlasts_a_new_order_of_methods() {
    let with = |methods: Value| json!({"routes": [{"path": "/mcp", "methods": methods, "rate_limit": per_minute(3)}]});
    let mut first = Site::new(with(json!(["GET", "POST"])));
    assert_eq!(passed(&mut first, &get("a")), 3);
    assert_eq!(passed(&mut beside(&first, with(json!(["post", "GET"]))), &get("a")), 0);
}

#[test]
fn a_body_that_is_refused_after_its_json_has_passed_spends_no_allowance() {
    let mut site = Site::new(json!({"mcp": {"tools": [{"name": "echo", "rate_limit": per_minute(1)}]}}));
    let mut call = Request::call("echo").scope("read");
    crate::support::remove(&mut call.headers, "content-length");
    let mut send_with_ending = |ending: &str| {
        let id = site.open(&call);
        site.proxy.send(id, Some((call.body.clone(), false)));
        site.proxy.send(id, Some((ending.into(), true)));
        let finished = site.finish(id, Response::new(200));
        (finished.response.status(), finished.seen.body_forwarded.len())
    };
    assert_eq!(send_with_ending("{}"), (400, 0));
    assert_eq!(send_with_ending("\n"), (200, call.body.len() + 1));
    assert_eq!(send_with_ending("\n"), (429, 0));
}

#[test]
fn every_limit_of_a_list_must_have_room_and_a_refusal_counts_against_none() {
    let limits = json!([per_minute(3), {"requests": 5, "per_seconds": 86400}]);
    for resource in [json!({"rate_limit": limits}), json!({"routes": {"path": "/mcp", "rate_limit": limits}})] {
        let mut site = Site::new(resource);
        for expected in [3, 2, 0] {
            assert_eq!(passed(&mut site, &get("a")), expected);
            site.proxy.advance(Duration::from_secs(60));
        }
    }
}

#[test]
fn the_names_of_one_rule_share_its_limit_in_whatever_order() {
    let resource = |names: [&str; 2]| json!({"mcp": {"tools": {"name": names, "rate_limit": per_minute(3)}}});
    let mut site = Site::new(resource(["a", "b*"]));
    assert_eq!(site.status(batch(&["a", "b1"])), 200);
    assert_eq!(passed(&mut beside(&site, resource(["b*", "a"])), &batch(&["b2"])), 1);

    let mut site = Site::mcp(json!({"resources": {"uri": ["a://*", "b://*"], "rate_limit": per_minute(3)}}));
    assert_eq!(["a://1", "b://1"].map(|uri| passed(&mut site, &Request::read(uri).scope("read"))), [3, 0]);
}

#[test]
fn of_the_alternatives_the_first_that_holds_is_counted() {
    let plans = json!([
        {"claims": {"plan": "staff"}},
        {"claims": {"plan": "pro"}, "rate_limit": per_minute(5)},
        {"rate_limit": per_minute(2)},
    ]);
    for resource in [
        json!({"any_of": plans}),
        json!({"any_of": plans, "mcp": {}}),
        json!({"routes": {"path": "/mcp", "any_of": plans}}),
        json!({"mcp": {"tools": {"name": "t", "any_of": plans}}}),
    ] {
        let mut site = Site::new(resource);
        let counts =
            ["staff", "pro", "free"].map(|plan| passed(&mut site, &Request::call("t").claims(json!({"plan": plan}))));
        assert_eq!(counts, [20, 5, 2]);
    }

    let by_size = json!([{"arguments": {"n": {"max": 9}}, "rate_limit": per_minute(3)}, {"rate_limit": per_minute(3)}]);
    let mut site = Site::mcp(json!({"tools": {"name": "t", "any_of": by_size}}));
    let call =
        |n| json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": "t", "arguments": {"n": n}}});
    assert_eq!(site.status(Request::post(json!([1, 99, 99].map(call))).scope("read")), 200);
    assert_eq!([1, 99].map(|n| passed(&mut site, &call_with("t", json!({"n": n})).scope("read"))), [2, 1]);
}

#[test]
fn a_resources_limit_counts_only_work_and_the_rest_is_bounded_apart() {
    let mut site = Site::new(json!({"rate_limit": per_minute(2), "mcp": {}}));
    let upkeep = [
        Request::rpc("initialize", json!({})),
        Request::rpc("server/discover", json!({})),
        Request::rpc("ping", json!({})),
        Request::post(json!({"jsonrpc": "2.0", "method": "notifications/cancelled"})),
        Request::post(json!({"jsonrpc": "2.0", "id": 1, "result": {}})),
        Request::get("/mcp"),
        Request::new("DELETE", "/mcp"),
    ]
    .map(|request| request.scope("read"));
    assert_eq!(upkeep.each_ref().map(|request| passed(&mut site, request)), [20; 7]);
    assert_eq!(passed(&mut site, &batch(&["t"])), 2);

    for work in [
        Request::rpc("tools/list", json!({})),
        Request::post(json!({"jsonrpc": "2.0", "method": "tools/call", "params": {"name": "t"}})),
        Request::rpc("ping", json!({})).header(":path", "/mcp/report"),
        Request::new("DELETE", "/mcp/report"),
    ] {
        assert_eq!(site.status(work.scope("read")), 429);
    }
    let further: usize = (0..30).map(|_| passed(&mut site, &upkeep[2])).sum();
    assert_eq!(7 * 20 + further, 600 + 4 * 2);
}
