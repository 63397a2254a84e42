//! Builds the routes that send a request to the upstream of the resource that the filter took it for.
//!
//! The routes match the filter state that the filter writes, and not hosts and paths. A second matcher could read a
//! request another way, and take it to one resource's server on another's token.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;
use serde_json::{Map, Value, json};

use super::clusters;
use super::values::type_url;
use crate::host_choice::ReservedValues;
use crate::outcome::Misuse;
use crate::upstreams::{PathRewrite, UpstreamServer, identifier_pattern, rewrites, server_of};

/// An error message names this many resources, and counts the rest.
const MAX_NAMED_RESOURCES: usize = 5;

pub const REROUTE_FILTER: &str = "envoy.filters.http.lua";

/// Says which upstream each resource's requests go to.
pub struct UpstreamRoutes<'a> {
    /// Holds the routes in the order in which Envoy tries them. It is empty if one upstream takes everything.
    by_resource: Vec<ResourceRoute<'a>>,
    upstreams: &'a [UpstreamServer],
    /// Requests with these values of a template get 404.
    reserved: &'a [ReservedValues],
}

/// A resource that has a route of its own.
struct ResourceRoute<'a> {
    resource: &'a Resource,
    upstream: &'a UpstreamServer,
}

/// Returns the HTTP filter that goes after ours and has Envoy pick the route again, for routes that depend on filter
/// state. Envoy first picks one before any filter runs. `set_filter_state` could do this without Lua, but not in
/// Envoy 1.36.
pub fn reroute_filter() -> Value {
    let code = json!({ "inline_string": "function envoy_on_request(request) request:clearRouteCache() end" });
    let config = json!({ "@type": type_url("filters.http.lua.v3.Lua"), "default_source_code": code });
    json!({ "name": REROUTE_FILTER, "typed_config": config })
}

/// Returns the `layered_runtime` that allows larger regular expressions, for routes that rewrite paths. By default
/// Envoy refuses an expression of more than 100 steps, which a template's path soon has.
pub fn runtime() -> Value {
    let layer = json!({ "name": "static", "static_layer": { "re2.max_program_size.error_level": 10_000 } });
    json!({ "layers": [layer] })
}

impl<'a> UpstreamRoutes<'a> {
    /// Pairs the config's resources with the upstreams, which must give each exactly one server.
    pub fn new(config: &'a Config, upstreams: &'a [UpstreamServer]) -> Result<Self, Misuse> {
        let identifiers: Vec<&str> = config.resources.iter().map(|resource| resource.identifier.as_str()).collect();
        refuse_unknown_or_repeated(&identifiers, upstreams)?;

        let routes_by_resource = upstreams.iter().any(|upstream| upstream.resource.is_some());
        if routes_by_resource && !config.writes_filter_state {
            return Err(Misuse(
                "a server for each resource takes routes by filter state: remove `filter_state: false`".into(),
            ));
        }

        if server_of(upstreams, None).is_none() {
            refuse_unserved(&identifiers, upstreams)?;
        }

        let by_resource = if routes_by_resource { resource_routes(config, upstreams) } else { Vec::new() };
        Ok(Self { by_resource, upstreams, reserved: &[] })
    }

    pub fn without(self, reserved: &'a [ReservedValues]) -> Self {
        Self { reserved, ..self }
    }

    pub fn has_default(&self) -> bool {
        server_of(self.upstreams, None).is_some()
    }

    pub fn go_by_filter_state(&self) -> bool {
        !self.by_resource.is_empty()
    }

    pub fn rewrite_paths(&self) -> bool {
        self.by_resource.iter().any(|route| route.upstream.path.is_some())
    }

    /// Returns Envoy's routes, in the order in which it tries them.
    pub fn table(&self) -> Result<Vec<Value>, Misuse> {
        let mut table = Vec::new();
        for route in &self.by_resource {
            table.extend(route.envoy_routes(self.reserved)?);
        }
        if let Some(default) = server_of(self.upstreams, None) {
            for matcher in self.default_matchers() {
                table.push(json!({ "match": matcher, "route": route_action(default, None) }));
            }
        }
        Ok(table)
    }

    /// Returns routes that match only this resource, even if `table` leaves it to the default upstream.
    pub fn of_resource(&self, resource: &Resource) -> Result<Vec<Value>, Misuse> {
        match server_of(self.upstreams, Some(resource)) {
            Some(upstream) => ResourceRoute { resource, upstream }.envoy_routes(self.reserved),
            None => Ok(Vec::new()),
        }
    }

    /// Returns the matchers of the default upstream's routes.
    fn default_matchers(&self) -> Vec<Value> {
        if self.by_resource.is_empty() {
            return vec![json!({ "prefix": "/" })];
        }
        // Beside other routes, the default needs filter state too. Otherwise, if the state were missing, it would get
        // every resource's requests. Either key will do, since a call whose body is held has no outcome yet.
        let any_value = json!({ "safe_regex": { "regex": ".+" } });
        vec![
            json!({ "prefix": "/", "filter_state": [filter_state_matcher("resource", &any_value)] }),
            json!({ "prefix": "/", "filter_state": [filter_state_matcher("outcome", &any_value)] }),
        ]
    }
}

