//! URLs by which tokens, keys or secrets would cross a network in the clear.

use crate::base::web_url::WebUrl;
use crate::config::reader::field::Field;

const OF_CLIENTS: &str = "clients would send their tokens in the clear";
const OF_KEYS: &str = "whoever is on the way can replace the keys, and so forge tokens";
const OF_CALLS: &str = "tokens and the client secret would travel in the clear";

/// `trusted` has the hosts of `plain_http_hosts`.
pub fn check(root: &Field<'_>, trusted: &[Vec<u8>]) {
    let check = |field: Field<'_>, harm| check_url(&field, harm, trusted);
    for resource in root.items_at("resources").into_iter().chain(root.get("defaults")) {
        check(resource.at("resource"), OF_CLIENTS);
        check(resource.at("upstream").at("exchange").at("endpoint"), OF_CALLS);
        for key in ["authorization_servers", "authorization_server"] {
            resource.items_at(key).into_iter().for_each(|server| check(server, OF_KEYS));
        }
    }
    for issuer in root.items_at("issuers") {
        check(issuer.at("jwks_uri"), OF_KEYS);
        check(issuer.at("introspection").at("endpoint"), OF_CALLS);
    }
}

fn check_url(field: &Field<'_>, harm: &str, trusted: &[Vec<u8>]) {
    let Some(url) = field.value.as_text().and_then(|text| WebUrl::parse_template(text).ok()) else { return };
    let host = url.host().trim_end_matches('.');
    // Inside Kubernetes, a mesh encrypts plain http.
    let is_service = host.strip_suffix(".cluster.local").unwrap_or(host).ends_with(".svc");
    let is_trusted = trusted.iter().any(|own| own == host.as_bytes() || own == url.authority().as_bytes());
    if !url.is_https() && !url.is_loopback() && !is_service && !is_trusted {
        field.complain(format!(
            "is plain http to another machine: {harm}. Use https, or list the host in `plain_http_hosts` if the \
             network protects it"
        ));
    }
}
