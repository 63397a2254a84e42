//! Closes the way round the filter on a port whose protocol Istio has to guess.
//!
//! There, what does not look like HTTP/1.1 or HTTP/2 is proxied as TCP, past every HTTP filter. Servers take some of
//! it for HTTP all the same: HTTP/1.0, or a request after an empty line.

use std::collections::BTreeSet;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;
use serde_json::{Value, json};

use super::manifest::{self, IstioKind};
use super::options::IstioOptions;
use super::placement::Placement;
use crate::outcome::Misuse;
use crate::render::plugin::present;

/// Returns the AuthorizationPolicy that denies raw TCP, if the proxy is to have one. A gateway gets it only with
/// `--http-only`: its listeners state their protocols, and some are meant for TCP.
pub fn policy(config: &Config, placement: &Placement<'_>, options: &IstioOptions) -> Result<Option<Value>, Misuse> {
    let is_gateway = matches!(placement, Placement::Gateway(_));
    if is_gateway && !options.http_only && !options.allow_tcp.is_empty() {
        return Err(Misuse("a gateway passes raw TCP on every port: remove --allow-tcp, or add --http-only".into()));
    }

    let enforces = config.resources.iter().any(|resource| resource.mode == Mode::Enforce);
    let is_wanted = options.http_only || !placement.ports().is_empty() || (enforces && !is_gateway);
    if !is_wanted {
        return Ok(None);
    }

    // Every HTTP request has a method, so none matches `notMethods`. For TCP, Istio drops that condition and denies
    // whatever matches the others.
    let operation = present(json!({
        "ports": port_list(&placement.ports()),
        "notPorts": port_list(&options.allow_tcp),
        "notMethods": ["*"],
    }));
    let spec = json!({ "action": "DENY", "rules": [{ "to": [{ "operation": operation }] }] });
    let name = format!("{}-http-only", options.name);
    Ok(Some(manifest::attached(IstioKind::AuthorizationPolicy, &name, placement, options, spec)))
}

/// Returns the ports as a policy lists them: as strings, in order and without repeats. An empty list is `None`.
fn port_list(ports: &[u16]) -> Option<Vec<String>> {
    if ports.is_empty() {
        return None;
    }
    let sorted: BTreeSet<&u16> = ports.iter().collect();
    Some(sorted.into_iter().map(u16::to_string).collect())
}

/// Tells the user what happens to raw TCP, for a sidecar or a waypoint that filters all its ports.
pub fn note(placement: &Placement<'_>, has_policy: bool) -> Option<String> {
    if matches!(placement, Placement::Gateway(_)) || !placement.ports().is_empty() {
        return None;
    }
    let note = if has_policy {
        "raw TCP would skip the filter, so it is refused on every port: --allow-tcp PORT opens one for another protocol"
    } else {
        "raw TCP skips the filter, and passes until a resource has `mode: enforce`: --http-only refuses it now"
    };
    Some(note.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{istio_misuse, manifest_of_kind, simple_config};

    /// Returns the operation that the policy denies, if there is a policy.
    fn denied(config: &Value, options: &str) -> Option<Value> {
        let mut policy = manifest_of_kind("AuthorizationPolicy", config, options)?;
        assert_eq!(policy["spec"]["action"], "DENY");
        Some(policy["spec"]["rules"][0]["to"][0]["operation"].take())
    }

    #[test]
    fn raw_tcp_is_denied_by_default_where_a_sidecar_or_waypoint_enforces() {
        let all_tcp = Some(json!({ "notMethods": ["*"] }));
        let mut config = simple_config();
        assert_eq!(denied(&config, "--sidecar app=mcp"), all_tcp);
        assert_eq!(denied(&config, "--waypoint edge"), all_tcp);
        assert_eq!(denied(&config, "--gateway edge"), None);
        assert_eq!(denied(&config, "--gateway edge --http-only"), all_tcp);

        config["defaults"]["mode"] = json!("report");
        assert_eq!(denied(&config, "--sidecar app=mcp"), None);
        assert_eq!(
            denied(&config, "--sidecar app=mcp --port 80"),
            Some(json!({ "ports": ["80"], "notMethods": ["*"] }))
        );
    }

    #[test]
    fn allowed_ports_are_exempt_and_need_a_policy() {
        assert_eq!(
            denied(&simple_config(), "--sidecar app=mcp --allow-tcp 10 --allow-tcp 9 --allow-tcp 10"),
            Some(json!({ "notPorts": ["9", "10"], "notMethods": ["*"] }))
        );
        assert!(istio_misuse(&simple_config(), "--gateway edge --allow-tcp 9").contains("add --http-only"));
    }
}