impl ResourceRoute<'_> {
    /// Returns one route, or three if the upstream has a path of its own, after those for reserved values.
    fn envoy_routes(&self, reserved: &[ReservedValues]) -> Result<Vec<Value>, Misuse> {
        let identifier = &self.resource.identifier;
        let filter_state = filter_state_of(self.resource);
        let any_path = resource_matcher(self.resource);

        let mut routes = Vec::new();
        for values in reserved.iter().filter(|values| values.template == identifier.as_str()) {
            let pattern = json!({ "safe_regex": { "regex": identifier_pattern(&values.identifier) } });
            // A listed resource may have such an identifier too, so the template is matched as well.
            let conditions = json!([filter_state, filter_state_matcher("resource", &pattern)]);
            let matcher = json!({ "prefix": "/", "filter_state": conditions });
            routes.push(json!({ "match": matcher, "direct_response": { "status": 404 } }));
        }

        let Some(upstream_path) = &self.upstream.path else {
            routes.push(json!({ "match": any_path, "route": route_action(self.upstream, None) }));
            return Ok(routes);
        };
        let rewrites = rewrites(identifier.path(), upstream_path)
            .map_err(|cause| Misuse(format!("--upstream for {}: {cause}", identifier.as_str())))?;

        for rewrite in &rewrites {
            routes.push(json!({
                "match": { "safe_regex": { "regex": rewrite.pattern }, "filter_state": [filter_state] },
                "route": route_action(self.upstream, Some(rewrite)),
            }));
        }
        // Any other spelling of the path gets 404. If it were forwarded as it is, it could name a path of the server
        // that no rule was written for.
        routes.push(json!({ "match": any_path, "direct_response": { "status": 404 } }));
        Ok(routes)
    }
}

/// Refuses an `--upstream` for a resource that the config does not have, or that has an earlier one.
fn refuse_unknown_or_repeated(identifiers: &[&str], upstreams: &[UpstreamServer]) -> Result<(), Misuse> {
    for (index, upstream) in upstreams.iter().enumerate() {
        let identifier = upstream.resource.as_deref();
        if identifier.is_some_and(|identifier| !identifiers.contains(&identifier)) {
            // The message gives the argument's number and not its text, which may hold a password.
            let number = index + 1;
            let known = short_list(identifiers);
            return Err(Misuse(format!("--upstream number {number} names no resource. The config has {known}")));
        }

        let is_repeated = upstreams.iter().take(index).any(|earlier| earlier.resource == upstream.resource);
        if is_repeated {
            return Err(Misuse(match identifier {
                Some(identifier) => format!("--upstream is given twice for {identifier}"),
                None => "--upstream is given twice without a resource: write RESOURCE=URL".into(),
            }));
        }
    }
    Ok(())
}

/// Refuses the options if a resource has no upstream that names it.
fn refuse_unserved(identifiers: &[&str], upstreams: &[UpstreamServer]) -> Result<(), Misuse> {
    let unserved: Vec<&str> =
        identifiers.iter().copied().filter(|identifier| upstream_for(identifier, upstreams).is_none()).collect();
    if unserved.is_empty() {
        return Ok(());
    }
    Err(Misuse(format!(
        "there is no --upstream for {}: give each an `upstream.url`, or add one --upstream URL for all the rest",
        short_list(&unserved)
    )))
}

/// Returns a route for each template, and then for each other resource that has an upstream of its own.
///
/// Under other `hosts`, a template can yield a listed resource's identifier. So all templates are matched first, even
/// those that go to the default upstream.
fn resource_routes<'a>(config: &'a Config, upstreams: &'a [UpstreamServer]) -> Vec<ResourceRoute<'a>> {
    let mut routes = Vec::new();
    for resource in config.resources.iter().filter(|resource| resource.identifier.is_template()) {
        if let Some(upstream) = server_of(upstreams, Some(resource)) {
            routes.push(ResourceRoute { resource, upstream });
        }
    }
    for resource in config.resources.iter().filter(|resource| !resource.identifier.is_template()) {
        if let Some(upstream) = upstream_for(resource.identifier.as_str(), upstreams) {
            routes.push(ResourceRoute { resource, upstream });
        }
    }
    routes
}

/// Finds the upstream that names this resource.
fn upstream_for<'a>(identifier: &str, upstreams: &'a [UpstreamServer]) -> Option<&'a UpstreamServer> {
    upstreams.iter().find(|upstream| upstream.resource.as_deref() == Some(identifier))
}

/// Returns Envoy's `RouteAction` that forwards to an upstream.
fn route_action(upstream: &UpstreamServer, rewrite: Option<&PathRewrite>) -> Value {
    let mut action = Map::new();
    action.insert("cluster".into(), json!(clusters::upstream_name(upstream)));
    action.insert("timeout".into(), json!("0s"));
    if upstream.rewrites_host {
        action.insert("host_rewrite_literal".into(), json!(upstream.origin.authority()));
    }
    if let Some(PathRewrite { pattern, substitution }) = rewrite {
        action.insert("regex_rewrite".into(), json!({ "pattern": { "regex": pattern }, "substitution": substitution }));
    }
    action.into()
}

/// Returns the `match` of a route that takes all of a resource's requests.
pub fn resource_matcher(resource: &Resource) -> Value {
    json!({ "prefix": "/", "filter_state": [filter_state_of(resource)] })
}

fn filter_state_of(resource: &Resource) -> Value {
    let key = if resource.identifier.is_template() { "template" } else { "resource" };
    filter_state_matcher(key, &json!({ "exact": resource.identifier.as_str() }))
}

/// Returns a route's condition on one key of the filter state that the filter writes.
fn filter_state_matcher(key: &str, string_match: &Value) -> Value {
    json!({ "key": format!("wasm.oauth_resource.{key}"), "string_match": string_match })
}

/// Lists the first few identifiers for a message, and counts the rest.
fn short_list(identifiers: &[&str]) -> String {
    match identifiers.split_at_checked(MAX_NAMED_RESOURCES) {
        Some((named, rest)) if !rest.is_empty() => format!("{} and {} more", named.join(", "), rest.len()),
        _ => identifiers.join(", "),
    }
}

#[cfg(test)]
mod tests;
