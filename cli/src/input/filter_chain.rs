//! Reads which of Envoy's other HTTP filters stand before ours, and which after it.

use super::tree::Node;

/// These filters decide on a request by its headers. Each name is part of the filter's type.
const DECIDING_FILTERS: [&str; 6] = ["ext_authz", "ext_proc", "local_ratelimit", "lua", "ratelimit", "rbac"];

/// What a connection manager says about the filters around ours.
#[derive(Default)]
pub struct FilterChain {
    pub earlier: Vec<DecidingFilter>,
    pub later: Vec<DecidingFilter>,
    /// The `match` of each route.
    route_matches: Vec<Node>,
}

/// A filter that decides on a request by its headers.
pub struct DecidingFilter {
    pub kind: &'static str,
    /// Holds the filter's entry in `http_filters`, and what the routes say for it.
    settings: Vec<Node>,
}

impl FilterChain {
    /// Reads the chain of the connection manager that holds this plugin.
    pub(super) fn around(plugin: &Node, manager: &Node) -> Self {
        let filters = manager.items_at(&["http_filters"]);
        let Some(position) = filters.iter().position(|filter| filter.contains(plugin)) else { return Self::default() };
        let routes = manager.field(&["route_config"]);
        let read = |filter| DecidingFilter::read(filter, routes);

        Self {
            earlier: filters.iter().take(position).filter_map(read).collect(),
            later: filters.iter().skip(position + 1).filter_map(read).collect(),
            route_matches: routes.map(|routes| all_at(routes, &["match"])).unwrap_or_default(),
        }
    }

    /// Tells whether a route, or a filter after ours, goes by this header.
    pub fn later_decides_by(&self, header: &str) -> bool {
        self.later.iter().any(|filter| filter.names(header))
            || self.route_matches.iter().any(|matcher| matcher.mentions(header))
    }
}

impl DecidingFilter {
    fn read(filter: &Node, routes: Option<&Node>) -> Option<Self> {
        let type_url = filter.text_at(&["typed_config", "@type"])?;
        let kind = DECIDING_FILTERS.into_iter().find(|kind| type_url.contains(&format!(".filters.http.{kind}.")))?;

        let mut settings = vec![filter.clone()];
        if let Some(routes) = routes {
            let name = filter.text_at(&["name"]).unwrap_or_default();
            settings.extend(all_at(routes, &["typed_per_filter_config", name]));
            if kind.ends_with("ratelimit") {
                settings.extend(all_at(routes, &["rate_limits"]));
            }
        }
        Some(Self { kind, settings })
    }

    pub fn names(&self, header: &str) -> bool {
        self.settings.iter().any(|node| node.mentions(header))
    }
}

/// Returns what stands at this path below the node, or below any node inside it.
fn all_at(node: &Node, path: &[&str]) -> Vec<Node> {
    let mut found = Vec::from_iter(node.field(path).cloned());
    for child in node.children() {
        found.extend(all_at(child, path));
    }
    found
}
