//! Searches for a Host that is public, is not enforced or has weaker rules, and yet leads to a protected server.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;

use super::entrance::{Entrance, Entrances};
use super::routing::Routing;
use crate::finding::Finding;

/// Returns an error for the first way in which a caller could pick a weaker check by its Host. The error is at the
/// place in the config that opens that way.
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

/// Finds a server that a host in `public_hosts` leads to. Requests for such a host pass untouched, identity headers
/// included.
fn by_public_host(config: &Config, entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    let public_hosts = &config.policy.virtual_hosts.public_hosts;
    for entrance in &entrances.all {
        // Only in `challenge` mode does a server have no reason to trust the identity headers.
        if entrance.resource.mode == Mode::Challenge || entrance.server.is_none() {
            continue;
        }

        let is_reached = public_hosts
            .iter()
            .any(|host| routing.server(&String::from_utf8_lossy(host), &entrance.prefix, None) == entrance.server);
        if is_reached {
            let message = format!(
                "{}, so a caller could send the server of {} a Host from `public_hosts`, skip the filter and forge \
                 identity headers: remove that key, or {}",
                routing.cause(),
                entrance.resource.identifier,
                routing.remedy()
            );
            return Some(Finding::error("public_hosts", message));
        }
    }
    None
}

/// Finds an enforced resource whose server can also be reached with the Host of one that is not enforced.
fn by_unenforced_host(entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    for unenforced in entrances.unenforced() {
        for enforced in entrances.enforced() {
            if reaches_by_another_host(unenforced, enforced, routing) {
                let message = format!(
                    "{}, so a caller could send the server of {} the Host of a resource that is not enforced, {}, and \
                     need no token: give both `mode: enforce`, or {}",
                    routing.cause(),
                    enforced.resource.identifier,
                    unenforced.resource.identifier,
                    routing.remedy()
                );
                return Some(Finding::error(unenforced.resource.place.as_ref(), message));
            }
        }
    }
    None
}

/// Tells whether `unenforced` has a host that the enforced resource does not have, and leads to that resource's server.
fn reaches_by_another_host(unenforced: &Entrance<'_>, enforced: &Entrance<'_>, routing: &dyn Routing) -> bool {
    if enforced.server.is_none() || enforced.hosts.contains(&unenforced.host) {
        return false;
    }

    // The paths need not overlap, since many servers answer on any path. Only a rewrite says that this one does not.
    let is_rewritten = routing.rewritten_path(unenforced.resource).is_some();
    let paths_overlap = unenforced.covers(enforced) || enforced.covers(unenforced);
    if is_rewritten && !paths_overlap {
        return false;
    }

    if unenforced.server == enforced.server {
        return true;
    }
    // A wider prefix may lead to another server as a whole, and still to this one at the enforced path.
    unenforced.covers(enforced)
        && routing.server(&unenforced.host, &enforced.prefix, Some(unenforced.resource)) == enforced.server
}

/// Finds two enforced hosts of one server, where the callers of one could avoid its rules by using the other. Several
/// hosts are fine if they have the same rules, or if each admits callers of its own.
fn by_weaker_rules(entrances: &Entrances<'_>, routing: &dyn Routing) -> Option<Finding> {
    for stricter in entrances.enforced() {
        for weaker in entrances.enforced() {
            let share_server = stricter.server.is_some() && stricter.server == weaker.server;
            if !share_server {
                continue;
            }
            let Some(key) = weaker.demands.bypassed_key_of(&stricter.demands) else { continue };

            let is_another_host = !stricter.hosts.contains(&weaker.host);
            if is_another_host && entrances.share_a_path(stricter, weaker) {
                let message = format!(
                    "{}, so a caller of {} could get round its `{key}` by sending the Host of {}: give both the same \
                     `{key}`, or admit other callers to each by `scopes`, `claims` or its issuer, or {}",
                    routing.cause(),
                    stricter.resource.identifier,
                    weaker.resource.identifier,
                    routing.remedy()
                );
                return Some(Finding::error(weaker.resource.place.as_ref(), message));
            }
        }
    }
    None
}
