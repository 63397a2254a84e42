//! Finds what `run` would refuse in a config that names its servers, so that `check` says it before a rollout does.

use oauth_resource_filter::config::Config;

use crate::finding::{Finding, Severity};
use crate::input::Source;
use crate::{host_choice, sessions, upstreams};

pub fn check(source: &Source, config: &Config) -> Vec<Finding> {
    let servers = upstreams::without_options(&source.document, config);
    if servers.is_empty() {
        return Vec::new();
    }

    let mut findings = host_choice::server_errors(config, &source.document, &servers);
    if !config.writes_filter_state && servers.iter().any(|server| server.resource.is_some()) {
        findings.push(Finding::error("filter_state", "must be on, since routes go by it to each resource's server"));
    }
    for resource in &config.resources {
        if upstreams::server_of(&servers, Some(resource)).is_none() {
            let message = "has no `upstream.url`, as others have, so `run` needs an --upstream for it";
            findings.push(Finding::warning(resource.place.as_ref(), message));
        }
    }
    // A missing `session_secrets` is only a warning, since `run` chooses one on loopback.
    for finding in sessions::unstated(source, config, None) {
        findings.push(Finding { severity: Severity::Warning, ..finding });
    }
    findings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{input, load};

    /// Returns the findings for a config that has this resource beside one for administrators.
    fn findings(resource: &str, top_level: &str) -> Vec<String> {
        let text = format!(
            "defaults: {{authorization_servers: 'https://idp.example'}}
resources:
  - {{resource: 'https://a.example/admin', scopes: [admin], upstream: {{url: 'http://server/mcp/admin'}}}}
  - {{resource: 'https://a.example/open', {resource}}}
{top_level}"
        );
        let source = &input::sources(text.as_bytes()).unwrap()[0];
        let findings = check(source, &load::compile(source, |_| None).unwrap().config);
        findings.iter().map(|finding| finding.line("f")).collect()
    }

    #[test]
    fn each_refusal_of_run_is_found() {
        const OTHER_SERVER: &str = "upstream: {url: 'http://other/mcp'}";
        assert_eq!(findings(OTHER_SERVER, ""), [""; 0]);

        for (resource, top_level, expected) in [
            ("upstream: {url: 'http://server/mcp'}", "", "error: resources[0]: a request for /open/admin"),
            (OTHER_SERVER, "filter_state: false", "error: filter_state: must be on"),
            ("scopes: [read]", "", "warning: resources[1]: has no `upstream.url`"),
            (&format!("{OTHER_SERVER}, mcp: {{}}"), "", "warning: resources[1].mcp: has no `session_secrets`"),
        ] {
            let found = findings(resource, top_level);
            assert!(matches!(found.as_slice(), [only] if only.contains(expected)), "{found:?}");
        }
    }
}
