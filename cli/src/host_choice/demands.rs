//! What a resource asks of its callers, in a form in which two resources can be compared.

use std::collections::BTreeSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::policy::{Dpop, Resource};

use crate::load::setting;

const MCP_RULES: [&str; 4] = ["tools", "prompts", "resources", "methods"];

pub struct Demands<'a> {
    issuers: BTreeSet<&'a str>,
    scopes: BTreeSet<&'a str>,
    claims: &'a [(String, Json)],
    any_of: Option<&'a Json>,
    routes: Option<&'a Json>,
    mcp_rules: [Option<&'a Json>; MCP_RULES.len()],
    needs_proof: bool,
    has_public_rule: bool,
}

impl<'a> Demands<'a> {
    pub fn of(resource: &'a Resource, written: &'a Json, document: &'a Json) -> Self {
        let written = |key| setting(document, written, key);
        Self {
            issuers: resource.issuers.iter().map(|issuer| issuer.url.as_str()).collect(),
            scopes: resource.requirement.scopes.iter().map(String::as_str).collect(),
            claims: written("claims").and_then(Json::members).unwrap_or_default(),
            any_of: written("any_of"),
            routes: written("routes"),
            mcp_rules: MCP_RULES.map(|list| written("mcp")?.non_null(list)),
            needs_proof: resource.dpop == Dpop::Required,
            has_public_rule: resource.rules().any(|rule| rule.is_public()),
        }
    }

    /// A key of `other` that its callers need not obey here. Rules are compared as they are written.
    pub fn lets_round(&self, other: &Self) -> Option<&'static str> {
        let admits_its_callers = self.admits_callers_of(other);
        if admits_its_callers || self.has_public_rule {
            if self.routes != other.routes {
                return Some("routes");
            }
            if self.mcp_rules != other.mcp_rules {
                return Some("mcp");
            }
        }
        let lacks = [
            ("scopes", self.scopes.len() < other.scopes.len()),
            ("claims", self.claims.len() < other.claims.len()),
            ("any_of", self.any_of.is_none() && other.any_of.is_some()),
            ("dpop", !self.needs_proof && other.needs_proof),
        ];
        lacks.into_iter().find(|(_, is_lacking)| admits_its_callers && *is_lacking).map(|(key, _)| key)
    }

    /// Whether entering here takes nothing that entering the other does not take too.
    fn admits_callers_of(&self, other: &Self) -> bool {
        self.claims.iter().all(|claim| other.claims.contains(claim))
            && self.scopes.is_subset(&other.scopes)
            && !self.issuers.is_disjoint(&other.issuers)
            && (self.any_of.is_none() || self.any_of == other.any_of)
    }
}
