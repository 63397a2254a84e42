//! Settings that are legal, but likely wrong.

use std::collections::HashMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{ScopeSet, distinct};
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::{Issuer, KeySource};
use oauth_resource_filter::policy::{Mode, Resource};

use crate::destinations::kubernetes_service;
use crate::finding::Finding;
use crate::http::is_loopback;
use crate::load::listed;

/// A resource beside what the operator wrote for it.
struct Written<'a> {
    resource: &'a Resource,
    own: &'a Json,
    defaults: Option<&'a Json>,
}

impl Written<'_> {
    /// Where the setting stands, if anywhere.
    fn place(&self, keys: &[&str]) -> Option<String> {
        let within = |object: &Json, place: &str| {
            keys.iter().find(|key| object.get(key).is_some()).map(|key| format!("{place}.{key}"))
        };
        within(self.own, &self.resource.place).or_else(|| within(self.defaults?, "defaults"))
    }
}

pub fn warnings(config: &Config, document: &Json) -> Vec<Finding> {
    let pairs = config.resources.iter().zip(listed(document, "resources"));
    let resources: Vec<_> =
        pairs.map(|(resource, own)| Written { resource, own, defaults: document.get("defaults") }).collect();
    let mut findings: Vec<Finding> = open_hosts(config).into_iter().collect();
    findings.extend(missing_aliases(config, &resources));
    for written in &resources {
        findings.extend(plain_http(written));

        findings.extend(unadvertised_scopes(written));
    }
    let issuers: HashMap<&str, _> = config.issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let is_list = document.get("issuers").and_then(Json::items).is_some();
    for (index, written) in listed(document, "issuers").iter().enumerate() {
        let place = if is_list { format!("issuers[{index}]") } else { "issuers".into() };
        let issuer = written.text_at("issuer").and_then(|url| issuers.get(url));
        findings.extend(issuer.into_iter().flat_map(|issuer| of_issuer(issuer, &place)));
    }
    findings
}

fn open_hosts(config: &Config) -> Option<Finding> {
    let enforces = config.resources.iter().any(|resource| resource.mode == Mode::Enforce);
    let message = "with several hosts, `allow` lets one host's protected path pass under another's `Host`: \
                   unless each host has an upstream of its own, use `public_paths` and `public_hosts` instead";
    let has_several = config.policy.virtual_hosts.by_host.len() > 1
        || config.resources.iter().any(|one| one.identifier.host().contains('{'));
    (enforces && config.policy.allows_unmatched && has_several).then(|| Finding::warning("unmatched", message))
}

/// An operator who has written `root_alias: false` has decided.
fn missing_aliases(config: &Config, resources: &[Written<'_>]) -> Vec<Finding> {
    let by_place: HashMap<&str, _> =
        resources.iter().enumerate().map(|(index, one)| (one.resource.place.as_ref(), (index, one))).collect();
    let without =
        config.policy.virtual_hosts.by_host.iter().filter(|(_, virtual_host)| virtual_host.published_at(b"").is_none());
    let warnings = without.filter_map(|(host, virtual_host)| {
        let published = virtual_host.identifiers.values().filter(|resource| resource.publish);
        let mut published = published.filter_map(|resource| by_place.get(resource.place.as_ref()));
        let (_, first) = published.clone().min_by_key(|(index, _)| index)?;
        let is_decided = published.any(|(_, one)| one.place(&["root_alias"]).is_some());
        let message = format!(
            "{} has several resources and none has `root_alias`: a client that asks only at the bare well-known \
             path gets 404. Set it to true on one, or to false to accept that",
            String::from_utf8_lossy(host)
        );
        (!is_decided).then(|| Finding::warning(first.resource.place.as_ref(), message))
    });
    warnings.collect()
}

/// Inside Kubernetes, a mesh encrypts plain http.
fn is_exposed(url: &WebUrl) -> bool {
    !url.is_https() && !is_loopback(url) && kubernetes_service(url).is_none()
}

fn plain_http(written: &Written<'_>) -> Vec<Finding> {
    let Resource { identifier, issuers, place, .. } = written.resource;
    let servers = written.place(&["authorization_servers", "authorization_server"]).unwrap_or_default();
    let of_issuers = issuers.iter().filter(|issuer| is_exposed(&issuer.url)).map(|issuer| {
        let harm = "whoever is on the way can replace its keys, and so forge tokens";
        Finding::warning(&servers, format!("{} is plain http to another machine: {harm}", issuer.url))
    });
    let message = "is plain http to another machine: clients would send their tokens in the clear";
    of_issuers.chain(is_exposed(identifier).then(|| Finding::warning(format!("{place}.resource"), message))).collect()
}

/// Only the resource's own scopes: leaving a rule's scope out is how one asks for step-up.
fn unadvertised_scopes(written: &Written<'_>) -> Option<Finding> {
    let resource = written.resource;
    let advertised = ScopeSet::new("", &resource.advertised_scopes());
    let required = distinct(resource.requirement.scopes.iter().map(String::as_str));
    let missing: Vec<&str> = required.into_iter().filter(|scope| !resource.is_granted(scope, &advertised)).collect();
    let message = format!("lacks {}: a client that asks for what is advertised is refused", missing.join(" and "));
    let place = written.place(&["scopes_supported"]).filter(|_| !advertised.as_str().is_empty() && !missing.is_empty());
    place.map(|place| Finding::warning(place, message))
}

fn of_issuer(issuer: &Issuer, place: &str) -> Vec<Finding> {
    let warning = |key, message: &str| Finding::warning(format!("{place}.{key}"), message);
    let mut findings = match &issuer.keys {
        KeySource::Inline(keys) => keys.skipped.iter().map(|reason| warning("jwks", reason)).collect(),
        KeySource::Url(url) if is_exposed(url) => {
            vec![warning("jwks_uri", "is plain http to another machine: whoever is on the way can replace the keys")]
        }
        KeySource::Url(_) | KeySource::Discovered => Vec::new(),
    };
    if issuer.introspection.as_ref().and_then(|settings| settings.endpoint.as_ref()).is_some_and(is_exposed) {
        let message = "is plain http to another machine: tokens and the client secret would travel in the clear";
        findings.push(warning("introspection.endpoint", message));
    }
    findings
}
