//! Settings that are legal, but likely wrong.

use std::collections::HashMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{ScopeSet, distinct};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::{Issuer, KeySource};
use oauth_resource_filter::policy::Resource;

use crate::finding::Finding;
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
    let mut findings: Vec<Finding> = resources.iter().filter_map(unadvertised_scopes).collect();
    let issuers: HashMap<&str, _> = config.issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let is_list = document.get("issuers").and_then(Json::items).is_some();
    for (index, written) in listed(document, "issuers").iter().enumerate() {
        let place = if is_list { format!("issuers[{index}]") } else { "issuers".into() };
        let issuer = written.text_at("issuer").and_then(|url| issuers.get(url));
        findings.extend(issuer.into_iter().flat_map(|issuer| skipped_keys(issuer, &place)));
    }
    findings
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

fn skipped_keys(issuer: &Issuer, place: &str) -> Vec<Finding> {
    let KeySource::Inline(keys) = &issuer.keys else { return Vec::new() };
    keys.skipped.iter().map(|reason| Finding::warning(format!("{place}.jwks"), reason)).collect()
}
