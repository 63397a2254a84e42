//! Compares what two resources ask of their callers.

use std::collections::BTreeSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::policy::{Dpop, Resource};

use crate::load::setting;

/// These keys of an `mcp` section hold rules.
const MCP_RULE_KEYS: [&str; 4] = ["tools", "prompts", "resources", "methods"];

/// What a resource asks of its callers. Rules are kept as JSON, and compared as they are written.
pub struct Demands<'a> {
    issuers: BTreeSet<&'a str>,
    scopes: BTreeSet<&'a str>,
    claims: &'a [(String, Json)],
    any_of: Option<&'a Json>,
    routes: Option<&'a Json>,
    mcp_rules: [Option<&'a Json>; MCP_RULE_KEYS.len()],
    requires_dpop: bool,
    has_public_rule: bool,
}

impl<'a> Demands<'a> {
    pub fn of(resource: &'a Resource, resource_json: &'a Json, document: &'a Json) -> Self {
        let value_of = |key| setting(document, resource_json, key);
        Self {
            issuers: resource.issuers.iter().map(|issuer| issuer.url.as_str()).collect(),
            scopes: resource.requirement.scopes.iter().map(String::as_str).collect(),
            claims: value_of("claims").and_then(Json::members).unwrap_or_default(),
            any_of: value_of("any_of"),
            routes: value_of("routes"),
            mcp_rules: MCP_RULE_KEYS.map(|key| value_of("mcp")?.non_null(key)),
            requires_dpop: resource.dpop == Dpop::Required,
            has_public_rule: resource.rules().any(|rule| rule.is_public()),
        }
    }

    /// Returns a config key of `other` that its callers could bypass by using this resource instead.
    pub fn bypassed_key_of(&self, other: &Self) -> Option<&'static str> {
        let admits_its_callers = self.admits_callers_of(other);

        // A public rule admits everyone, so with one the rules matter even if the resources have different callers.
        if admits_its_callers || self.has_public_rule {
            if self.routes != other.routes {
                return Some("routes");
            }
            if self.mcp_rules != other.mcp_rules {
                return Some("mcp");
            }
        }
        if !admits_its_callers {
            return None;
        }

        // The scopes and claims here are known to be among the other's, so a smaller count means that one is missing.
        if self.scopes.len() < other.scopes.len() {
            return Some("scopes");
        }
        if self.claims.len() < other.claims.len() {
            return Some("claims");
        }
        if self.any_of.is_none() && other.any_of.is_some() {
            return Some("any_of");
        }
        if !self.requires_dpop && other.requires_dpop {
            return Some("dpop");
        }
        None
    }

    /// Tells whether the resources share an issuer, and this one asks for nothing that the other does not ask for too.
    fn admits_callers_of(&self, other: &Self) -> bool {
        self.claims.iter().all(|claim| other.claims.contains(claim))
            && self.scopes.is_subset(&other.scopes)
            && !self.issuers.is_disjoint(&other.issuers)
            && (self.any_of.is_none() || self.any_of == other.any_of)
    }
}
