//! Checks a config for a sidecar or a waypoint, where the Host has no say in which server gets a request.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use super::bypass::weaker_choice;
use super::entrance::Entrances;
use super::routing::Routing;
use crate::finding::Finding;

/// A proxy that picks the server by the address that was called.
#[derive(Clone, Copy)]
pub enum ByAddress {
    Sidecar,
    Waypoint {
        /// The filter is limited to this many Services. It is 0 if the filter is for the whole waypoint.
        services: usize,
    },
}

impl Routing for ByAddress {
    /// Gives every request the same server, since a caller can send any Host to any address.
    fn server(&self, _host: &str, _path: &str, _resource: Option<&Resource>) -> Option<&str> {
        Some("whichever was called")
    }

    fn cause(&self) -> &str {
        match self {
            Self::Sidecar => "a sidecar routes by address and not by Host",
            Self::Waypoint { .. } => "a waypoint routes by address and not by Host",
        }
    }

    fn remedy(&self) -> &str {
        match self {
            Self::Sidecar => "serve that host from other pods, with a config of their own",
            Self::Waypoint { .. } => "give each server its own config, --service and --name",
        }
    }
}

impl ByAddress {
    /// Returns an error for the first way in which a caller could pick a weaker check by its Host.
    pub fn weaker_choice(self, config: &Config, document: &Json) -> Option<Finding> {
        weaker_choice(config, document, &self).or_else(|| self.by_token_for_another_server(config, document))
    }

    /// Finds where the callers of one server behind a waypoint could reach another with their own tokens.
    fn by_token_for_another_server(self, config: &Config, document: &Json) -> Option<Finding> {
        let Self::Waypoint { services } = self else { return None };
        if services == 1 {
            return None;
        }

        let entrances = Entrances::of(config, document, &self);
        for enforced in entrances.enforced() {
            // A template's tenants count as separate servers only on several Services. On a whole waypoint, a lone
            // template is most likely one server with many tenants.
            let has_server_per_tenant = services > 1 && enforced.host.contains('{');
            for other in &entrances.all {
                if has_server_per_tenant || !enforced.hosts.contains(&other.host) {
                    return Some(self.other_token_error(enforced.resource, other.resource));
                }
            }
        }
        None
    }

    fn other_token_error(self, reached: &Resource, other: &Resource) -> Finding {
        let is_same_template = std::ptr::eq(reached, other);
        let token_owner = if is_same_template { "another tenant" } else { other.identifier.as_str() };
        let message = format!(
            "{}, so a caller could reach the server of {} with the Host and a token of {token_owner}: {}. If one \
             Service serves every host, name it alone with --service",
            self.cause(),
            reached.identifier,
            self.remedy()
        );
        Finding::error(other.place.as_ref(), message)
    }
}
