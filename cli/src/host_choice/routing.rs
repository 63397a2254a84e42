//! Describes how a proxy picks the server for a request.

use oauth_resource_filter::policy::Resource;

use crate::input::{HttpRoutes, RouteTable};

/// Says where a proxy sends a request that the filter has let pass.
pub trait Routing {
    /// Returns a name for the server that gets the request, or `None` if there is no server or it is unknown.
    /// `resource` is `None` for a host in `public_hosts`.
    fn server(&self, host: &str, path: &str, resource: Option<&Resource>) -> Option<&str>;

    /// Returns the path at which the server gets a resource's requests, if the proxy changes it.
    fn rewritten_path(&self, _resource: &Resource) -> Option<&str> {
        None
    }

    /// Says why two hosts lead to one server, as the start of a sentence.
    fn cause(&self) -> &str;

    /// Says how to make two hosts lead to two servers.
    fn remedy(&self) -> &str;
}

impl Routing for RouteTable {
    fn server(&self, host: &str, path: &str, _resource: Option<&Resource>) -> Option<&str> {
        self.cluster(host, path)
    }

    fn cause(&self) -> &str {
        "the routes lead two hosts to one cluster"
    }

    fn remedy(&self) -> &str {
        "route each host to a cluster of its own"
    }
}

impl Routing for HttpRoutes {
    fn server(&self, host: &str, _path: &str, _resource: Option<&Resource>) -> Option<&str> {
        self.backend(host)
    }

    fn cause(&self) -> &str {
        "the HTTPRoute leads two hosts to one Service"
    }

    fn remedy(&self) -> &str {
        "give each host a Service, a route and a config of its own"
    }
}
