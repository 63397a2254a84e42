//! Refuses a resource's key that silently drops a guard of `defaults`.
//!
//! A resource's own key replaces the default's whole, and nothing is merged. So it must mention each guard that the
//! default has.

use std::rc::Rc;

use super::listed_rule::is_denial;
use super::stray_routes::is_reachable;
use crate::base::json::Json;
use crate::base::pattern::Pattern;
use crate::config::outline::BuiltResource;
use crate::config::reader::Field;
use crate::issuer::claims::ClaimName;
use crate::policy::routing::virtual_hosts::VirtualHosts;
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{Mode, NameRules, Routes, Rule};

/// These keys of `mcp` guard something.
const MCP_GUARDS: [&str; 6] = ["tools", "prompts", "resources", "methods", "session_secrets", "set_headers"];
/// These keys of `sign_in` guard something.
const SIGN_IN_GUARDS: [&str; 2] = ["max_session_seconds", "registration"];

/// These keys of `upstream` give the server credentials.
const UPSTREAM_CREDENTIALS: [&str; 3] = ["headers", "assertion", "exchange"];

/// Holds what the checks need of `defaults`.
pub struct DefaultGuards<'a> {
    /// This is the `defaults` object as it is written.
    pub document: &'a Json,
    pub routes: &'a Routes,
    pub mcp: Option<&'a Rc<McpRules>>,
}

/// Lists rules of any kind, each with its pattern.
type PatternsAndRules<'a> = Vec<(&'a Pattern, &'a Rule)>;

/// Compares one resource with `defaults`.
pub fn check(built: &BuiltResource<'_>, defaults: &DefaultGuards<'_>, virtual_hosts: &VirtualHosts) {
    let field = &built.outline.field;
    check_claims(field, defaults.document);
    check_alternatives(field, defaults.document);
    check_keys_of("mcp", &MCP_GUARDS, field, defaults.document);
    check_keys_of("sign_in", &SIGN_IN_GUARDS, field, defaults.document);
    if only_names_server(&field.at("upstream")) && built.resource.mode == Mode::Enforce {
        check_keys_of("upstream", &UPSTREAM_CREDENTIALS, field, defaults.document);
    }
    check_route_denials(built, defaults.routes, virtual_hosts);

    if let Some(default_mcp) = defaults.mcp
        && let Some(resource_mcp) = &built.resource.mcp
        && !Rc::ptr_eq(default_mcp, resource_mcp)
    {
        check_mcp_denials(&field.at("mcp"), resource_mcp, default_mcp);
    }
}

/// Tells whether an `upstream` says where the server is, and nothing of its credentials. Its author hardly means to take
/// those of `defaults` away.
fn only_names_server(upstream: &Field<'_>) -> bool {
    (upstream.has("url") || upstream.has("rewrite_host")) && !UPSTREAM_CREDENTIALS.iter().any(|key| upstream.has(key))
}

fn check_claims(resource: &Field<'_>, defaults: &Json) {
    let Some(Json::Object(resource_claims)) = resource.value.get("claims") else { return };
    let Some(Json::Object(default_claims)) = defaults.get("claims") else { return };
    // An empty `claims` can only be meant to drop them all.
    if resource_claims.is_empty() {
        return;
    }

    let pointer = |name: &str| ClaimName::new(name).pointer();
    for (name, of_defaults) in default_claims {
        let dropped = match resource_claims.iter().find(|(other, _)| pointer(other) == pointer(name)) {
            None => "the claim",
            Some((_, own)) if of_defaults.get("none_of").is_some() && own.get("none_of").is_none() => {
                "the `none_of` of the claim"
            }
            Some(_) => continue,
        };
        complain_of_dropping(&resource.at("claims"), &format!("{dropped} {}", Json::from(name.as_str())));
    }
}

fn check_alternatives(resource: &Field<'_>, defaults: &Json) {
    let has_none_of = |any_of: &Json| {
        let claims = any_of.one_or_many().iter().filter_map(|alternative| alternative.get("claims")?.members());
        claims.flatten().any(|(_, conditions)| conditions.get("none_of").is_some())
    };
    if let Some(own) = resource.get("any_of")
        && defaults.get("any_of").is_some_and(has_none_of)
        && !has_none_of(own.value)
    {
        complain_of_dropping(&own, "its `none_of`");
    }
}

