//! What a replaced config keeps, and what else must fit in a VM's memory.

use std::time::Duration;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::revoked::bytes_in_use;
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE, Request, Response, Site};

const MEBIBYTE: u64 = 1 << 20;

fn with_id(id: &str) -> Request {
    Request::get("/mcp").claims(json!({"jti": id}))
}

/// Loads a config with these revoked ids beside those that the VM has already.
fn reload(sites: &mut Vec<Site>, ids: Vec<String>) {
    let later = sites[0].reloaded(json!({}), json!({"revoked": [{"jti": ids}]}));
    later.proxy.take_over_from(sites.iter_mut().map(|site| &mut site.proxy));
    sites.push(later);
}

fn ids(prefix: &str, count: usize) -> Vec<String> {
    (0..count).map(|index| format!("{prefix}-{index}")).collect()
}

#[test]
fn a_replaced_config_drops_its_cache_and_keeps_its_streams_and_its_checks() {
    let mut sites = vec![Site::with(json!({}), json!({"revoked": [{"jti": "first"}]}), json!({}))];
    let stream = sites[0].start(&with_id("open"));
    sites[0].proxy.respond(stream, Response::events(": open\n\n"));
    assert!(sites[0].proxy.worker.cache_bytes() > 0);
    reload(&mut sites, ids("second", 1));

    let replaced = &mut sites[0];
    assert_eq!(replaced.proxy.worker.cache_bytes(), 0);
    assert_eq!(["first", "good"].map(|id| replaced.status(with_id(id))), [401, 200]);
    replaced.proxy.advance(Duration::from_secs(30));
    assert!(replaced.proxy.worker.cache_bytes() > 0, "a config that is back in service has a cache");
    replaced.proxy.advance(Duration::from_secs(35));
    assert_eq!(replaced.proxy.worker.cache_bytes(), 0);
    assert!(!replaced.proxy.streams[&stream].was_reset);
}

#[test]
fn edits_of_a_long_list_grow_neither_the_vm_nor_shared_data() {
    let shared_bytes = |site: &Site| site.proxy.shared_data.borrow().values().map(|(bytes, _)| bytes.len()).sum();
    let mut sites = vec![Site::new(json!({}))];
    reload(&mut sites, ids("gone", 10_000));
    let (in_vm, shared): (usize, usize) = (bytes_in_use(), shared_bytes(&sites[0]));
    for edit in 1..=20 {
        reload(&mut sites, ids("gone", 10_000 + edit));
    }
    assert!(bytes_in_use() < in_vm * 11 / 10, "{} bytes after {in_vm}", bytes_in_use());
    assert!(shared_bytes(&sites[0]) < shared * 11 / 10, "{} bytes after {shared}", shared_bytes(&sites[0]));
    assert_eq!(["gone-10000", "gone-10001"].map(|id| sites[2].status(with_id(id))), [401, 200]);
    drop(sites);
    assert_eq!(bytes_in_use(), 0);
}

#[test]
fn a_replaced_config_that_has_to_give_up_its_list_passes_nothing_until_it_has_it_back() {
    let mut sites = vec![Site::new(json!({}))];
    for prefix in ["a", "b", "c", "d", "e", "f"] {
        reload(&mut sites, ids(prefix, 250_000));
    }
    assert!(bytes_in_use() <= 32 << 20, "{} bytes", bytes_in_use());
    assert_eq!(["a-1", "good"].map(|id| sites[1].status(with_id(id))), [503, 503]);
    assert_eq!(sites[1].send(with_id("good")).verdict(), (503, "revoked_list"));
    assert_eq!(["e-1", "good"].map(|id| sites[5].status(with_id(id))), [401, 200]);

    // Envoy goes back to the first list, and only another thread loads it anew.
    drop(sites[0].reloaded(json!({}), json!({"revoked": [{"jti": ids("a", 250_000)}]})));
    sites[1].proxy.tick();
    assert_eq!(["a-1", "good"].map(|id| sites[1].status(with_id(id))), [401, 200]);
}

fn mistakes_in(limits: &Value) -> String {
    let document = json!({"resources": [{"resource": RESOURCE, "authorization_servers": ISSUER}], "limits": limits});
    let problems = Config::load(document.to_string().as_bytes(), &|_| None).err().unwrap_or_default();
    problems.iter().map(ToString::to_string).collect()
}

#[test]
fn limits_that_the_vm_cannot_hold_are_a_mistake() {
    let most = 1024 * MEBIBYTE;
    let alone =
        "held_bytes cache_bytes token_bytes document_bytes uri_bytes waiting_requests introspection_calls issuers";
    let mut cases: Vec<_> = alone.split(' ').map(|key| (json!({key: most}), key)).collect();
    cases.extend([
        (json!({"body_bytes": most, "held_bytes": most}), "body_bytes"),
        (json!({"body_bytes": 32 * MEBIBYTE, "batch_messages": most}), "batch_messages"),
        (json!({"body_bytes": 32 * MEBIBYTE, "subscriptions": most}), "subscriptions"),
        // Each of these fits without the other.
        (json!({"held_bytes": 256 * MEBIBYTE, "cache_bytes": 256 * MEBIBYTE}), "held_bytes"),
    ]);
    for (limits, key) in cases {
        let told = mistakes_in(&limits);
        assert!(told.starts_with("limits: ") && told.contains(&format!("`{key}`")), "{limits}: {told}");
    }
    for limits in [
        json!({"held_bytes": 256 * MEBIBYTE, "body_bytes": 32 * MEBIBYTE}),
        json!({"held_bytes": 128 * MEBIBYTE, "body_bytes": 100 * MEBIBYTE}),
        json!({"cache_bytes": 256 * MEBIBYTE, "token_bytes": 65_536, "issuers": 10_000}),
        json!({"body_bytes": most, "dpop_proofs": most, "rate_counts": most, "keys": most, "json_depth": most}),
    ] {
        assert_eq!(mistakes_in(&limits), "", "{limits}");
    }
}
