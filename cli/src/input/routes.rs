//! Works out which cluster gets a request, as far as the routes in an Envoy file show that without being run.

use oauth_resource_filter::policy::routing::virtual_hosts::canonical_host;

use super::tree::Node;

/// A route with one of these keys changes the request's path.
const REWRITE_KEYS: [&str; 3] = ["prefix_rewrite", "regex_rewrite", "path_rewrite_policy"];

/// The `route_config` of one listener.
pub struct RouteTable {
    virtual_hosts: Vec<EnvoyVirtualHost>,
}

impl RouteTable {
    pub(super) fn of(route_config: &Node, bootstrap: &Node) -> Self {
        let custom_clusters = custom_clusters(bootstrap);
        let virtual_hosts = route_config.items_at(&["virtual_hosts"]).iter();
        Self { virtual_hosts: virtual_hosts.map(|node| EnvoyVirtualHost::of(node, &custom_clusters)).collect() }
    }

    /// Returns the cluster that gets the requests below a path, or `None` if the routes do not show it.
    pub fn cluster(&self, host: &str, path: &str) -> Option<&str> {
        let directory = format!("{}/", path.trim_end_matches('/'));
        for route in &self.virtual_host(host)?.routes {
            // A route without a plain prefix may or may not take the requests, so nothing is known from there on.
            let prefix = route.prefix.as_deref()?;
            if directory.starts_with(prefix) {
                return route.cluster.as_deref();
            }
        }
        None
    }

    /// Returns the virtual host that Envoy would pick, or `None` if there is none or the choice is uncertain.
    fn virtual_host(&self, host: &str) -> Option<&EnvoyVirtualHost> {
        let mut candidates = Vec::new();
        for virtual_host in &self.virtual_hosts {
            for domain in &virtual_host.domains {
                if let Some(domain_match) = match_domain(domain, host) {
                    candidates.push((domain_match, virtual_host));
                }
            }
        }
        let (best_match, virtual_host) = candidates.into_iter().max_by_key(|(domain_match, _)| *domain_match)?;

        // Another virtual host may list a template's hosts one by one, where the template's name does not find them.
        let is_template = host.contains('{');
        if is_template && best_match == DomainMatch::Any && self.virtual_hosts.len() > 1 {
            return None;
        }
        Some(virtual_host)
    }
}

/// Returns the names of the clusters with a type of their own. Such a cluster, a forward proxy's for example, may
/// choose its server by Host.
fn custom_clusters(bootstrap: &Node) -> Vec<&str> {
    let clusters = bootstrap.items_at(&["static_resources", "clusters"]).iter();
    let custom = clusters.filter(|cluster| cluster.has_field(&["cluster_type"]));
    custom.filter_map(|cluster| cluster.text_at(&["name"])).collect()
}

/// How a virtual host's domain matches a host. Envoy prefers a later variant, and then a longer domain.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum DomainMatch {
    /// The domain is `*`.
    Any,
    /// The domain has the form `start.*`.
    Prefix {
        length: usize,
    },
    /// The domain has the form `*.end`.
    Suffix {
        length: usize,
    },
    Exact,
}

fn match_domain(domain: &str, host: &str) -> Option<DomainMatch> {
    let length = domain.len();
    let (is_match, domain_match) = match domain.split_once('*') {
        None => (domain == host, DomainMatch::Exact),
        Some(("", "")) => (true, DomainMatch::Any),
        Some(("", end)) => (host.ends_with(end), DomainMatch::Suffix { length }),
        Some((start, _)) => (host.starts_with(start), DomainMatch::Prefix { length }),
    };
    if is_match { Some(domain_match) } else { None }
}

struct EnvoyVirtualHost {
    /// The domains are in the canonical form in which the filter compares hosts.
    domains: Vec<String>,
    routes: Vec<EnvoyRoute>,
}

impl EnvoyVirtualHost {
    fn of(node: &Node, custom_clusters: &[&str]) -> Self {
        let canonical = |domain: &str| String::from_utf8_lossy(&canonical_host(domain.as_bytes())).into_owned();
        let domains = node.items_at(&["domains"]).iter().filter_map(Node::text).map(canonical);
        let routes = node.items_at(&["routes"]).iter().filter_map(|route| EnvoyRoute::of(route, custom_clusters));
        Self { domains: domains.collect(), routes: routes.collect() }
    }
}

