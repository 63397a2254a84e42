//! Says what `sign_in` needs to have registered at the issuer, and which well-known clients it leaves out.

use std::collections::BTreeSet;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;
use oauth_resource_filter::sign_in::document_urls::WELL_KNOWN_CLIENTS;

use super::report::{LeftOutClient, RedirectUri};

/// Returns the redirect URI of each resource with `sign_in`. A template has one for each of its listed hosts.
pub fn redirect_uris(config: &Config) -> BTreeSet<RedirectUri> {
    let mut uris = BTreeSet::new();
    for host in config.policy.virtual_hosts.by_host.values() {
        for resource in host.sign_ins.values().flatten() {
            if let Some(uri) = redirect_uri(resource) {
                uris.insert(uri);
            }
        }
    }
    uris
}

fn redirect_uri(resource: &Resource) -> Option<RedirectUri> {
    let sign_in = resource.sign_in.as_ref()?;
    let issuer = resource.issuers.first()?;
    Some(RedirectUri {
        uri: sign_in.callback(&resource.identifier),
        issuer: issuer.url.to_string(),
        client_id: sign_in.client.id.clone(),
    })
}

/// Returns the well-known clients that some sign-in refuses. Once documents are offered, a client that has one uses
/// it, and does not register when that is refused.
pub fn left_out_clients(config: &Config) -> BTreeSet<LeftOutClient> {
    let mut left_out = BTreeSet::new();
    for resource in &config.resources {
        let Some(sign_in) = &resource.sign_in else { continue };
        if !sign_in.clients.offers_documents() {
            continue;
        }
        for (name, client_id) in WELL_KNOWN_CLIENTS {
            if sign_in.clients.find(client_id).is_none() {
                left_out.insert(LeftOutClient { sign_in: sign_in.issuer(&resource.identifier), name, client_id });
            }
        }
    }
    left_out
}

/// Returns the sign-ins whose lists of clients could be taken for the only ones that may connect.
pub fn open_registrations(config: &Config) -> BTreeSet<String> {
    let mut open = BTreeSet::new();
    for resource in &config.resources {
        let Some(sign_in) = &resource.sign_in else { continue };
        let clients = &sign_in.clients;
        if clients.may_register && !(clients.listed.is_empty() && clients.documents.is_empty()) {
            open.insert(sign_in.issuer(&resource.identifier));
        }
    }
    open
}
