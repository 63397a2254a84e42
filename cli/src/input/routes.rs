//! The routes beside the filter in a file of Envoy's, as far as they can be read without running them.

use oauth_resource_filter::policy::routing::virtual_hosts::canonical_host;

use super::tree::Node;

const REWRITES: [&str; 3] = ["prefix_rewrite", "regex_rewrite", "path_rewrite_policy"];

pub struct RouteTable(Vec<VirtualHost>);

struct VirtualHost {
    domains: Vec<String>,
    routes: Vec<Route>,
}

struct Route {
    /// `None` if it depends on more than the start of the path.
    prefix: Option<String>,
    /// `None` unless it passes the request as it is to one fixed server.
    cluster: Option<String>,
}

impl RouteTable {
    pub(super) fn of(route_config: &Node, bootstrap: &Node) -> Self {
        // A cluster with a type of its own, such as a forward proxy's, may choose its server by Host.
        let clusters = bootstrap.items_at(&["static_resources", "clusters"]).iter();
        let custom = clusters.filter(|cluster| cluster.field(&["cluster_type"]).is_some());
        let custom: Vec<&str> = custom.filter_map(|cluster| cluster.text_at(&["name"])).collect();
        let canonical = |domain: &str| String::from_utf8_lossy(&canonical_host(domain.as_bytes())).into_owned();
        let virtual_host = |node: &Node| VirtualHost {
            domains: node.items_at(&["domains"]).iter().filter_map(Node::text).map(canonical).collect(),
            routes: node.items_at(&["routes"]).iter().filter_map(|route| Route::of(route, &custom)).collect(),
        };
        Self(route_config.items_at(&["virtual_hosts"]).iter().map(virtual_host).collect())
    }

    /// The cluster that gets the requests below a path, if the routes show it.
    pub fn cluster(&self, host: &str, path: &str) -> Option<&str> {
        let below = format!("{}/", path.trim_end_matches('/'));
        for route in &self.virtual_host(host)?.routes {
            if below.starts_with(route.prefix.as_deref()?) {
                return route.cluster.as_deref();
            }
        }
        None
    }

    fn virtual_host(&self, host: &str) -> Option<&VirtualHost> {
        let domains = self.0.iter().flat_map(|one| one.domains.iter().map(move |domain| (domain, one)));
        let matching = domains.filter_map(|(domain, one)| Some((rank(domain, host)?, domain, one)));
        let (_, domain, best) = matching.max_by_key(|(rank, ..)| *rank)?;
        // A template's hosts may be listed one by one, where they cannot be found by its name.
        let is_uncertain = host.contains('{') && domain == "*" && self.0.len() > 1;
        (!is_uncertain).then_some(best)
    }
}

/// Envoy prefers an exact domain, then the longest of the form `*.end`, then of `start.*`, and last `*`.
fn rank(domain: &str, host: &str) -> Option<(u8, usize)> {
    let (precedence, matches) = match domain.split_once('*') {
        None => (3, domain == host),
        Some(("", "")) => (0, true),
        Some(("", end)) => (2, host.ends_with(end)),
        Some((start, _)) => (1, host.starts_with(start)),
    };
    matches.then_some((precedence, domain.len()))
}

impl Route {
    /// `None` for a route of one exact path, which takes no prefix away from later routes.
    fn of(route: &Node, custom_clusters: &[&str]) -> Option<Self> {
        let matcher = route.field(&["match"])?;
        let is_plain = matcher.members().len() == 1;
        if is_plain && matcher.field(&["path"]).is_some() {
            return None;
        }
        let by_segments = matcher.text_at(&["path_separated_prefix"]).map(|prefix| format!("{prefix}/"));
        let prefix = matcher.text_at(&["prefix"]).map(str::to_owned).or(by_segments);
        let rewrites = REWRITES.iter().any(|key| route.field(&["route", key]).is_some());
        let cluster = route.text_at(&["route", "cluster"]).filter(|name| !rewrites && !custom_clusters.contains(name));
        Some(Self { prefix: if is_plain { prefix } else { None }, cluster: cluster.map(str::to_owned) })
    }
}