fn check_keys_of(section: &str, guards: &[&str], resource: &Field<'_>, defaults: &Json) {
    let Some(of_defaults) = defaults.get(section) else { return };
    let of_resource = resource.at(section);
    if !of_resource.is_object() {
        return;
    }

    for key in guards {
        // Leaving a flag out gives `registration: true` and `set_headers: false`, so those guard nothing.
        let flag_if_left_out = Json::Bool(*key == "registration");
        let is_guard = of_defaults.get(key).is_some_and(|value| *value != flag_if_left_out);
        if is_guard && !of_resource.has(key) {
            complain_of_dropping(&of_resource, &format!("`{key}`"));
        }
    }
}

/// Refuses a resource's `routes` if they lift a `deny` of the default routes without mentioning it.
fn check_route_denials(built: &BuiltResource<'_>, default_routes: &Routes, virtual_hosts: &VirtualHosts) {
    let Some(field) = built.outline.field.get("routes") else { return };
    let routes = &built.resource.routes;
    // An empty `routes` can only be meant to drop them all.
    if routes.is_empty() {
        return;
    }

    let rules: PatternsAndRules<'_> = routes.iter().map(|route| (&route.path.written, &*route.rule)).collect();
    for route in default_routes.iter() {
        let is_dropped = is_denial(&route.rule) && !mentions(&rules, &route.path.written);
        if is_dropped && is_reachable(route, built, virtual_hosts) {
            complain_of_dropping(&field, &format!("the `deny` of {}", route.rule.place));
        }
    }
}

/// Refuses each list under a resource's `mcp` that lifts a `deny` of the default list without mentioning it.
fn check_mcp_denials(field: &Field<'_>, resource_mcp: &McpRules, default_mcp: &McpRules) {
    for ((key, default_rules), (_, rules)) in mcp_lists(default_mcp).into_iter().zip(mcp_lists(resource_mcp)) {
        for (pattern, default_rule) in default_rules {
            if !is_denial(default_rule) || mentions(&rules, pattern) {
                continue;
            }
            // A name or URI that no rule matches is denied anyway, but a method that no rule matches is allowed.
            let is_lifted = wildcard_admits(&rules, pattern) || (key == "methods" && !rules.is_empty());
            if is_lifted {
                complain_of_dropping(&field.at(key), &format!("the `deny` of {}", default_rule.place));
            }
        }
    }
}

/// Returns whether the list has a rule with this very pattern, or denies all that the pattern matches.
fn mentions(rules: &PatternsAndRules<'_>, denied: &Pattern) -> bool {
    rules
        .iter()
        .any(|(pattern, rule)| pattern.as_bytes() == denied.as_bytes() || (is_denial(rule) && pattern.includes(denied)))
}

/// Returns whether a rule with a `*` admits something that the denied pattern matches.
fn wildcard_admits(rules: &PatternsAndRules<'_>, denied: &Pattern) -> bool {
    rules.iter().any(|(pattern, rule)| pattern.has_star() && !is_denial(rule) && pattern.overlaps(denied.as_bytes()))
}

/// Returns each list of rules under `mcp` with its key. An absent list is empty.
fn mcp_lists(mcp: &McpRules) -> [(&'static str, PatternsAndRules<'_>); 4] {
    let uri_rules = match &mcp.resources {
        Some(rules) => rules.0.iter().map(|(pattern, rule)| (&pattern.written, &**rule)).collect(),
        None => Vec::new(),
    };
    [
        ("tools", mcp.tools.as_ref().map(name_rules).unwrap_or_default()),
        ("prompts", mcp.prompts.as_ref().map(name_rules).unwrap_or_default()),
        ("methods", name_rules(&mcp.methods)),
        ("resources", uri_rules),
    ]
}

fn name_rules(rules: &NameRules) -> PatternsAndRules<'_> {
    rules.into_iter().map(|(pattern, rule)| (pattern, &**rule)).collect()
}

fn complain_of_dropping(field: &Field<'_>, dropped: &str) {
    field.complain(format!(
        "replaces the whole key of `defaults`, and so drops {dropped}. Repeat that here, or move it from `defaults` \
         to the resources that need it"
    ));
}