struct EnvoyRoute {
    /// This is `None` if the route's match depends on more than the start of the path.
    prefix: Option<String>,
    /// This is `None` unless the route passes the request unchanged to one fixed server.
    cluster: Option<String>,
}

impl EnvoyRoute {
    /// Reads a route. One for an exact path is left out, since it takes no whole prefix away from later routes.
    fn of(route: &Node, custom_clusters: &[&str]) -> Option<Self> {
        let matcher = route.field(&["match"])?;
        let has_one_condition = matcher.members().len() == 1;
        if has_one_condition && matcher.has_field(&["path"]) {
            return None;
        }

        let prefix = if has_one_condition { path_prefix(matcher) } else { None };
        Some(Self { prefix, cluster: fixed_cluster(route, custom_clusters) })
    }
}

fn path_prefix(matcher: &Node) -> Option<String> {
    if let Some(prefix) = matcher.text_at(&["prefix"]) {
        return Some(prefix.to_owned());
    }
    let segments = matcher.text_at(&["path_separated_prefix"])?;
    Some(format!("{segments}/"))
}

/// Returns the route's cluster, if the route leaves the path as it is and the cluster does not choose by Host.
fn fixed_cluster(route: &Node, custom_clusters: &[&str]) -> Option<String> {
    let cluster = route.text_at(&["route", "cluster"])?;
    let rewrites_path = REWRITE_KEYS.iter().any(|key| route.has_field(&["route", key]));
    if rewrites_path || custom_clusters.contains(&cluster) {
        return None;
    }
    Some(cluster.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn table(route_config: &str) -> RouteTable {
        let bootstrap = parse_one("static_resources: {clusters: [{name: forward, cluster_type: {}}]}");
        RouteTable::of(&parse_one(route_config), &bootstrap)
    }

    #[test]
    fn domains_are_preferred_as_envoy_prefers_them() {
        let table = table(
            "virtual_hosts:
  - {domains: ['A.b.example:443'], routes: [{match: {prefix: /}, route: {cluster: exact}}]}
  - {domains: ['*.b.example'], routes: [{match: {prefix: /}, route: {cluster: long}}]}
  - {domains: ['*.example'], routes: [{match: {prefix: /}, route: {cluster: short}}]}
  - {domains: ['a.*'], routes: [{match: {prefix: /}, route: {cluster: prefix}}]}
  - {domains: ['*'], routes: [{match: {prefix: /}, route: {cluster: any}}]}",
        );
        for (host, cluster) in [
            ("a.b.example", Some("exact")),
            ("c.b.example", Some("long")),
            ("a.example", Some("short")),
            ("a.test", Some("prefix")),
            ("b.test", Some("any")),
            ("{tenant}.example", Some("short")),
            ("{tenant}.test", None),
        ] {
            assert_eq!(table.cluster(host, "/mcp"), cluster, "{host}");
        }
    }

    #[test]
    fn the_first_route_that_may_match_decides() {
        for (first_route, cluster) in [
            ("{match: {path_separated_prefix: /mcp}, route: {cluster: first}}", Some("first")),
            ("{match: {path_separated_prefix: /m}, route: {cluster: first}}", Some("second")),
            ("{match: {path: /mcp}, route: {cluster: first}}", Some("second")),
            ("{match: {prefix: /mcp, headers: []}, route: {cluster: first}}", None),
            ("{match: {prefix: /mcp}, route: {cluster: first, prefix_rewrite: /}}", None),
            ("{match: {prefix: /mcp}, route: {cluster: forward}}", None),
        ] {
            let routes = format!("[{first_route}, {{match: {{prefix: /}}, route: {{cluster: second}}}}]");
            let table = table(&format!("virtual_hosts: [{{domains: ['*'], routes: {routes}}}]"));
            assert_eq!(table.cluster("a.example", "/mcp"), cluster, "{first_route}");
        }
    }
}
