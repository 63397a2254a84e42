//! Checks that an EnvoyExtensionPolicy puts the filter in front of its server, and before the policies that trust it.

use oauth_resource_filter::config::Config;

use super::chain;
use crate::finding::Finding;
use crate::host_choice;
use crate::input::{ExtensionPolicy, PolicyGap, Source};

pub fn check(source: &Source, policy: &ExtensionPolicy, config: &Config) -> Vec<Finding> {
    let mut findings: Vec<Finding> = policy.gaps.iter().map(describe_gap).collect();
    findings.extend(host_choice::weaker_choice(config, &source.document, &policy.routes));

    if policy.follows_outside_policy {
        let message = "a SecurityPolicy's `extAuth` runs before this filter, so it sees Mcp-Name and the identity \
                       headers as the client wrote them: in the EnvoyProxy, write `filterOrder: [{name: \
                       envoy.filters.http.ext_authz, after: envoy.filters.http.wasm}]`";
        findings.push(Finding::warning("", message));
    }

    if policy.decides_by_mcp_headers {
        findings.extend(chain::unchecked_mcp_headers(config));
    }

    for resource in &config.resources {
        let needs_access_log = resource.audit.as_ref().is_some_and(|audit| audit.log.is_none());
        if needs_access_log && !policy.logs_audit {
            let message = "Envoy Gateway's own access log leaves the records out: write `audit: {log: warn}`, as \
                           `render envoy-gateway` does";
            findings.push(Finding::warning(format!("{}.audit", resource.place), message));
            break;
        }
    }
    findings
}

/// Describes a gap. It is an error if it leaves the policy's own route open, and a warning if it may be intended.
fn describe_gap(gap: &PolicyGap) -> Finding {
    match gap {
        PolicyGap::WholeGateway => Finding::warning(
            "",
            "a route with its own EnvoyExtensionPolicy loses its Gateway's, and so the filter: target the HTTPRoute",
        ),
        PolicyGap::OneRule(route) => Finding::warning(
            "",
            format!("only one rule of the route {route} is filtered, and its others are open: remove `sectionName`"),
        ),
        PolicyGap::TargetElsewhere(target) => Finding::error(
            "",
            format!("this file has the {target} in another namespace, so nothing is filtered: move the policy there"),
        ),
        PolicyGap::RivalPolicy(policy) => Finding::error(
            "",
            format!("the EnvoyExtensionPolicy {policy} is for the same route, and can replace this one: make them one"),
        ),
        PolicyGap::UnknownTarget(route) => {
            Finding::warning("", format!("this file has routes, and none named {route}: those are not filtered"))
        }
        PolicyGap::ReplacedPolicy(policy) => Finding::warning(
            "",
            format!("on its route, this policy replaces {policy}, a Gateway's: repeat that one's extensions here"),
        ),
        PolicyGap::OtherConfig(route) => Finding::warning(
            "",
            format!(
                "the route {route} leads other hosts to the same Service under another config, so a caller can pick \
                 the weaker by its Host: put both hosts in one config"
            ),
        ),
        PolicyGap::OtherRoute(route) => Finding::warning(
            "",
            format!("the route {route} leads to the same backend without the filter: remove it, or target it too"),
        ),
    }
}
