//! Reads where the servers behind Envoy are, from the config's `upstream.url`.

mod rewrite;
mod server;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::policy::Resource;

pub use self::rewrite::{PathRewrite, identifier_pattern, rewrites};
pub use self::server::{UpstreamServer, variable_name};
use crate::finding::Finding;
use crate::load::{listed, written_text};

/// Returns the mistakes in the config's `upstream.url` and `upstream.rewrite_host`, which the module does not read.
pub fn config_errors(document: &Json, config: &Config) -> Vec<Finding> {
    in_config(document, config, false).1
}

/// Reads the servers that the config names, and its mistakes. `rewrite_host` holds where the config does not say.
pub fn in_config(document: &Json, config: &Config, rewrite_host: bool) -> (Vec<UpstreamServer>, Vec<Finding>) {
    let mut servers = Vec::new();
    let mut errors = Vec::new();
    let mut read = |section: &Json, owner: &str, resource: Option<&Resource>| match read_section(
        section,
        resource,
        rewrite_host,
    ) {
        Ok(server) => servers.extend(server),
        Err((key, cause)) => errors.push(Finding::error(format!("{owner}.upstream.{key}"), cause)),
    };

    // A URL under `defaults` is that of the default server, unless it has a path to put in place of each resource's.
    let mut inherited = document.get("defaults").and_then(|defaults| defaults.non_null("upstream"));
    if let Some(section) = inherited.take_if(|section| !has_path(section)) {
        read(section, "defaults", None);
    }
    for (resource, written) in config.resources.iter().zip(listed(document, "resources")) {
        if let Some(section) = written.non_null("upstream") {
            read(section, &resource.place, Some(resource));
        } else if let Some(section) = inherited {
            read(section, "defaults", Some(resource));
        }
    }
    (servers, errors)
}

/// Returns the resource's own server, or else the default one, which also gets what belongs to no resource.
pub fn server_of<'a>(servers: &'a [UpstreamServer], resource: Option<&Resource>) -> Option<&'a UpstreamServer> {
    let identifier = resource.map(|resource| resource.identifier.as_str());
    let own = servers.iter().find(|server| server.resource.as_deref() == identifier);
    own.or_else(|| servers.iter().find(|server| server.resource.is_none()))
}

/// Returns the servers that `run` has if no option names one.
pub fn without_options(document: &Json, config: &Config) -> Vec<UpstreamServer> {
    let (servers, _) = in_config(document, config, false);
    match sole_server(config, &servers) {
        Some(sole) => vec![sole],
        None => servers,
    }
}

/// Returns the server that every resource names, as the default one. It then gets the public paths too.
pub fn sole_server(config: &Config, configured: &[UpstreamServer]) -> Option<UpstreamServer> {
    let first = configured.first()?;
    let is_sole = configured.len() == config.resources.len()
        && first.path.is_none()
        && configured.iter().all(|server| server.resource.is_some() && server.forwards_like(first));
    is_sole.then(|| UpstreamServer { resource: None, ..first.clone() })
}

fn url_in(section: &Json) -> Option<&str> {
    written_text(section.non_null("url")?)
}

/// Tells whether the URL has more of a path than a final slash.
fn has_path(section: &Json) -> bool {
    let without_scheme = url_in(section).and_then(|url| url.split_once("://")).map(|(_, rest)| rest);
    without_scheme.is_some_and(|rest| rest.trim_end_matches('/').contains('/'))
}

/// Reads one `upstream`. The error has the key that is wrong, and the cause.
fn read_section(
    section: &Json,
    resource: Option<&Resource>,
    rewrite_host: bool,
) -> Result<Option<UpstreamServer>, (&'static str, String)> {
    let own_rewrite_host = section.non_null("rewrite_host");
    let Some(url) = url_in(section) else {
        return match own_rewrite_host {
            Some(_) => Err(("rewrite_host", "needs `url` beside it. With --upstream, use --rewrite-host".into())),
            None => Ok(None),
        };
    };

    let identifier = resource.map(|resource| resource.identifier.as_str());
    let mut server = UpstreamServer::parse_url(identifier, url).map_err(|cause| ("url", cause))?;
    if let (Some(resource), Some(path)) = (resource, &server.path) {
        rewrites(resource.identifier.path(), path).map_err(|cause| ("url", cause))?;
    }
    server.is_in_config = true;
    server.rewrites_host = match own_rewrite_host {
        Some(flag) => *flag == Json::Bool(true) || flag.as_text() == Some("true"),
        None => rewrite_host,
    };
    Ok(Some(server))
}
