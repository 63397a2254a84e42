//! Routes that name no path of their resource.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::report::report;
use crate::base::path::{PatternForm, normalize, without_trailing_slash};
use crate::base::pattern::Pattern;
use crate::base::variables::replace_names;
use crate::config::outline::ResourceOutline;
use crate::config::reader::field::Field;
use crate::policy::routing::virtual_hosts::VirtualHosts;
use crate::policy::{Resource, Route};

const CAUSE: &str = "can never match: it is outside the resource's `paths`. A route names the whole path, so start it \
    with the resource's prefix";

/// An inherited route is stray only if it is so in every resource that has it.
pub fn check(root: &Field<'_>, drafts: &[ResourceOutline<'_>], resources: &[Rc<Resource>], hosts: &VirtualHosts) {
    // For each list of routes, those that no resource so far can reach.
    let mut unreached: BTreeMap<&str, Vec<(&Route, bool)>> = BTreeMap::new();
    for (draft, resource) in drafts.iter().zip(resources) {
        let Some(first) = resource.routes.first() else { continue };
        let routes = unreached.entry(&first.rule.place).or_insert_with(|| {
            let last_public = resource.routes.iter().rposition(|route| route.rule.is_public());
            let fails_open = |position, route: &Route| {
                !route.rule.is_public() && (route.rule.restricts() || last_public.is_some_and(|last| position < last))
            };
            resource.routes.iter().enumerate().map(|(position, route)| (route, fails_open(position, route))).collect()
        });
        let own_hosts = draft.hosts();
        routes.retain(|(route, _)| !is_reachable(route, (draft, resource), &own_hosts, hosts));
    }
    for (route, fails_open) in unreached.into_values().flatten() {
        report(&root.elsewhere(format!("{}.path", route.rule.place)), fails_open, CAUSE);
    }
}

pub fn is_reachable(
    route: &Route,
    (draft, resource): (&ResourceOutline<'_>, &Rc<Resource>),
    own_hosts: &[Vec<u8>],
    hosts: &VirtualHosts,
) -> bool {
    // The pattern's own text is a path that it matches, and the least likely to be another resource's.
    let pattern = normalize(route.path.written.as_bytes());
    let mut virtual_hosts = own_hosts.iter().filter_map(|host| hosts.by_host.get(host));
    let is_own = |owner: &Rc<Resource>| Rc::ptr_eq(owner, resource);
    if virtual_hosts.any(|host| host.prefixes.covering(PatternForm::Normalized, &pattern).is_some_and(is_own)) {
        return true;
    }
    let before_star = memchr::memchr(b'*', &pattern).and_then(|star| pattern.get(..star));
    draft.paths.iter().any(|prefix| {
        let prefix = [without_trailing_slash(&normalize(prefix.as_bytes())), b"/"].concat();
        if before_star.is_some_and(|start| prefix.starts_with(start)) {
            return true;
        }
        // A template's route may name one set of values.
        let with_any_values = replace_names(&String::from_utf8_lossy(&prefix), &|_| Some("*")).into_owned();
        resource.identifier.is_template() && Pattern::new(with_any_values + "*").overlaps(&pattern)
    })
}
