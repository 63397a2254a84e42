//! What `sign_in` needs of the issuer.

use std::collections::BTreeSet;

use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

use super::report::RedirectUri;

/// One for each listed host of a template.
pub fn redirect_uris(config: &Config) -> BTreeSet<RedirectUri> {
    let of = |resource: &Resource| {
        let (sign_in, issuer) = resource.sign_in.as_ref().zip(resource.issuers.first())?;
        let uri = sign_in.callback(&resource.identifier);
        Some(RedirectUri { uri, issuer: issuer.url.to_string(), client_id: sign_in.client.id.clone() })
    };
    let hosts = config.policy.virtual_hosts.by_host.values();
    hosts.flat_map(|host| host.sign_ins.values().flatten()).filter_map(|resource| of(resource)).collect()
}
