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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{manifest_of_kind, simple_config};

    #[test]
    fn the_refusal_is_put_everywhere_and_removed_for_each_port() {
        let manifest =
            manifest_of_kind("EnvoyFilter", &simple_config(), "--sidecar app=mcp --port 80 --port 81").unwrap();
        let patches = manifest["spec"]["configPatches"].as_array().unwrap();
        assert_eq!(patches.len(), 3);

        let filter = &patches[0]["patch"]["value"];
        assert_eq!(filter["typed_config"]["rules"]["action"], "DENY");
        assert_eq!(
            filter["typed_config"]["rules"]["policies"]["port-is-in-no-service"]["permissions"],
            json!([{ "destination_port": 80 }, { "destination_port": 81 }])
        );
        for (index, port) in [(1, 80), (2, 81)] {
            let chain = &patches[index]["match"]["listener"]["filterChain"];
            assert_eq!(chain["destinationPort"], port);
            assert_eq!(chain["filter"]["subFilter"]["name"], filter["name"]);
        }
    }
}
