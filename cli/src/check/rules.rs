//! Warns of public MCP rules that a client without a token could not use, because it cannot connect.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::rules::mcp_rules::McpRules;

use crate::finding::Finding;

pub fn warnings(config: &Config) -> Vec<Finding> {
    let mcp_rules = config.resources.iter().filter_map(|resource| resource.mcp.as_deref());
    mcp_rules.filter_map(public_without_discovery).collect()
}

fn public_without_discovery(mcp: &McpRules) -> Option<Finding> {
    let can_connect_without_token = mcp.is_public_method("initialize") || mcp.is_public_method("server/discover");
    if !mcp.has_something_public() || can_connect_without_token {
        return None;
    }

    let place = place_of_first_public_rule(mcp)?;
    let message = "is public, but a client without a token cannot connect to use it: set `public_discovery: true`";
    Some(Finding::warning(place, message))
}

/// Looks for a public rule among the tools, then the prompts, and then the resources.
fn place_of_first_public_rule(mcp: &McpRules) -> Option<&str> {
    for name_rules in [&mcp.tools, &mcp.prompts] {
        let Some(name_rules) = name_rules else { continue };
        for (_, rule) in name_rules {
            if rule.is_public() {
                return Some(&rule.place);
            }
        }
    }

    let uri_rules = mcp.resources.as_ref()?;
    let (_, rule) = uri_rules.0.iter().find(|(_, rule)| rule.is_public())?;
    Some(&rule.place)
}
