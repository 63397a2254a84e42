//! Gathers the upstream servers from the config's `upstream.url` and from `--upstream`.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;

use super::options::EnvoyOptions;
use crate::outcome::Misuse;
use crate::upstreams::{UpstreamServer, in_config, sole_server};

/// Returns every server. An option takes the place of the key that says the same, and a note tells of that.
pub fn gather(
    document: &Json,
    config: &Config,
    options: &EnvoyOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<UpstreamServer>, Misuse> {
    let mut servers = options.upstream.clone();
    for server in &mut servers {
        server.rewrites_host = options.rewrite_host;
    }
    let (mut configured, _) = in_config(document, config, options.rewrite_host);

    let configured_count = configured.len();
    configured.retain(|key| !servers.iter().any(|option| option.resource == key.resource));
    if let Some(default) = servers.iter_mut().find(|server| server.resource.is_none())
        && gets_no_request(config, &configured)
        && configured.iter().any(|server| server.server != default.server)
    {
        let [only] = configured.as_slice() else {
            let message = "--upstream would get no request, since every resource has an `upstream.url`: leave it out, \
                           or write RESOURCE=URL";
            return Err(Misuse(message.into()));
        };
        default.rewrites_host |= only.rewrites_host && only.origin.host() == default.origin.host();
        configured.clear();
    }
    if configured.len() < configured_count {
        notes.push("--upstream takes the place of an `upstream.url` in the config".into());
    }

    if servers.is_empty()
        && let Some(sole) = sole_server(config, &configured)
    {
        return Ok(vec![sole]);
    }
    servers.extend(configured);
    Ok(servers)
}

/// Says whether the filter lets some requests pass that belong to no resource.
pub fn passes_other_requests(config: &Config) -> bool {
    let policy = &config.policy;
    policy.allows_unmatched || !policy.public_paths.is_empty() || !policy.virtual_hosts.public_hosts.is_empty()
}

/// Says whether the config's servers leave nothing for a default one.
fn gets_no_request(config: &Config, configured: &[UpstreamServer]) -> bool {
    configured.len() == config.resources.len() && !passes_other_requests(config)
}

#[cfg(test)]
mod tests;
