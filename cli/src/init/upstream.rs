//! Writes the `upstream` of a resource, which tells `run` where the server is.

use oauth_resource_filter::base::web_url::WebUrl;
use serde_json::{Value, json};

use crate::catalog;
use crate::outcome::Misuse;
use crate::remote::RemoteTarget;

/// Returns the `upstream` for a server that clients are to reach at `resource`, or `None` if the server's URL does not
/// say where that resource's requests go.
pub fn section(server: &RemoteTarget, resource: &WebUrl) -> Result<Option<Value>, Misuse> {
    // One server's URL does not show where a template's other values lead, and a server that was listed at the
    // resource's own origin is the proxy.
    if resource.is_template() || resource.origin() == server.url.origin() {
        return Ok(None);
    }

    let url = forwarding_url(&server.url, resource);
    if needs_own_host(server, resource)? {
        return Ok(Some(json!({ "url": url, "rewrite_host": true })));
    }
    Ok(Some(json!({ "url": url })))
}

/// Returns the server's origin, with its path only if requests have to be rewritten to that.
fn forwarding_url(server: &WebUrl, resource: &WebUrl) -> String {
    if server.path() == resource.path() {
        return server.origin();
    }
    let path = if server.path().is_empty() { "/" } else { server.path() };
    format!("{}{path}", server.origin())
}

/// Tells whether the proxy must send the server's own name as `Host`. It must, unless the clients' is seen to work.
fn needs_own_host(server: &RemoteTarget, resource: &WebUrl) -> Result<bool, Misuse> {
    // A server on https is reached by its name, and another name there may be another site.
    if server.url.is_https() {
        return Ok(true);
    }
    Ok(!catalog::answers_under_host(server.clone(), resource.authority())?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_url_has_a_path_only_if_that_differs_and_never_a_query() {
        for (server, resource, expected) in [
            ("http://server/mcp?key=1", "https://a/mcp", "http://server"),
            ("http://server/mcp?key=1", "https://a/wiki/mcp", "http://server/mcp"),
            ("http://server/mcp/", "https://a/mcp", "http://server/mcp/"),
            ("http://server", "https://a/mcp", "http://server/"),
        ] {
            assert_eq!(forwarding_url(&WebUrl::parse(server).unwrap(), &WebUrl::parse(resource).unwrap()), expected);
        }
    }
}
