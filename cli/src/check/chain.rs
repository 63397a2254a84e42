//! Checks that the filters which judge a call by its headers see the headers that ours has checked.

use oauth_resource_filter::config::Config;

use crate::finding::Finding;
use crate::input::{Platform, Wiring};

pub fn check(wiring: &Wiring, config: &Config) -> Vec<Finding> {
    let mut findings = Vec::new();
    if !config.resources.iter().any(|resource| resource.mcp.is_some()) {
        return findings;
    }
    let sets_headers = config.resources.iter().any(|resource| resource.sets_mcp_headers());
    let mut decides_by_mcp_headers = wiring.filter_chain.decides_by_mcp_headers;

    // A rate limit or RBAC by address belongs before this filter, so those count only beside `set_headers`.
    for kind in &wiring.filter_chain.only_earlier {
        if sets_headers || *kind == "ext_authz" {
            let message = format!(
                "the {kind} filter stands before this one, so it sees Mcp-Name and the identity headers as the client \
                 wrote them: to judge the checked call, put it after"
            );
            findings.push(Finding::warning("", message));
        }
    }

    if let Platform::Istio(mesh) = &wiring.platform {
        let namespace = wiring.namespace.as_deref();
        if wiring.follows_custom_policies && mesh.has_custom_policy(namespace) {
            let message = "Istio runs a CUSTOM AuthorizationPolicy before this plugin, so its provider sees Mcp-Name and \
                           the identity headers as the client wrote them: use `render istio --kind envoy-filter`, \
                           which puts the filter first";
            findings.push(Finding::warning("", message));
        }
        decides_by_mcp_headers |=
            mesh.authorizes_by_header("mcp-name", namespace) || mesh.authorizes_by_header("mcp-method", namespace);
    }

    if decides_by_mcp_headers && !sets_headers {
        let message = "another filter decides by Mcp-Method or Mcp-Name, which a client can leave out: write \
                       `mcp.set_headers: true`";
        findings.push(Finding::warning("", message));
    }
    findings
}
