//! Reads `baseline`, which every resource meets beside its own keys, and refuses what could do anything but add.

use std::rc::Rc;

use super::claims::RequiredClaims;
use super::guards::baseline::{check_list, check_uris_with_claims};
use super::mcp::read_mcp;
use super::reader::{Field, Later, Section, ValueType, section, value_type};
use super::rules::{MethodRuleList, PromptRuleList, RouteList, ToolRuleList, UriRuleList};
use crate::issuer::claim_rule::ClaimRule;
use crate::policy::rules::mcp_rules::McpRules;
use crate::policy::{Baseline, Effect, Requirement, Rule};

section! {
    /// Holds the keys of `baseline`.
    struct BaselineKeys as "baseline" {
        /// Required beside each resource's own claims.
        claims: RequiredClaims = {},
        /// Rules by whole path and method, beside each resource's own.
        routes: RouteList = [],
        /// Rules for every MCP server, beside its own.
        mcp: Later<BaselineMcpKeys>,
    }
}

section! {
    /// Holds the keys of `baseline.mcp`.
    struct BaselineMcpKeys as "baseline_mcp" {
        /// The first match holds. A tool that none matches is left to the resource.
        tools: Later<ToolRuleList>,
        /// Likewise, for prompts.
        prompts: Later<PromptRuleList>,
        /// Likewise, for URIs.
        resources: Later<UriRuleList>,
        /// Rules by JSON-RPC method.
        methods: Later<MethodRuleList>,
    }
}

/// Holds the compiled `baseline`, in the parts that are joined to each resource.
#[derive(Clone)]
pub struct BaselineSettings {
    pub claims: Vec<ClaimRule>,
    pub baseline: Rc<Baseline>,
    /// This is `None` unless it has some MCP rule.
    pub mcp: Option<Rc<McpRules>>,
}

value_type! {
    /// Reads `baseline`.
    BaselineSection -> BaselineSettings, like BaselineKeys, read_baseline
}

fn read_baseline(field: &Field<'_>) -> Option<BaselineSettings> {
    let BaselineKeys { claims, routes, .. } = BaselineKeys::read(field)?;
    check_list(field, &Vec::from_iter(routes.iter().map(|route| (&route.path.written, &route.rule))));
    for route in routes.iter().filter(|route| route.is_never_mcp) {
        field
            .elsewhere(format!("{}.mcp", route.rule.place))
            .complain("would lift rules, and the baseline can only add");
    }

    let mut claims_rule = None;
    if !claims.is_empty() {
        let effect = Effect::Require(Requirement { claims: claims.clone(), ..Requirement::default() });
        claims_rule =
            Some(Rc::new(Rule { place: field.place.clone(), effect, is_private: false, rate_limits: Vec::new() }));
    }
    let mcp = field.get("mcp").and_then(|mcp| read_mcp_lists(&mcp));
    Some(BaselineSettings { claims, baseline: Rc::new(Baseline { routes, claims_rule }), mcp })
}

fn read_mcp_lists(field: &Field<'_>) -> Option<Rc<McpRules>> {
    field.object(&BaselineMcpKeys::keys())?;
    let mcp = read_mcp(field)?.rules;
    for list in [mcp.tools.as_ref(), mcp.prompts.as_ref(), Some(&mcp.methods)].into_iter().flatten() {
        check_list(field, &Vec::from_iter(list.iter().map(|(pattern, rule)| (pattern, rule))));
    }
    if let Some(list) = &mcp.resources {
        check_list(field, &Vec::from_iter(list.0.iter().map(|(uris, rule)| (&uris.written, rule))));
        check_uris_with_claims(field, list);
    }
    for key in BaselineMcpKeys::keys() {
        if field.get(key).is_some_and(|list| list.value.one_or_many().is_empty()) {
            field
                .at(key)
                .complain("refuses nothing in the baseline. To refuse all, write a rule for \"*\" with `deny: true`");
        }
    }
    if mcp.rules().is_empty() { None } else { Some(mcp) }
}
