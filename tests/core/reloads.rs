//! What a replaced config keeps.

use oauth_resource_filter::config::Config;
use serde_json::{Value, json};

use crate::support::{ISSUER, RESOURCE};

const MEBIBYTE: u64 = 1 << 20;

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
