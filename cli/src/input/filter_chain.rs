//! Reads which of Envoy's other HTTP filters stand before ours, and which after it.

use super::tree::Node;

/// These filters decide on a request by its headers. Each name is part of the filter's type.
const DECIDING_FILTERS: [&str; 4] = ["ext_authz", "ext_proc", "ratelimit", "rbac"];

/// What a list of `http_filters` says about the filters around ours.
#[derive(Default)]
pub struct FilterChain {
    /// Filters of these kinds decide before ours has seen the request, and none of the same kind comes after it.
    pub only_earlier: Vec<&'static str>,
    /// A filter after ours names `Mcp-Method` or `Mcp-Name`, and decides by headers.
    pub decides_by_mcp_headers: bool,
}

impl FilterChain {
    /// Reads the chain of the connection manager that holds this plugin.
    pub(super) fn around(plugin: &Node, manager: &Node) -> Self {
        let filters = manager.items_at(&["http_filters"]);
        let Some(position) = filters.iter().position(|filter| filter.contains(plugin)) else { return Self::default() };
        let earlier = || filters.iter().take(position);
        let later = || filters.iter().skip(position + 1);

        let mut chain = Self::default();
        for kind in DECIDING_FILTERS {
            let is_of_kind = |filter: &&Node| {
                let type_url = filter.text_at(&["typed_config", "@type"]).unwrap_or_default();
                type_url.contains(&format!(".filters.http.{kind}."))
            };
            let later_of_kind: Vec<&Node> = later().filter(is_of_kind).collect();
            if later_of_kind.is_empty() && earlier().any(|filter| is_of_kind(&filter)) {
                chain.only_earlier.push(kind);
            }
            for filter in later_of_kind {
                // A rate limit filter may take its descriptors from the routes.
                let has_header_in_routes = kind == "ratelimit" && rate_limits_name_mcp_header(manager);
                chain.decides_by_mcp_headers |= names_mcp_header(filter) || has_header_in_routes;
            }
        }
        chain
    }
}

fn names_mcp_header(node: &Node) -> bool {
    node.mentions("mcp-name") || node.mentions("mcp-method")
}

fn rate_limits_name_mcp_header(node: &Node) -> bool {
    node.field(&["rate_limits"]).is_some_and(names_mcp_header) || node.children().any(rate_limits_name_mcp_header)
}
