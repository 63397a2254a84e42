//! Warns of settings of resources and issuers that are legal, but likely wrong.

use std::collections::HashMap;

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::scopes::{ScopeSet, distinct};
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::KeySource;
use oauth_resource_filter::policy::Resource;

use crate::finding::Finding;
use crate::load::listed;

pub fn warnings(config: &Config, document: &Json) -> Vec<Finding> {
    let mut findings = Vec::new();
    for (resource, resource_json) in config.resources.iter().zip(listed(document, "resources")) {
        if let Some(finding) = unadvertised_scopes(resource, resource_json, document) {
            findings.push(finding);
        }
    }
    findings.extend(skipped_keys(config, document));
    findings
}

/// Returns a warning if `scopes_supported` lacks a scope that the resource itself requires. The scopes of rules are not
/// checked, since leaving one of those out is how a config asks for step-up.
fn unadvertised_scopes(resource: &Resource, resource_json: &Json, document: &Json) -> Option<Finding> {
    let place = place_of_setting("scopes_supported", resource, resource_json, document)?;
    let advertised = ScopeSet::new("", &resource.advertised_scopes());
    if advertised.as_str().is_empty() {
        return None;
    }

    let required = distinct(resource.requirement.scopes.iter().map(String::as_str));
    let missing: Vec<&str> = required.into_iter().filter(|scope| !resource.is_granted(scope, &advertised)).collect();
    if missing.is_empty() {
        return None;
    }
    let message = format!("lacks {}: a client that asks for what is advertised is refused", missing.join(" and "));
    Some(Finding::warning(place, message))
}

/// Returns the place where the key is written for a resource: in the resource itself, or else under `defaults`.
fn place_of_setting(key: &str, resource: &Resource, resource_json: &Json, document: &Json) -> Option<String> {
    if resource_json.get(key).is_some() {
        return Some(format!("{}.{key}", resource.place));
    }
    if document.get("defaults")?.get(key).is_some() {
        return Some(format!("defaults.{key}"));
    }
    None
}

/// Returns a warning for each key of an inline `jwks` that the filter cannot use.
fn skipped_keys(config: &Config, document: &Json) -> Vec<Finding> {
    let issuers_by_url: HashMap<&str, _> = config.issuers.iter().map(|issuer| (issuer.url.as_str(), issuer)).collect();
    let is_list = document.get("issuers").and_then(Json::items).is_some();

    let mut findings = Vec::new();
    for (index, issuer_json) in listed(document, "issuers").iter().enumerate() {
        let Some(url) = issuer_json.text_at("issuer") else { continue };
        let Some(issuer) = issuers_by_url.get(url) else { continue };
        let KeySource::Inline(keys) = &issuer.keys else { continue };

        let place = if is_list { format!("issuers[{index}].jwks") } else { "issuers.jwks".into() };
        for reason in &keys.skipped {
            findings.push(Finding::warning(&place, reason));
        }
    }
    findings
}
