//! Turns a config's paths into the path matches of an HTTPRoute.
//!
//! A match decides only which requests the filter sees. If it is too wide, the filter still judges them.

use std::collections::BTreeSet;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::discovery::{OAUTH_PATH, OPENID_PATH};
use oauth_resource_filter::policy::{LocalEndpoint, SignInEndpoint};
use oauth_resource_filter::reply::metadata::WELL_KNOWN;
use serde_json::{Value, json};

use crate::host_choice::path_prefixes;
use crate::load::listed;

/// One of the Gateway API's `HTTPPathMatch`es.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum PathMatch {
    /// It matches this path and all below it, by whole segments.
    Prefix(String),
    Exact(String),
    /// It matches a whole path, in RE2's syntax.
    Expression(String),
}

impl PathMatch {
    pub fn to_json(&self) -> Value {
        match self {
            Self::Prefix(path) => json!({ "type": "PathPrefix", "value": path }),
            Self::Exact(path) => json!({ "type": "Exact", "value": path }),
            Self::Expression(expression) => json!({ "type": "RegularExpression", "value": expression }),
        }
    }

    /// Matches a path, which may have variables, and all below it.
    fn prefix(path: &str) -> Self {
        let path = path.trim_end_matches('/');
        if path.is_empty() {
            Self::Prefix("/".into())
        } else if is_plain(path) {
            Self::Prefix(path.into())
        } else {
            Self::Expression(format!("{}(/.*)?", expression(path)))
        }
    }

    /// Matches a path, which may have variables.
    fn exact(path: &str) -> Self {
        if is_plain(path) { Self::Exact(path.into()) } else { Self::Expression(expression(path)) }
    }

    /// Matches a pattern of the config's, in which `*` is any run of characters and `/a/*` also matches `/a`.
    fn pattern(pattern: &str) -> Self {
        let before_stars = pattern.trim_end_matches('*');
        let is_subtree = before_stars != pattern && before_stars.ends_with('/');
        let stem = if is_subtree { before_stars.trim_end_matches('/') } else { pattern };
        if !stem.contains('*') {
            return if is_subtree { Self::prefix(stem) } else { Self::exact(stem) };
        }
        let pieces: Vec<String> = stem.split('*').map(escaped).collect();
        let below = if is_subtree { "(/.*)?" } else { "" };
        Self::Expression(format!("{}{below}", pieces.join(".*")))
    }

    /// Tells whether this is a prefix that has the path at or below it.
    fn covers(&self, path: &str) -> bool {
        let Self::Prefix(prefix) = self else { return false };
        match path.strip_prefix(prefix.trim_end_matches('/')) {
            Some(rest) => rest.is_empty() || rest.starts_with('/'),
            None => false,
        }
    }
}

/// Returns the paths that lead to the server: those of the resources, and the public ones.
pub fn of_server(config: &Config, document: &Json) -> Vec<PathMatch> {
    let mut matches = BTreeSet::new();
    for (resource, resource_json) in config.resources.iter().zip(listed(document, "resources")) {
        for prefix in path_prefixes(resource, resource_json) {
            matches.insert(PathMatch::prefix(&prefix));
        }
    }
    for entry in &config.policy.public_paths {
        let pattern = String::from_utf8_lossy(entry.path.written.as_bytes());
        if !matches.iter().any(|earlier| earlier.covers(&pattern)) {
            matches.insert(PathMatch::pattern(&pattern));
        }
    }
    matches.into_iter().collect()
}

/// Returns the paths that the filter answers itself, but for those that `server_paths` bring to it anyway. They are no
/// wider than they must be, so that another route on the host can have metadata and a sign-in of its own.
pub fn of_filter(config: &Config, server_paths: &[PathMatch]) -> Vec<PathMatch> {
    let is_uncovered = |path: &str| !server_paths.iter().any(|server_path| server_path.covers(path));

    let mut matches = BTreeSet::new();
    for resource in &config.resources {
        // The metadata is served with or without a trailing slash, so this is a prefix.
        let metadata = format!("{WELL_KNOWN}{}", resource.identifier.path());
        if resource.publish && is_uncovered(&metadata) {
            matches.insert(PathMatch::prefix(&metadata));
        }
    }
    for path in endpoints(config) {
        if is_uncovered(&path) {
            matches.insert(PathMatch::exact(&path));
        }
    }
    matches.into_iter().collect()
}

