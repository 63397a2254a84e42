//! Sends a request to the upstream of the resource that the filter took it for.
//!
//! The routes match the filter's own record, and not hosts and paths. A second matcher could read a request another
//! way, and take it to one resource's server on another's token.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;
use serde_json::{Value, json};

use super::rewrite::{Rewrite, rewrites};
use super::upstream::Upstream;
use super::{clusters, type_url};
use crate::host_choice::Routing;
use crate::outcome::Misuse;
use crate::render::plugin::present;

const MOST_NAMED_RESOURCES: usize = 5;

pub struct Routes<'a> {
    /// Empty if one upstream takes everything.
    routed: Vec<(&'a Resource, &'a Upstream)>,
    default: Option<&'a Upstream>,
}

impl<'a> Routes<'a> {
    pub fn new(config: &'a Config, upstreams: &'a [Upstream]) -> Result<Self, Misuse> {
        let identifiers = || config.resources.iter().map(|resource| resource.identifier.as_str());
        let upstream_of = |name| upstreams.iter().find(|upstream| upstream.resource.as_deref() == name);
        for (index, upstream) in upstreams.iter().enumerate() {
            // The argument is not quoted, since it may hold a password.
            let (name, number) = (upstream.resource.as_deref(), index + 1);
            if name.is_some_and(|name| identifiers().all(|own| own != name)) {
                let known = some_of(identifiers());
                return Err(Misuse(format!("--upstream number {number} names no resource. The config has {known}")));
            }
            if upstreams.iter().take(index).any(|earlier| earlier.resource == upstream.resource) {
                return Err(Misuse(match name {
                    Some(name) => format!("--upstream is given twice for {name}"),
                    None => "--upstream is given twice without a resource: write RESOURCE=URL".into(),
                }));
            }
        }
        if !config.writes_filter_state && upstreams.iter().any(|upstream| upstream.resource.is_some()) {
            return Err(Misuse("--upstream RESOURCE=URL routes by filter state: remove `filter_state: false`".into()));
        }
        let default = upstream_of(None);
        let mut others = identifiers().filter(|own| upstream_of(Some(own)).is_none()).peekable();
        let has_others = others.peek().is_some();
        if has_others && default.is_none() {
            let (others, advice) = (some_of(others), "add RESOURCE=URL for each, or one URL for all the rest");
            return Err(Misuse(format!("there is no --upstream for {others}: {advice}")));
        }
        // Under other `hosts`, a template can give a listed resource's identifier. So all templates are matched first.
        let (templates, listed): (Vec<&Resource>, _) =
            config.resources.iter().map(AsRef::as_ref).partition(|one| one.identifier.is_template());
        let has_own = upstreams.iter().any(|upstream| upstream.resource.is_some());
        let with_upstream = |resource: &'a Resource| {
            let fallback = default.filter(|_| has_own && resource.identifier.is_template());
            Some((resource, upstream_of(Some(resource.identifier.as_str())).or(fallback)?))
        };
        let routed: Vec<_> = templates.into_iter().chain(listed).filter_map(with_upstream).collect();
        Ok(Self { routed, default })
    }

    fn upstream_of(&self, resource: Option<&Resource>) -> Option<&Upstream> {
        let own = self.routed.iter().find(|(routed, _)| resource.is_some_and(|one| std::ptr::eq(*routed, one)));
        own.map(|(_, upstream)| *upstream).or(self.default)
    }

    pub fn has_default(&self) -> bool {
        self.default.is_some()
    }

    /// Envoy picks a route before any filter runs. This one, after ours, has it pick again. `set_filter_state` could do
    /// that without Lua, but not in Envoy 1.36.
    pub fn reroute_filter(&self) -> Option<Value> {
        let code = json!({ "inline_string": "function envoy_on_request(request) request:clearRouteCache() end" });
        let config = json!({ "@type": type_url("filters.http.lua.v3.Lua"), "default_source_code": code });
        let filter = json!({ "name": "envoy.filters.http.lua", "typed_config": config });
        (!self.routed.is_empty()).then_some(filter)
    }

    /// Envoy refuses an expression of more than 100 steps, which a template's path soon has.
    pub fn runtime(&self) -> Option<Value> {
        let layer = json!({ "name": "static", "static_layer": { "re2.max_program_size.error_level": 10_000 } });
        self.routed.iter().any(|(_, upstream)| upstream.path.is_some()).then(|| json!({ "layers": [layer] }))
    }

    pub fn table(&self, rewrite_host: bool) -> Result<Vec<Value>, Misuse> {
        let action = |upstream: &Upstream, rewrite: Option<&Rewrite>| {
            present(json!({
                "cluster": clusters::upstream_name(upstream),
                "timeout": "0s",
                "host_rewrite_literal": rewrite_host.then(|| upstream.origin.authority()),
                "regex_rewrite": rewrite.map(|Rewrite { pattern, substitution }| {
                    json!({ "pattern": { "regex": pattern }, "substitution": substitution })
                }),
            }))
        };
        let mut table = Vec::new();
        for (resource, upstream) in &self.routed {
            let identifier = resource.identifier.as_str();
            let key = if resource.identifier.is_template() { "template" } else { "resource" };
            let state = state(key, &json!({ "exact": identifier }));
            let any_path = json!({ "prefix": "/", "filter_state": state });
            let Some(path) = &upstream.path else {
                table.push(json!({ "match": any_path, "route": action(upstream, None) }));
                continue;
            };
            let unfit = |cause| Misuse(format!("--upstream for {identifier}: {cause}"));
            for rewrite in rewrites(resource.identifier.path(), path).map_err(unfit)? {
                let matcher = json!({ "safe_regex": { "regex": rewrite.pattern }, "filter_state": state });
                table.push(json!({ "match": matcher, "route": action(upstream, Some(&rewrite)) }));
            }
            // Left as it is, another spelling could name a path of the server that no rule was written for.
            table.push(json!({ "match": any_path, "direct_response": { "status": 404 } }));
        }
        if let Some(default) = self.default {
            table.extend(self.rest().into_iter().map(|rest| json!({ "match": rest, "route": action(default, None) })));
        }
        Ok(table)
    }

    /// Beside other routes, the default needs a record too. Were there none, it would get every resource's requests.
    fn rest(&self) -> Vec<Value> {
        let any = json!({ "safe_regex": { "regex": ".+" } });
        let with = |key| json!({ "prefix": "/", "filter_state": state(key, &any) });
        match self.routed.is_empty() {
            true => vec![json!({ "prefix": "/" })],
            // A call whose body is held has no outcome yet.
            false => vec![with("resource"), with("outcome")],
        }
    }
}

impl Routing for Routes<'_> {
    fn server(&self, _host: &str, _path: &str, resource: Option<&Resource>) -> Option<&str> {
        Some(&self.upstream_of(resource)?.server)
    }

    fn rewritten_path(&self, resource: &Resource) -> Option<&str> {
        self.upstream_of(Some(resource))?.path.as_deref()
    }

    fn cause(&self) -> &str {
        "two hosts share one --upstream"
    }

    fn remedy(&self) -> &str {
        "give the resource a server of its own with --upstream RESOURCE=URL"
    }
}

fn state(key: &str, matcher: &Value) -> Value {
    json!([{ "key": format!("wasm.oauth_resource.{key}"), "string_match": matcher }])
}

fn some_of<'a>(mut identifiers: impl Iterator<Item = &'a str>) -> String {
    let named = identifiers.by_ref().take(MOST_NAMED_RESOURCES).collect::<Vec<_>>().join(", ");
    match identifiers.count() {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}
