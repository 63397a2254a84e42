//! Refuses the URLs by which tokens, keys or secrets would cross a network in the clear.

use crate::base::web_url::WebUrl;
use crate::config::reader::Field;

const HARM_TO_CLIENTS: &str = "clients would send their tokens in the clear";
const HARM_TO_KEYS: &str = "whoever is on the way can replace the keys, and so forge tokens";
const HARM_TO_CALLOUTS: &str = "tokens and the client secret would travel in the clear";

/// Checks every URL of the document. `trusted_hosts` is the value of `plain_http_hosts`.
pub fn check(root: &Field<'_>, trusted_hosts: &[Vec<u8>]) {
    for resource in root.items_at("resources") {
        check_resource(&resource, trusted_hosts);
    }
    if let Some(defaults) = root.get("defaults") {
        check_resource(&defaults, trusted_hosts);
    }
    for issuer in root.items_at("issuers") {
        check_url(&issuer.at("jwks_uri"), HARM_TO_KEYS, trusted_hosts);
        check_url(&issuer.at("introspection").at("endpoint"), HARM_TO_CALLOUTS, trusted_hosts);
    }
}

fn check_resource(resource: &Field<'_>, trusted_hosts: &[Vec<u8>]) {
    check_url(&resource.at("resource"), HARM_TO_CLIENTS, trusted_hosts);
    check_url(&resource.at("upstream").at("exchange").at("endpoint"), HARM_TO_CALLOUTS, trusted_hosts);
    for key in ["token", "userinfo"] {
        check_url(&resource.at("sign_in").at("endpoints").at(key), HARM_TO_CALLOUTS, trusted_hosts);
    }
    for key in ["authorization_servers", "authorization_server"] {
        for server in resource.items_at(key) {
            check_url(&server, HARM_TO_KEYS, trusted_hosts);
        }
    }
}

fn check_url(field: &Field<'_>, harm: &str, trusted_hosts: &[Vec<u8>]) {
    let Some(text) = field.value.as_text() else { return };
    let Ok(url) = WebUrl::parse_template(text) else { return };
    if url.is_https() || url.is_loopback() {
        return;
    }

    // A Kubernetes service passes, since a mesh encrypts plain http there.
    let host = url.host().trim_end_matches('.');
    let is_service = host.strip_suffix(".cluster.local").unwrap_or(host).ends_with(".svc");
    let is_trusted =
        trusted_hosts.iter().any(|trusted| trusted == host.as_bytes() || trusted == url.authority().as_bytes());
    if !is_service && !is_trusted {
        field.complain(format!(
            "is plain http to another machine: {harm}. Use https, or list the host in `plain_http_hosts` if the \
             network protects it"
        ));
    }
}
