//! Has Envoy turn the parts of the counter names that `counters_by_resource` gives into labels.

use serde_json::{Value, json};

/// Matches the start of those names, which go on with `.OUTCOME.CAUSE.RESOURCE`.
const PREFIX: &str = r"^wasmcustom\.oauth_resource\.requests";

/// Returns the bootstrap's `stats_config`.
pub fn stats_config() -> Value {
    json!({
        "stats_tags": [
            tag("outcome", r"(\.(\w+))\."),
            tag("cause", r"\.\w+(\.(\w+))\."),
            tag("resource", r"\.\w+\.\w+(\.(.+))$"),
        ],
    })
}

/// Defines one label. Envoy takes the pattern's first group out of the name, and the second is the label's value.
fn tag(name: &str, pattern: &str) -> Value {
    json!({ "tag_name": name, "regex": format!("{PREFIX}{pattern}") })
}
