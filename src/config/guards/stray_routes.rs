//! Finds routes that can never match, because their path is outside the `paths` of their resource.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::report::report;
use crate::base::path::{PatternForm, normalize, without_trailing_slash};
use crate::base::pattern::Pattern;
use crate::base::variables::replace_names;
use crate::config::outline::BuiltResource;
use crate::config::reader::Field;
use crate::policy::Route;
use crate::policy::routing::virtual_hosts::VirtualHosts;

const CAUSE: &str = "can never match: it is outside the resource's `paths`. A route names the whole path, so start it \
    with the resource's prefix";

/// Holds a route that none of the resources checked so far can reach.
struct UnreachedRoute<'a> {
    route: &'a Route,
    /// This is true if more requests get through when the route never matches.
    fails_open: bool,
}

/// Reports the stray routes. A route of `defaults` or `baseline` is stray only if no resource that has it can reach it.
pub fn check(root: &Field<'_>, resources: &[BuiltResource<'_>], virtual_hosts: &VirtualHosts) {
    // A list of routes is known by the place of its first route, which is the same for all that inherit the list.
    let mut unreached_by_list: BTreeMap<&str, Vec<UnreachedRoute<'_>>> = BTreeMap::new();
    for built in resources {
        let of_baseline = built.resource.baseline.as_ref().map(|baseline| &baseline.routes);
        for routes in std::iter::once(&built.resource.routes).chain(of_baseline) {
            let Some(first) = routes.first() else { continue };
            let unreached = unreached_by_list.entry(&first.rule.place).or_insert_with(|| all_routes(routes));
            unreached.retain(|candidate| !is_reachable(candidate.route, built, virtual_hosts));
        }
    }

    for stray in unreached_by_list.into_values().flatten() {
        report(&root.elsewhere(format!("{}.path", stray.route.rule.place)), stray.fails_open, CAUSE);
    }
}

fn all_routes(all: &[Route]) -> Vec<UnreachedRoute<'_>> {
    let last_public = all.iter().rposition(|route| route.rule.is_public());
    let mut routes = Vec::new();
    for (position, route) in all.iter().enumerate() {
        let precedes_public = last_public.is_some_and(|last| position < last);
        let fails_open = !route.rule.is_public() && (route.rule.restricts() || precedes_public);
        routes.push(UnreachedRoute { route, fails_open });
    }
    routes
}

/// Returns whether some request that belongs to the resource matches the route's path.
pub fn is_reachable(route: &Route, built: &BuiltResource<'_>, virtual_hosts: &VirtualHosts) -> bool {
    // The pattern's own text is a path that it matches, and the one least likely to be another resource's.
    let pattern = normalize(route.path.written.as_bytes());
    for host in built.outline.hosts.iter() {
        if let Some(virtual_host) = virtual_hosts.by_host.get(host)
            && let Some(owner) = virtual_host.prefixes.covering(PatternForm::Normalized, &pattern)
            && Rc::ptr_eq(owner, &built.resource)
        {
            return true;
        }
    }

    let is_template = built.resource.identifier.is_template();
    for path in &built.outline.paths {
        let prefix = [without_trailing_slash(&normalize(path.as_bytes())), b"/"].concat();
        if star_reaches_into(&pattern, &prefix) || (is_template && matches_for_some_values(&pattern, &prefix)) {
            return true;
        }
    }
    false
}

/// Returns whether the prefix starts with what comes before the pattern's first `*`.
fn star_reaches_into(pattern: &[u8], prefix: &[u8]) -> bool {
    let Some(star) = memchr::memchr(b'*', pattern) else { return false };
    pattern.get(..star).is_some_and(|before_star| prefix.starts_with(before_star))
}

/// Returns whether the pattern matches below a template's prefix. A template's route may name one set of values.
fn matches_for_some_values(pattern: &[u8], prefix: &[u8]) -> bool {
    let with_any_values = replace_names(&String::from_utf8_lossy(prefix), &|_| Some("*")).into_owned();
    Pattern::new(with_any_values + "*").overlaps(pattern)
}
