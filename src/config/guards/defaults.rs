//! A resource's own key replaces the default whole. That must not drop a guard which the key does not mention.

use std::rc::Rc;

use super::stray_routes::is_reachable;
use crate::base::json::Json;
use crate::base::pattern::Pattern;
use crate::config::outline::ResourceOutline;
use crate::config::reader::field::Field;
use crate::issuer::claims::ClaimName;
use crate::policy::routing::virtual_hosts::VirtualHosts;
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{Effect, NameRules, Resource, Routes, Rule};

const MCP_GUARDS: [&str; 5] = ["tools", "prompts", "resources", "methods", "session_secrets"];

pub fn check_keys(resource: &Field<'_>, defaults: &Json) {
    let pointer = |name: &str| ClaimName::new(name).pointer();
    // An empty `claims` can mean nothing else than to drop them all.
    let own_claims = resource.value.get("claims").and_then(Json::members).filter(|claims| !claims.is_empty());
    if let Some(own) = own_claims {
        for (name, _) in defaults.get("claims").and_then(Json::members).unwrap_or_default() {
            if !own.iter().any(|(other, _)| pointer(other) == pointer(name)) {
                complain(&resource.at("claims"), &format!("the claim {}", Json::from(name.as_str())));
            }
        }
    }
    let own_mcp = resource.value.get("mcp").filter(|mcp| mcp.members().is_some());
    if let (Some(own), Some(inherited)) = (own_mcp, defaults.get("mcp")) {
        for key in MCP_GUARDS {
            if inherited.get(key).is_some() && own.get(key).is_none() {
                complain(&resource.at("mcp"), &format!("`{key}`"));
            }
        }
    }
}

type Listed<'a> = Vec<(&'a Pattern, &'a Rule)>;

/// A list of the resource's own must mention each `deny` of the default's list that would otherwise be lifted.
pub fn check_denials(
    own: (&ResourceOutline<'_>, &Rc<Resource>),
    default_routes: &Routes,
    default_mcp: Option<&Rc<McpRules>>,
    hosts: &VirtualHosts,
) {
    let (draft, resource) = own;
    // An empty `routes` can mean nothing else than to drop them all.
    if draft.field.get("routes").is_some() && !resource.routes.is_empty() {
        let listed: Listed<'_> = resource.routes.iter().map(|route| (&route.path.written, &*route.rule)).collect();
        for route in default_routes.iter() {
            let is_dropped = is_unmentioned_denial((&route.path.written, &route.rule), &listed);
            if is_dropped && is_reachable(route, own, &draft.hosts(), hosts) {
                complain(&draft.field.at("routes"), &format!("the `deny` of {}", route.rule.place));
            }
        }
    }
    let (Some(inherited), Some(mcp)) = (default_mcp, &resource.mcp) else { return };
    if Rc::ptr_eq(inherited, mcp) {
        return;
    }
    for ((key, inherited), (_, listed)) in lists(inherited).into_iter().zip(lists(mcp)) {
        for (pattern, rule) in inherited.into_iter().filter(|one| is_unmentioned_denial(*one, &listed)) {
            // What no list of names or URIs has is denied anyway.
            let mut wildcards =
                listed.iter().filter(|(own, rule)| own.has_star() && !matches!(rule.effect, Effect::Deny));
            if wildcards.any(|(own, _)| own.overlaps(pattern.as_bytes())) || (key == "methods" && !listed.is_empty()) {
                complain(&draft.field.at("mcp").at(key), &format!("the `deny` of {}", rule.place));
            }
        }
    }
}

fn is_unmentioned_denial((pattern, rule): (&Pattern, &Rule), listed: &Listed<'_>) -> bool {
    let mentions = |(own, rule): &(&Pattern, &Rule)| {
        own.as_bytes() == pattern.as_bytes() || (matches!(rule.effect, Effect::Deny) && own.includes(pattern))
    };
    matches!(rule.effect, Effect::Deny) && !listed.iter().any(mentions)
}

fn lists(mcp: &McpRules) -> [(&'static str, Listed<'_>); 4] {
    fn by_name(list: Option<&NameRules>) -> Listed<'_> {
        list.into_iter().flatten().map(|(pattern, rule)| (pattern, &**rule)).collect()
    }
    let uris = mcp.resources.iter().flat_map(|list| &list.0).map(|(pattern, rule)| (&pattern.written, &**rule));
    [
        ("tools", by_name(mcp.tools.as_ref())),
        ("prompts", by_name(mcp.prompts.as_ref())),
        ("methods", by_name(Some(&mcp.methods))),
        ("resources", uris.collect()),
    ]
}

fn complain(field: &Field<'_>, dropped: &str) {
    field.complain(format!(
        "replaces the whole key of `defaults`, and so drops {dropped}. Repeat that here, or move it from `defaults` \
         to the resources that need it"
    ));
}
