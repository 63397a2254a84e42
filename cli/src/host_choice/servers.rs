//! Describes the routing of `run` and `render envoy`, which send each request to the server of its resource.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use super::bypass::weaker_choice;
use super::rewrites::{self, ReservedValues};
use super::routing::Routing;
use crate::finding::Finding;
use crate::upstreams::{UpstreamServer, server_of};

/// Returns an error for each way in which a caller could reach one of these servers under a weaker check.
pub fn server_errors(config: &Config, document: &Json, servers: &[UpstreamServer]) -> Vec<Finding> {
    let routing = ByResource(servers);
    let errors = [weaker_choice(config, document, &routing), rewrites::overlaps(config, document, &routing).err()];
    errors.into_iter().flatten().collect()
}

/// Returns the values of templates that must not reach these servers, for a config without `server_errors`.
pub fn reserved_values(config: &Config, document: &Json, servers: &[UpstreamServer]) -> Vec<ReservedValues> {
    rewrites::overlaps(config, document, &ByResource(servers)).unwrap_or_default()
}

struct ByResource<'a>(&'a [UpstreamServer]);

impl Routing for ByResource<'_> {
    fn server(&self, _host: &str, _path: &str, resource: Option<&Resource>) -> Option<&str> {
        Some(&server_of(self.0, resource)?.server)
    }

    fn rewritten_path(&self, resource: &Resource) -> Option<&str> {
        server_of(self.0, Some(resource))?.path.as_deref()
    }

    fn cause(&self) -> &str {
        "two hosts share one upstream"
    }

    fn remedy(&self) -> &str {
        "give the resource a server of its own with `upstream.url` or --upstream RESOURCE=URL"
    }
}
