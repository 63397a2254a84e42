//! Closes a `--port` that is in no Service.
//!
//! Istio serves all such ports from one filter chain, which it builds for port 0. A plugin that names ports is left
//! out of that chain, and a policy cannot tell that chain from the port's own.

use serde_json::{Value, json};

use super::envoy_filter::{RBAC_FILTER, insertion, removal};
use super::options::IstioOptions;
use super::placement::Placement;

/// Returns patches that put a refusal into every chain, and then take it out of the chains built for the ports, which
/// are the ones with the plugin. This depends on no chain's name, and a removal that misses leaves the port closed.
pub fn patches(placement: &Placement<'_>, options: &IstioOptions) -> Vec<Value> {
    let ports = placement.ports();
    if ports.is_empty() {
        return Vec::new();
    }

    let name = format!("{}-undeclared-port", options.name);
    let mut patches = vec![insertion(placement, json!({ "name": name, "typed_config": refusal(&ports) }))];
    for port in ports {
        patches.push(removal(placement, &name, None, Some(port)));
    }
    patches
}

/// Returns the settings of an RBAC filter that denies every request to these ports.
fn refusal(ports: &[u16]) -> Value {
    let permissions: Vec<Value> = ports.iter().map(|port| json!({ "destination_port": port })).collect();
    // Envoy's access log gives the policy's name as the reason for the 403.
    let policies = json!({ "port-is-in-no-service": { "permissions": permissions, "principals": [{ "any": true }] } });
    json!({ "@type": RBAC_FILTER, "rules": { "action": "DENY", "policies": policies } })
}
