//! Searches for a rewritten path by which a caller could reach a resource's part of a server under other rules.
//!
//! Two enforced resources may lead to the very same path, since whoever writes that twice means it.

use std::collections::BTreeMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::path::ExactPath;
use oauth_resource_filter::base::variables::replace_names;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Mode;

use super::entrance::{Entrance, Entrances};
use super::routing::Routing;
use crate::finding::Finding;
use crate::upstreams::variable_name;

/// Some values of a template that would lead into another resource's path. The proxy must not forward those.
#[derive(PartialEq)]
pub struct ReservedValues {
    pub template: String,
    /// This is the template's identifier with those values filled in. It may have other variables left.
    pub identifier: String,
}

/// Returns the values that templates have to do without, or an error for the first resource whose path at its server
/// can be reached without its rules all the same.
pub fn overlaps(config: &Config, document: &Json, routing: &dyn Routing) -> Result<Vec<ReservedValues>, Finding> {
    let mut reserved = Vec::new();
    if !config.resources.iter().any(|resource| routing.rewritten_path(resource).is_some()) {
        return Ok(reserved);
    }
    let entrances = Entrances::of(config, document, routing);

    for inner in entrances.enforced().filter(|inner| inner.server.is_some()) {
        refuse_open_path(inner, &entrances, config, routing)?;
        let rewritten_path = routing.rewritten_path(inner.resource);
        let inner_path = segments(rewritten_path.unwrap_or(&inner.prefix));

        for outer in entrances.all.iter().filter(|outer| outer.server == inner.server && outer.covers(inner)) {
            let outer_path = routing.rewritten_path(outer.resource);
            if rewritten_path.is_none() && outer_path.is_none() {
                continue;
            }
            let (path, values) = request_to(outer, outer_path.unwrap_or(&outer.prefix), &inner_path);
            let is_meant = path == segments(&outer.prefix) && outer.resource.mode == Mode::Enforce;
            let outranks_outer = |other: &Entrance<'_>| takes(other, &outer.host, &path) && rank(other) > rank(outer);
            if is_meant || entrances.all.iter().any(outranks_outer) {
                continue;
            }

            let template = outer.resource.identifier.as_str();
            if values.is_empty() {
                let way = if outer.resource.mode == Mode::Enforce { "under the rules of" } else { "unchecked, by" };
                return Err(error(inner, &path, &format!("{way} {template}")));
            }
            let identifier = replace_names(template, &|name| values.get(name).copied()).into_owned();
            let values = ReservedValues { template: template.to_owned(), identifier };
            if !reserved.contains(&values) {
                reserved.push(values);
            }
        }
    }
    Ok(reserved)
}

/// Refuses a rewrite to a path that the default server also gets from callers without a token.
fn refuse_open_path(
    entrance: &Entrance<'_>,
    entrances: &Entrances<'_>,
    config: &Config,
    routing: &dyn Routing,
) -> Result<(), Finding> {
    let Some(rewritten_path) = routing.rewritten_path(entrance.resource) else { return Ok(()) };
    if routing.server(&entrance.host, &entrance.prefix, None) != entrance.server {
        return Ok(());
    }
    let prefix = segments(rewritten_path);
    let is_unmatched = |path: &[&str]| !entrances.all.iter().any(|other| takes(other, &entrance.host, path));
    if config.policy.allows_unmatched && is_unmatched(&prefix) {
        return Err(error(entrance, &prefix, "without a token, by `unmatched: allow`"));
    }

    let mut endpoints: Vec<Vec<&str>> = Vec::new();
    for endpoint in &entrance.resource.mcp_endpoints {
        let below_prefix = segments(&endpoint.written).into_iter().skip(segments(&entrance.prefix).len());
        endpoints.push(prefix.iter().copied().chain(below_prefix).collect());
    }
    for public_path in &config.policy.public_paths {
        // A plain entry opens the one page that it names, which is meant unless that is an MCP endpoint.
        let guarded_prefix = if public_path.path.written.has_star() { Some(&prefix) } else { None };
        for path in guarded_prefix.into_iter().chain(&endpoints) {
            if public_path.may_cover(&ExactPath::new(&format!("/{}", path.join("/")))) && is_unmatched(path) {
                return Err(error(entrance, path, "without a token, by `public_paths`"));
            }
        }
    }
    Ok(())
}

