//! Closes a `--port` that is in no Service.
//!
//! Istio serves all such ports from one filter chain, which it builds for port 0. A plugin that names ports is left
//! out of that chain, and a policy cannot tell it from the port's own.

use serde_json::{Value, json};

use super::IstioOptions;
use super::attachment::Place;
use super::envoy_filter::{RBAC_FILTER, insertion, removal};

/// A refusal goes into every chain, and then out of those built for the ports, which are the ones with the plugin.
/// That rests on no chain's name, and a removal that misses leaves the port closed.
pub fn patches(place: &Place<'_>, arguments: &IstioOptions) -> Vec<Value> {
    let ports = place.ports();
    if ports.is_empty() {
        return Vec::new();
    }
    let name = format!("{}-undeclared-port", arguments.name);
    let permissions: Value = ports.iter().map(|port| json!({ "destination_port": port })).collect();
    // Envoy's access log gives the policy's name as the reason for the 403.
    let policies = json!({ "port-is-in-no-service": { "permissions": permissions, "principals": [{ "any": true }] } });
    let refusal = json!({ "@type": RBAC_FILTER, "rules": { "action": "DENY", "policies": policies } });
    let inserted = insertion(place, json!({ "name": name, "typed_config": refusal }));
    let removed = ports.iter().map(|port| removal(place, &name, None, Some(*port)));
    std::iter::once(inserted).chain(removed).collect()
}
