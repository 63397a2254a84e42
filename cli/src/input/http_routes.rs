//! Works out to which backend the Gateway API's HTTPRoutes lead a host.

use std::collections::BTreeSet;

use super::tree::Node;

/// The HTTPRoutes that have the filter.
pub struct HttpRoutes(pub Vec<HttpRoute>);

pub struct HttpRoute {
    /// A route without hostnames takes every host of its listener.
    pub hostnames: Vec<String>,
    /// This is `None` unless the route has exactly one backend.
    pub backend: Option<String>,
}

impl HttpRoutes {
    /// Returns the backend that gets a host's requests, if there is just one. Envoy Gateway ignores the host's port.
    pub fn backend(&self, host: &str) -> Option<&str> {
        let matching = self.0.iter().filter(|route| route.matches(without_port(host)));
        let mut backends: BTreeSet<Option<&str>> = matching.map(|route| route.backend.as_deref()).collect();
        if backends.len() == 1 { backends.pop_first()? } else { None }
    }
}

impl HttpRoute {
    pub(super) fn of(manifest: &Node) -> Self {
        let hostnames = manifest.items_at(&["spec", "hostnames"]).iter().filter_map(Node::text);
        let mut backends = backends(manifest);
        Self {
            hostnames: hostnames.map(str::to_owned).collect(),
            backend: if backends.len() == 1 { backends.pop_first() } else { None },
        }
    }

    fn matches(&self, host: &str) -> bool {
        let fits = |hostname: &String| match hostname.strip_prefix('*') {
            Some(domain) => host.ends_with(domain),
            None => host == hostname,
        };
        self.hostnames.is_empty() || self.hostnames.iter().any(fits)
    }
}

/// Returns the Services that a route leads to, on any port.
pub(super) fn services(route: &Node) -> BTreeSet<String> {
    backends(route).iter().map(|backend| without_port(backend).to_owned()).collect()
}

/// Returns the backends of all of a route's rules, each as `NAMESPACE/NAME:PORT`. What is not stated is left empty.
fn backends(route: &Node) -> BTreeSet<String> {
    let mut backends = BTreeSet::new();
    for rule in route.items_at(&["spec", "rules"]) {
        for backend in rule.items_at(&["backendRefs"]) {
            let namespace = backend.text_at(&["namespace"]).or(route.text_at(&["metadata", "namespace"]));
            let name = backend.text_at(&["name"]).unwrap_or_default();
            let port = backend.text_at(&["port"]).unwrap_or_default();
            backends.insert(format!("{}/{name}:{port}", namespace.unwrap_or_default()));
        }
    }
    backends
}

pub fn without_port(host: &str) -> &str {
    match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::yaml::parse_one;

    fn route(hostnames: &str, backends: &str) -> HttpRoute {
        let spec = format!("{{hostnames: {hostnames}, rules: [{{backendRefs: {backends}}}]}}");
        HttpRoute::of(&parse_one(&format!("{{metadata: {{namespace: n}}, spec: {spec}}}")))
    }

    #[test]
    fn a_host_has_a_backend_only_if_no_other_could_get_it() {
        let routes = HttpRoutes(vec![
            route("['*.a.example', b.example]", "[{name: one, port: 80}]"),
            route("[x.a.example]", "[{name: two, port: 80}]"),
            route("[c.example]", "[{name: one, port: 80}, {name: two, port: 80}]"),
        ]);
        for host in ["b.example", "b.example:8443", "y.z.a.example"] {
            assert_eq!(routes.backend(host), Some("n/one:80"), "{host}");
        }
        for host in ["a.example", "x.a.example", "c.example"] {
            assert_eq!(routes.backend(host), None, "{host}");
        }
    }
}
