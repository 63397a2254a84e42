//! Decides which of the URLs that a server names a client may follow.

use std::net::IpAddr;

use oauth_resource_filter::base::web_url::WebUrl;

use super::report::CheckResult;
use crate::http::is_loopback;

/// Checks that the resource is served over https (RFC 9728 section 1.2), or else on loopback.
pub fn check_transport(resource: &WebUrl) -> CheckResult {
    if resource.is_https() {
        return CheckResult::pass("https");
    }
    if is_loopback(resource) {
        return CheckResult::pass("plain http, on loopback");
    }
    CheckResult::fail("plain http, where anyone on the way can read a token", "serve it over https, and probe that URL")
}

/// Parses a link, if a client of this resource may follow it. The error completes a sentence that starts with the link.
pub fn admit(link: &str, resource: &WebUrl) -> Result<WebUrl, &'static str> {
    let link = WebUrl::parse(link)?;

    // A remote server must not steer the probe to what only this machine can reach (RFC 9728 section 7.7).
    let scope = AddressScope::of(&link);
    if scope != AddressScope::Remote && scope != AddressScope::of(resource) {
        return Err("is a local address, which clients elsewhere cannot reach");
    }

    // A resource that is itself on remote plain http has failed `check_transport`, and its links are still checked.
    if is_remote_plain_http(&link) && !is_remote_plain_http(resource) {
        return Err("is plain http");
    }
    Ok(link)
}

/// Does as `admit` does, and also refuses a link from https to http. `source` is the URL that redirects to the link,
/// or the issuer whose metadata holds it.
pub fn admit_from(source: &WebUrl, link: &str, resource: &WebUrl) -> Result<WebUrl, &'static str> {
    let link = admit(link, resource)?;
    if source.is_https() && !link.is_https() {
        return Err("leads from https to http");
    }
    Ok(link)
}

fn is_remote_plain_http(url: &WebUrl) -> bool {
    !url.is_https() && !is_loopback(url)
}

/// From where a URL's host can be reached.
#[derive(PartialEq)]
enum AddressScope {
    ThisMachine,
    LinkLocal,
    Remote,
}

impl AddressScope {
    fn of(url: &WebUrl) -> Self {
        if is_loopback(url) {
            return Self::ThisMachine;
        }
        let Ok(address) = url.host().trim_matches(['[', ']']).parse::<IpAddr>() else { return Self::Remote };
        match address.to_canonical() {
            address if address.is_loopback() || address.is_unspecified() => Self::ThisMachine,
            IpAddr::V4(address) if address.is_link_local() => Self::LinkLocal,
            IpAddr::V6(address) if address.is_unicast_link_local() => Self::LinkLocal,
            _ => Self::Remote,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(link: &str, resource: &str) -> Option<&'static str> {
        admit(link, &WebUrl::parse(resource).unwrap()).err()
    }

    #[test]
    fn a_remote_resource_cannot_name_a_local_address_in_any_spelling() {
        let hosts = ["localhost", "a.localhost", "127.1", "0x7f000001", "0.0.0.0", "[::1]", "[::ffff:127.0.0.1]"];
        for host in hosts.into_iter().chain(["LOCALHOST.", "169.254.0.1", "[fe80::1]"]) {
            let refusal = refusal(&format!("https://{host}/"), "https://mcp.example.com/mcp");
            assert!(refusal.is_some_and(|reason| reason.contains("local address")), "{host}");
        }
    }

    #[test]
    fn a_resource_on_loopback_may_name_loopback_and_https() {
        assert_eq!(refusal("http://localhost:9000", "http://127.0.0.1/mcp"), None);
        assert_eq!(refusal("https://auth.example.com", "http://127.0.0.1/mcp"), None);
        assert!(refusal("https://169.254.0.1", "http://127.0.0.1/mcp").is_some());
    }

    #[test]
    fn remote_plain_http_is_followed_only_from_remote_plain_http() {
        assert_eq!(refusal("http://auth.example.com", "https://mcp.example.com"), Some("is plain http"));
        assert_eq!(refusal("http://auth.example.com", "http://127.0.0.1"), Some("is plain http"));
        assert_eq!(refusal("http://auth.example.com", "http://mcp.example.com"), None);
    }

    #[test]
    fn a_remote_resource_on_plain_http_fails() {
        let result = check_transport(&WebUrl::parse("http://mcp.example.com/mcp").unwrap());
        assert_eq!(serde_json::json!(result)["status"], "fail");
    }
}
