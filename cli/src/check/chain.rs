//! Checks that the filters which judge a call by its headers see the headers that ours has checked.

use oauth_resource_filter::config::Config;

use crate::finding::Finding;
use crate::input::{Platform, Wiring};

const MCP_HEADERS: [&str; 2] = ["mcp-method", "mcp-name"];

pub fn check(wiring: &Wiring, config: &Config) -> Vec<Finding> {
    let mut findings = earlier_filters(wiring, config);
    let mut decides_by_mcp_headers = MCP_HEADERS.iter().any(|header| wiring.filter_chain.later_decides_by(header));

    if let Platform::Istio(mesh) = &wiring.platform
        && has_mcp(config)
    {
        let namespace = wiring.namespace.as_deref();
        if wiring.follows_custom_policies && mesh.has_custom_policy(namespace) {
            let message = "Istio runs a CUSTOM AuthorizationPolicy before this plugin, so its provider sees Mcp-Name and \
                           the identity headers as the client wrote them: use `render istio --kind envoy-filter`, \
                           which puts the filter first";
            findings.push(Finding::warning("", message));
        }
        decides_by_mcp_headers |= MCP_HEADERS.iter().any(|header| mesh.authorizes_by_header(header, namespace));
    }

    if decides_by_mcp_headers {
        findings.extend(unchecked_mcp_headers(config));
    }
    findings
}

/// Warns of each filter that judges the call or the caller before ours has seen the request.
fn earlier_filters(wiring: &Wiring, config: &Config) -> Vec<Finding> {
    let chain = &wiring.filter_chain;
    let mut findings = Vec::new();
    for filter in &chain.earlier {
        let kind = filter.kind;
        // A rate limit or RBAC by address belongs before this filter, so a filter counts by the headers that it names.
        let names_checked_header = MCP_HEADERS.iter().any(|header| filter.names(header))
            || config.identity_names.iter().any(|header| filter.names(header));
        // An outside service may read any header. One that is asked again afterwards is taken to know the difference.
        let is_only_service = matches!(kind, "ext_authz" | "ext_proc")
            && has_mcp(config)
            && !chain.later.iter().any(|later| later.kind == kind);

        if names_checked_header || is_only_service {
            let message = format!(
                "the {kind} filter stands before this one, so it sees Mcp-Name and the identity headers as the client \
                 wrote them: to judge the checked call, put it after"
            );
            findings.push(Finding::warning("", message));
        }
    }
    findings
}

/// Warns of each MCP server at which nothing vouches for `Mcp-Method` and `Mcp-Name`.
pub fn unchecked_mcp_headers(config: &Config) -> Vec<Finding> {
    let message = "another filter or a route decides by Mcp-Method or Mcp-Name, which a client can leave out: write \
                   `mcp.set_headers: true`";
    if !has_mcp(config) {
        return vec![Finding::warning("", message)];
    }
    let unchecked = config.resources.iter().filter(|resource| resource.mcp.is_some() && !resource.sets_mcp_headers());
    unchecked.map(|resource| Finding::warning(format!("{}.mcp", resource.place), message)).collect()
}

fn has_mcp(config: &Config) -> bool {
    config.resources.iter().any(|resource| resource.mcp.is_some())
}
