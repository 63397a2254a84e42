//! Searches for a rewritten path by which a caller could reach a resource's part of a server under other rules.
//!
//! Two resources may lead to the very same path, since whoever writes that twice means it.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;

use super::entrance::{Entrance, Entrances};
use super::routing::Routing;
use crate::finding::Finding;
use crate::upstreams::variable_name;

/// Returns an error for the first resource whose path at its server can be reached without its rules.
pub fn overlapping_rewrite(config: &Config, document: &Json, routing: &dyn Routing) -> Option<Finding> {
    if !config.resources.iter().any(|resource| routing.rewritten_path(resource).is_some()) {
        return None;
    }
    let entrances = Entrances::of(config, document, routing);

    for inner in entrances.enforced().filter(|inner| inner.server.is_some()) {
        let rewritten_path = routing.rewritten_path(inner.resource);
        let inner_path = segments(rewritten_path.unwrap_or(&inner.prefix));
        let error = |path: &[&str], way: &str| {
            let message = format!(
                "a request for /{} would reach this resource's path at its server {way}: give it a server of its own, \
                 or forward the paths unchanged",
                path.join("/")
            );
            Some(Finding::error(inner.resource.place.as_ref(), message))
        };

        let is_default_server = routing.server(&inner.host, &inner.prefix, None) == inner.server;
        let is_unmatched = || !entrances.all.iter().any(|other| takes(other, &inner.host, &inner_path));
        if rewritten_path.is_some() && config.policy.allows_unmatched && is_default_server && is_unmatched() {
            return error(&inner_path, "without a token, by `unmatched: allow`");
        }

        for outer in entrances.all.iter().filter(|outer| outer.server == inner.server && outer.covers(inner)) {
            let outer_path = routing.rewritten_path(outer.resource);
            if rewritten_path.is_none() && outer_path.is_none() {
                continue;
            }
            let Some(path) = public_path(outer, outer_path.unwrap_or(&outer.prefix), &inner_path) else { continue };
            let outranks_outer = |other: &Entrance<'_>| takes(other, &outer.host, &path) && rank(other) > rank(outer);
            if !entrances.all.iter().any(outranks_outer) {
                return error(&path, &format!("under the rules of {}", outer.resource.identifier));
            }
        }
    }
    None
}

/// Returns the path that a client sends to `outer` so that the server gets `wanted`. It is `None` if that is just
/// `outer`'s own path.
fn public_path<'a>(outer: &'a Entrance<'_>, path_at_server: &str, wanted: &[&'a str]) -> Option<Vec<&'a str>> {
    let at_server = segments(path_at_server);
    let own = segments(&outer.prefix);

    let mut path = own.clone();
    for segment in path.iter_mut().filter(|segment| variable_name(segment).is_some()) {
        let value = at_server.iter().zip(wanted).find(|(part, _)| **part == *segment).map(|(_, value)| *value);
        if let Some(value) = value.filter(|value| variable_name(value).is_none()) {
            *segment = value;
        }
    }
    path.extend(wanted.iter().skip(at_server.len()));
    if path == own { None } else { Some(path) }
}

/// Tells whether a request with this host and path is below the entrance's prefix.
fn takes(entrance: &Entrance<'_>, host: &str, path: &[&str]) -> bool {
    let prefix = segments(&entrance.prefix);
    let fits = |(own, given): (&&str, &&str)| own == given || variable_name(own).is_some();
    entrance.host == host && prefix.len() <= path.len() && prefix.iter().zip(path).all(fits)
}

/// Orders entrances as the filter does: the longer prefix wins, and then the one with fewer variables.
fn rank(entrance: &Entrance<'_>) -> (usize, usize) {
    let prefix = segments(&entrance.prefix);
    (prefix.len(), prefix.iter().filter(|segment| variable_name(segment).is_none()).count())
}

fn segments(path: &str) -> Vec<&str> {
    path.split('/').filter(|segment| !segment.is_empty()).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::render::RenderPurpose;
    use crate::render::test_support::{config_of, render_envoy};

    /// Gives each public path this path at one server, and returns the start of the error if there is one.
    fn refused_request(paths: &[(&str, &str)], unmatched: &str) -> Option<String> {
        let mut config = config_of(&[]);
        let resource = |(public, at_server): &(&str, &str)| {
            let upstream = json!({ "url": format!("http://server{at_server}") });
            json!({ "resource": format!("https://api.example.com{public}"), "upstream": upstream })
        };
        config["resources"] = paths.iter().map(resource).collect();
        config["unmatched"] = json!(unmatched);

        let errors = render_envoy(&config, "--upstream http://server", RenderPurpose::Print).unwrap().output.err()?;
        Some(errors[0].message.split(" would").next().unwrap().replace("a request for ", ""))
    }

    #[test]
    fn a_way_into_another_resources_path_is_refused() {
        for (paths, request) in [
            ([("/pub", "/"), ("/admin", "/admin")], "/pub/admin"),
            ([("/pub", "/"), ("/admin", "")], "/pub/admin"),
            ([("", ""), ("/notes/mcp", "/mcp")], "/mcp"),
            ([("/s/{id}/api", "/{id}"), ("/admin", "/admin")], "/s/admin/api"),
        ] {
            assert_eq!(refused_request(&paths, "deny").as_deref(), Some(request));
        }
        assert_eq!(refused_request(&[("/notes/mcp", "/mcp")], "allow").as_deref(), Some("/mcp"));
    }

    #[test]
    fn paths_that_are_apart_equal_or_nested_alike_pass() {
        for paths in [
            [("/a/mcp", "/first"), ("/b/mcp", "/second")],
            [("/read/mcp", "/mcp"), ("/write/mcp", "/mcp")],
            [("/t/{tenant}/mcp", "/mcp"), ("/staff/mcp", "/mcp")],
            [("/api", "/v2"), ("/api/admin", "/v2/admin")],
            [("/s/{id}/mcp", "/{id}/mcp"), ("/s/admin/mcp", "/admin/mcp")],
        ] {
            assert_eq!(refused_request(&paths, "deny"), None);
        }
        assert_eq!(refused_request(&[("/mcp", "/mcp")], "allow"), None);
    }
}
