//! Whether a config's `mcp.session_secrets` suits the proxy that is to run it.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::{Resource, Sessions};

use crate::finding::Finding;
use crate::input::{ProxyKind, Source};
use crate::load::listed;

const SHARED_SECRET: &str = "`session_secrets: [{env: SESSION_SECRET}]`, with 32 random bytes or more in that variable";

pub fn is_unstated(resource: &Resource) -> bool {
    resource.mcp.is_some() && matches!(resource.sessions, Sessions::Unstated)
}

/// An error for each `mcp` section that does not say whether sessions are bound. `kind` is `None` outside Istio.
pub fn unstated(source: &Source, config: &Config, kind: Option<ProxyKind>) -> Vec<Finding> {
    let auto =
        if is_replicated(kind) { "" } else { "; or `session_secrets: auto` if the server has one proxy in front" };
    let message = format!(
        "has no `session_secrets`, so a user who learns another's session id can use it. Write {SHARED_SECRET}{auto}; \
         or `session_secrets: none` if the server has no sessions, or binds them to users itself"
    );
    let resources = config.resources.iter().enumerate().filter(|(_, resource)| is_unstated(resource));
    resources.map(|(index, resource)| Finding::error(section_of(source, index, resource), &message)).collect()
}

/// An error for each `auto` where one client's requests may pass through several proxies.
pub fn misplaced_auto(source: &Source, config: &Config, kind: Option<ProxyKind>) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (index, resource) in config.resources.iter().enumerate() {
        if is_replicated(kind) && matches!(resource.sessions, Sessions::Auto(_)) {
            let message = format!(
                "`auto` gives each replica of a gateway or waypoint its own secret, so one would refuse another's \
                 sessions. Write {SHARED_SECRET}"
            );
            findings.push(Finding::error(format!("{}.session_secrets", section_of(source, index, resource)), message));
        }
    }
    findings
}

fn is_replicated(kind: Option<ProxyKind>) -> bool {
    matches!(kind, Some(ProxyKind::Gateway | ProxyKind::Waypoint))
}

/// The place of the `mcp` section that a resource has, or inherits.
fn section_of(source: &Source, index: usize, resource: &Resource) -> String {
    let has_own =
        listed(&source.document, "resources").get(index).is_some_and(|written| written.non_null("mcp").is_some());
    if has_own { format!("{}.mcp", resource.place) } else { "defaults.mcp".into() }
}
