//! Finds where a caller could choose a weaker check by its `Host`, and still reach a protected server.
//!
//! The filter picks a resource by `Host`. That is safe only as far as the proxy picks the server in the same way,
//! which the module cannot know. So each renderer, and `check` of a proxy's file, tells here how requests are routed.

mod demands;
mod entrance;

use std::collections::BTreeSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::{Mode, Resource};

use self::entrance::Entrances;
use crate::finding::Finding;
use crate::input::RouteTable;

/// Where a proxy sends a request that the filter has let pass.
pub trait Routing {
    /// `resource` is `None` for a host in `public_hosts`. The result is `None` if there is no server, or none is known.
    fn server(&self, host: &str, path: &str, resource: Option<&Resource>) -> Option<&str>;

    /// The path at which the server gets a resource's requests, if the proxy changes it.
    fn rewritten_path(&self, _resource: &Resource) -> Option<&str> {
        None
    }

    /// Why two hosts lead to one server, as the start of a sentence.
    fn cause(&self) -> &str;

    /// How to make them lead to two.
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

/// A sidecar or a waypoint, either of which picks the server by the address that was called.
#[derive(Clone, Copy)]
pub enum ByAddress {
    Sidecar,
    /// With the number of Services to which the filter is limited, or 0 for the whole waypoint.
    Waypoint {
        services: usize,
    },
}

impl Routing for ByAddress {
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
    pub fn weaker_choice(self, config: &Config, document: &Json) -> Option<Finding> {
        weaker_choice(config, document, &self).or_else(|| self.foreign_choice(config, document))
    }

    /// Behind a waypoint with several servers, one server's callers could reach another with their own tokens.
    fn foreign_choice(self, config: &Config, document: &Json) -> Option<Finding> {
        let Self::Waypoint { services: services @ (0 | 2..) } = self else { return None };
        let entrances = Entrances::of(config, document, &self);
        // A lone template on a whole waypoint is most likely one server with many tenants.
        let (guarded, other) = entrances.guarded().find_map(|guarded| {
            let has_many_hosts = services > 1 && guarded.host.contains('{');
            let other = entrances.all.iter().find(|other| has_many_hosts || !guarded.hosts.contains(&other.host))?;
            Some((guarded, other))
        })?;
        let is_one_template = std::ptr::eq(guarded.resource, other.resource);
        let message = format!(
            "{}, so a caller could reach the server of {} with the Host and a token of {}: {}. If one Service serves \
             every host, name it alone with --service",
            self.cause(),
            guarded.resource.identifier,
            if is_one_template { "another tenant" } else { other.resource.identifier.as_str() },
            self.remedy()
        );
        Some(Finding::error(other.resource.place.as_ref(), message))
    }
}

/// The first way that there is, as an error at the place that opens it.
pub fn weaker_choice(config: &Config, document: &Json, routing: &dyn Routing) -> Option<Finding> {
    let entrances = Entrances::of(config, document, routing);
    if let Some(finding) = by_public_host(config, &entrances, routing) {
        return Some(finding);
    }
    if !entrances.has_several_hosts() {
        return None;
    }
    by_unenforced_host(&entrances, routing).or_else(|| by_weaker_rules(&entrances, routing))
}

/// A public host's requests pass untouched, identity headers included. Only in `challenge` mode does a server have no
/// reason to believe those.
fn by_public_host(config: &Config, entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    let public_hosts = &config.policy.virtual_hosts.public_hosts;
    let public_hosts: BTreeSet<_> = public_hosts.iter().map(|host| String::from_utf8_lossy(host)).collect();
    let mut believing = entrances.all.iter().filter(|one| one.resource.mode != Mode::Challenge);
    let reached = believing.find(|one| {
        one.server.is_some() && public_hosts.iter().any(|host| routing.server(host, &one.prefix, None) == one.server)
    })?;
    let message = format!(
        "{}, so a caller could send the server of {} a Host from `public_hosts`, skip the filter and forge identity \
         headers: remove that key, or {}",
        routing.cause(),
        reached.resource.identifier,
        routing.remedy()
    );
    Some(Finding::error("public_hosts", message))
}

/// The paths need not overlap, since many servers answer on any path. Only a rewrite says that this one does not.
fn by_unenforced_host(entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    for open in entrances.all.iter().filter(|one| one.resource.mode != Mode::Enforce) {
        for guarded in entrances.guarded().filter(|one| one.server.is_some() && !one.hosts.contains(&open.host)) {
            let is_rewritten = routing.rewritten_path(open.resource).is_some();
            if is_rewritten && !open.covers(guarded) && !guarded.covers(open) {
                continue;
            }
            let server_at_guarded_path = || routing.server(&open.host, &guarded.prefix, Some(open.resource));
            if open.server == guarded.server || (open.covers(guarded) && server_at_guarded_path() == guarded.server) {
                let message = format!(
                    "{}, so a caller could send the server of {} the Host of a resource that is not enforced, {}, and \
                     need no token: give both `mode: enforce`, or {}",
                    routing.cause(),
                    guarded.resource.identifier,
                    open.resource.identifier,
                    routing.remedy()
                );
                return Some(Finding::error(open.resource.place.as_ref(), message));
            }
        }
    }
    None
}

/// One server may well have several enforced hosts: with the same rules, or each for callers of its own.
fn by_weaker_rules(entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    for guarded in entrances.guarded().filter(|one| one.server.is_some()) {
        for other in entrances.guarded().filter(|one| one.server == guarded.server) {
            let Some(key) = other.demands.lets_round(&guarded.demands) else { continue };
            if !guarded.hosts.contains(&other.host) && entrances.meet_at_one_path(guarded, other) {
                let message = format!(
                    "{}, so a caller of {} could get round its `{key}` by sending the Host of {}: give both the same \
                     `{key}`, or admit other callers to each by `scopes`, `claims` or its issuer, or {}",
                    routing.cause(),
                    guarded.resource.identifier,
                    other.resource.identifier,
                    routing.remedy()
                );
                return Some(Finding::error(other.resource.place.as_ref(), message));
            }
        }
    }
    None
}