/// Returns the exact paths at which the filter answers.
fn endpoints(config: &Config) -> Vec<String> {
    let mut paths = Vec::new();
    for resource in &config.resources {
        paths.extend(LocalEndpoint::of(resource).into_iter().map(|(path, _)| path));
        if let Some(sign_in) = &resource.sign_in {
            paths.extend(SignInEndpoint::all(&sign_in.path).map(|(path, _)| path));
            paths.push(OAUTH_PATH.into());
            // Some clients take the resource itself for the issuer.
            paths.push(format!("{OAUTH_PATH}{}", resource.identifier.path().trim_end_matches('/')));
        }
    }

    let hosts = &config.policy.virtual_hosts;
    let has_root_alias = hosts.by_host.values().any(|host| host.root_alias.is_some())
        || hosts.templates.iter().any(|template| template.has_root_alias);
    if has_root_alias {
        paths.push(WELL_KNOWN.into());
    }
    let relays = hosts.by_host.values().any(|host| host.relay.is_some())
        || hosts.templates.iter().any(|template| template.relays);
    if relays {
        paths.extend([OAUTH_PATH.into(), OPENID_PATH.into()]);
    }
    paths
}

/// Tells whether the Gateway API takes the path as it is. It takes any other only in a regular expression.
fn is_plain(path: &str) -> bool {
    let is_allowed = |character: char| character.is_ascii_alphanumeric() || "-/._~!$&'()*+,;=:@".contains(character);
    path.chars().all(is_allowed) && !path.contains("//")
}

/// Returns a regular expression for a path, in which a variable is any one segment.
fn expression(path: &str) -> String {
    let mut segments = Vec::new();
    for segment in path.split('/') {
        let is_variable = segment.starts_with('{') && segment.ends_with('}');
        segments.push(if is_variable { "[^/]+".to_owned() } else { escaped(segment) });
    }
    segments.join("/")
}

/// Returns a regular expression that matches just this text.
fn escaped(text: &str) -> String {
    let mut expression = String::new();
    for character in text.chars() {
        if r"\.+*?()|[]{}^$".contains(character) {
            expression.push('\\');
        }
        expression.push(character);
    }
    expression
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::render::test_support::{config_of, gateway_manifest, simple_config};

    /// Returns each match of one of the route's rules as its type and its value.
    fn matches(config: &Value, rule: usize) -> Vec<String> {
        let route = gateway_manifest("HTTPRoute", config, "");
        let paths = route["spec"]["rules"][rule]["matches"].as_array().unwrap().iter().map(|entry| &entry["path"]);
        paths.map(|path| format!("{} {}", path["type"].as_str().unwrap(), path["value"].as_str().unwrap())).collect()
    }

    #[test]
    fn the_server_gets_the_resources_and_the_public_paths() {
        let mut config = config_of(&["https://a.example.com/mcp/", "https://a.example.com/v1.0/{id}/mcp"]);
        config["public_paths"] = json!(["/health", "/docs/*", "/img/*.png", "/mcp/open", "/a%20b"]);
        assert_eq!(
            matches(&config, 0),
            [
                "PathPrefix /docs",
                "PathPrefix /mcp",
                "Exact /health",
                "RegularExpression /a%20b",
                r"RegularExpression /img/.*\.png",
                r"RegularExpression /v1\.0/[^/]+/mcp(/.*)?",
            ]
        );
    }

    #[test]
    fn the_filter_gets_only_the_paths_that_it_answers() {
        let mut config = simple_config();
        assert_eq!(matches(&config, 1), [format!("PathPrefix {WELL_KNOWN}/mcp"), format!("Exact {WELL_KNOWN}")]);

        config["resources"][0]["root_alias"] = json!(false);
        config["resources"][0]["relay_server_metadata"] = json!(true);
        config["resources"][0]["serve_introspection"] = json!({ "path": "/introspect", "scopes": "a" });
        assert_eq!(
            matches(&config, 1),
            [
                format!("PathPrefix {WELL_KNOWN}/mcp"),
                format!("Exact {OAUTH_PATH}"),
                format!("Exact {OPENID_PATH}"),
                "Exact /introspect".to_owned(),
            ]
        );
    }
}
