//! Checks that a config's `mcp.session_secrets` suits the proxy that is to run it.

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::{Resource, Sessions};

use crate::finding::Finding;
use crate::input::{ProxyKind, Source};
use crate::load::listed;

/// The messages recommend this setting, which works behind any number of proxies.
const SHARED_SECRET: &str = "`session_secrets: [{env: SESSION_SECRET}]`, with 32 random bytes or more in that variable";

/// Tells whether the resource has an `mcp` section that does not say whether sessions are bound to users.
pub fn is_unstated(resource: &Resource) -> bool {
    resource.mcp.is_some() && matches!(resource.sessions, Sessions::Unstated)
}

/// Returns an error for each `mcp` section that does not say whether sessions are bound.
/// `kind` is `None` outside Istio.
pub fn unstated(source: &Source, config: &Config, kind: Option<ProxyKind>) -> Vec<Finding> {
    let auto_advice =
        if is_replicated(kind) { "" } else { "; or `session_secrets: auto` if the server has one proxy in front" };
    let message = format!(
        "has no `session_secrets`, so a user who learns another's session id can use it. Write \
         {SHARED_SECRET}{auto_advice}; or `session_secrets: none` if the server has no sessions, or binds them to \
         users itself"
    );

    let mut findings = Vec::new();
    for (index, resource) in config.resources.iter().enumerate() {
        if is_unstated(resource) {
            findings.push(Finding::error(place_of_mcp(source, index, resource), &message));
        }
    }
    findings
}

/// Returns an error for each `session_secrets: auto`, if one client's requests may pass through several proxies.
pub fn misplaced_auto(source: &Source, config: &Config, kind: Option<ProxyKind>) -> Vec<Finding> {
    if !is_replicated(kind) {
        return Vec::new();
    }
    let message = format!(
        "`auto` gives each replica of a gateway or waypoint its own secret, so one would refuse another's sessions. \
         Write {SHARED_SECRET}"
    );

    let mut findings = Vec::new();
    for (index, resource) in config.resources.iter().enumerate() {
        if matches!(resource.sessions, Sessions::Auto(_)) {
            let place = format!("{}.session_secrets", place_of_mcp(source, index, resource));
            findings.push(Finding::error(place, &message));
        }
    }
    findings
}

/// Tells whether several replicas of this kind of proxy may stand in front of one server.
fn is_replicated(kind: Option<ProxyKind>) -> bool {
    matches!(kind, Some(ProxyKind::Gateway | ProxyKind::Waypoint))
}

/// Returns the place of the `mcp` section that the resource at `index` has, or inherits.
fn place_of_mcp(source: &Source, index: usize, resource: &Resource) -> String {
    let resource_json = listed(&source.document, "resources").get(index);
    let has_own_section = resource_json.is_some_and(|json| json.non_null("mcp").is_some());
    if has_own_section { format!("{}.mcp", resource.place) } else { "defaults.mcp".into() }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{input, load};

    /// Runs a check on a config in which the first resource inherits the `mcp` section and the second has its own.
    fn places(mcp: &str, check: impl Fn(&Source, &Config) -> Vec<Finding>) -> Vec<String> {
        let text = format!(
            "defaults: {{authorization_servers: 'https://idp.example', mcp: {mcp}}}
resources: [{{resource: 'https://a.example/mcp'}}, {{resource: 'https://b.example/mcp', mcp: {mcp}}}]"
        );
        let source = input::sources(text.as_bytes()).unwrap().remove(0);
        let compiled = load::compile(&source, |_| None).unwrap();
        check(&source, &compiled.config).into_iter().map(|finding| finding.place).collect()
    }

    #[test]
    fn a_missing_setting_is_reported_where_the_section_is_written() {
        let check = |source: &Source, config: &Config| unstated(source, config, None);
        assert_eq!(places("{}", check), ["defaults.mcp", "resources[1].mcp"]);
        assert!(places("{session_secrets: none}", check).is_empty());
    }

    #[test]
    fn auto_is_refused_only_where_there_are_replicas() {
        let at = |kind| places("{session_secrets: auto}", |source, config| misplaced_auto(source, config, kind));
        assert_eq!(at(Some(ProxyKind::Gateway)), ["defaults.mcp.session_secrets", "resources[1].mcp.session_secrets"]);
        assert_eq!(at(Some(ProxyKind::Waypoint)).len(), 2);
        assert!(at(Some(ProxyKind::Sidecar)).is_empty());
        assert!(at(None).is_empty());
    }
}
