//! Public rules that no client without a token could use.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::rules::mcp_rules::McpRules;

use crate::finding::Finding;

pub fn warnings(config: &Config) -> Vec<Finding> {
    config.resources.iter().filter_map(|resource| public_without_discovery(resource.mcp.as_ref()?)).collect()
}

fn public_without_discovery(mcp: &McpRules) -> Option<Finding> {
    let is_public = |method| mcp.is_public_method(method);
    if !mcp.has_something_public() || is_public("initialize") || is_public("server/discover") {
        return None;
    }
    let named = mcp.tools.iter().chain(&mcp.prompts).flatten().map(|(_, rule)| rule);
    let rule = named
        .chain(mcp.resources.iter().flat_map(|list| &list.0).map(|(_, rule)| rule))
        .find(|rule| rule.is_public())?;
    let message = "is public, but a client without a token cannot connect to use it: set `public_discovery: true`";
    Some(Finding::warning(&rule.place, message))
}
