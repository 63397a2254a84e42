//! Lists the redirect URIs that `sign_in` needs to have registered at the issuer.

use std::collections::BTreeSet;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use super::report::RedirectUri;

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