fn error(reached: &Entrance<'_>, path: &[&str], way: &str) -> Finding {
    let message = format!(
        "a request for /{} would reach this resource's path at its server {way}: give it a server of its own, or \
         forward the paths unchanged",
        path.join("/")
    );
    Finding::error(reached.resource.place.as_ref(), message)
}

/// Returns the path that a client sends to `outer` so that the server gets `wanted`, and the values that some of its
/// variables must have for that.
fn request_to<'a>(
    outer: &'a Entrance<'_>,
    path_at_server: &str,
    wanted: &[&'a str],
) -> (Vec<&'a str>, BTreeMap<&'a str, &'a str>) {
    let at_server = segments(path_at_server);
    let mut path = segments(&outer.prefix);
    let mut values = BTreeMap::new();

    for segment in &mut path {
        let Some(name) = variable_name(segment) else { continue };
        let value = at_server.iter().zip(wanted).find(|(part, _)| **part == *segment).map(|(_, value)| *value);
        if let Some(value) = value
            && variable_name(value).is_none()
        {
            values.insert(name, value);
            *segment = value;
        }
    }
    path.extend(wanted.iter().skip(at_server.len()));
    (path, values)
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
    use serde_json::{Value, json};

    use crate::render::RenderPurpose;
    use crate::render::test_support::{config_of, render_envoy};

    /// Returns a config that gives each public path this path at one server.
    fn config(paths: &[(&str, &str)]) -> Value {
        let mut config = config_of(&[]);
        let resource = |(public, at_server): &(&str, &str)| {
            let upstream = json!({ "url": format!("http://server{at_server}") });
            json!({ "resource": format!("https://api.example.com{public}"), "upstream": upstream })
        };
        config["resources"] = paths.iter().map(resource).collect();
        config
    }

    /// Returns the request that the config's error names, if it has one.
    fn refused_request(config: &Value) -> Option<String> {
        let errors = render_envoy(config, "--upstream http://server", RenderPurpose::Print).unwrap().output.err()?;
        Some(errors[0].message.split(" would").next().unwrap().replace("a request for ", ""))
    }

    #[test]
    fn a_way_into_another_resources_path_is_refused() {
        for (paths, request) in [
            ([("/pub", "/"), ("/admin", "/admin")], "/pub/admin"),
            ([("/pub", "/"), ("/admin", "")], "/pub/admin"),
            ([("", ""), ("/notes/mcp", "/mcp")], "/mcp"),
            ([("/s/{id}", "/"), ("/admin", "/admin")], "/s/{id}/admin"),
        ] {
            assert_eq!(refused_request(&config(&paths)).as_deref(), Some(request));
        }
    }

    #[test]
    fn a_resource_that_is_not_enforced_may_not_lead_to_the_same_path() {
        for paths in [[("/try/mcp", "/mcp"), ("/a/mcp", "/mcp")], [("/mcp", ""), ("/a/mcp", "/mcp")]] {
            let mut config = config(&paths);
            assert_eq!(refused_request(&config), None);
            config["resources"][0]["mode"] = json!("report");
            assert_eq!(refused_request(&config).as_deref(), Some(paths[0].0));
        }
    }

    #[test]
    fn a_rewrite_to_a_path_that_needs_no_token_is_refused() {
        let mcp = json!({ "paths": ["/a/mcp"], "session_secrets": "none" });
        for (key, value, mcp, request) in [
            ("unmatched", json!("allow"), None, Some("/api")),
            ("public_paths", json!(["/api/*"]), None, Some("/api")),
            ("public_paths", json!([{ "path": "/api/mcp", "methods": ["POST"] }]), Some(&mcp), Some("/api/mcp")),
            ("public_paths", json!(["/api", "/api/health", "/api/docs/*"]), Some(&mcp), None),
        ] {
            let mut config = config(&[("/a", "/api")]);
            config[key] = value;
            if let Some(mcp) = mcp {
                config["resources"][0]["mcp"] = mcp.clone();
            }
            assert_eq!(refused_request(&config).as_deref(), request, "{config}");
        }

        let mut unchanged = config(&[("/mcp", "/mcp")]);
        unchanged["unmatched"] = json!("allow");
        assert_eq!(refused_request(&unchanged), None);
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
            let rendered = render_envoy(&config(&paths), "--upstream http://server", RenderPurpose::Print).unwrap();
            assert!(!json!(rendered.output.unwrap().virtual_hosts).to_string().contains("(?i)"), "{paths:?}");
        }
    }
}
