//! Finds the resource's metadata: at the challenge's URL, else with the path inserted, else at the root.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::reply::metadata::WELL_KNOWN;

use super::document::{DocumentError, FetchedDocument};
use super::report::{CheckResult, ProbeReport, excerpt};
use crate::remote::RemoteTarget;

const NAMED_URL_CHECK: &str = "metadata.named_url";
const PATH_URL_CHECK: &str = "metadata.path_url";
const ROOT_URL_CHECK: &str = "metadata.root_url";

const FIX_IF_ABSENT: &str =
    "serve the resource's metadata (RFC 9728) there, and route /.well-known/ to whatever serves it";

/// Returns the resource's URL with the well-known path inserted before its own path (RFC 9728 section 3.1).
pub fn path_metadata_url(resource: &WebUrl) -> WebUrl {
    let request_target = resource.request_target();
    let has_path = resource.path().len() > 1;
    let suffix = if has_path { &request_target } else { request_target.trim_start_matches('/') };
    resource.with_path(&format!("{WELL_KNOWN}{suffix}"))
}

/// Returns the well-known URL at the root of the resource's origin.
pub fn root_metadata_url(resource: &WebUrl) -> WebUrl {
    resource.with_path(WELL_KNOWN)
}

/// Checks every URL at which a client may look. Returns the document that a client would use or, if a client would
/// give up, one that it could have used.
pub fn check(target: &RemoteTarget, named_url: Option<&WebUrl>, report: &mut ProbeReport) -> Option<FetchedDocument> {
    let mut locations = Vec::new();
    for (check, url) in candidate_urls(&target.url, named_url) {
        let fetched = FetchedDocument::fetch(target, &url);
        locations.push(MetadataLocation { check, url, fetched });
    }

    let primary_index = primary_index(&locations, named_url);
    let primary_metadata = locations.get(primary_index).and_then(MetadataLocation::metadata);
    for (index, location) in locations.iter().enumerate() {
        let result = if index == primary_index {
            location.check_as_primary()
        } else {
            location.check_as_secondary(primary_metadata.as_ref())
        };
        report.add(location.check, result);
    }

    best_document(locations, primary_index)
}

/// Lists the distinct URLs in the order in which a client tries them, each with the name of its check.
fn candidate_urls(resource: &WebUrl, named_url: Option<&WebUrl>) -> Vec<(&'static str, WebUrl)> {
    let path_url = path_metadata_url(resource);
    let root_url = root_metadata_url(resource);

    let mut urls = Vec::new();
    if let Some(named_url) = named_url
        && *named_url != path_url
        && *named_url != root_url
    {
        urls.push((NAMED_URL_CHECK, named_url.clone()));
    }
    urls.push((PATH_URL_CHECK, path_url.clone()));
    if root_url != path_url {
        urls.push((ROOT_URL_CHECK, root_url));
    }
    urls
}

/// Finds the location at which a client stops: the one that the challenge names, or else the first that is not absent.
fn primary_index(locations: &[MetadataLocation], named_url: Option<&WebUrl>) -> usize {
    let index = match named_url {
        Some(named_url) => locations.iter().position(|location| location.url == *named_url),
        None => locations.iter().position(|location| !location.is_absent()),
    };
    index.unwrap_or(0)
}

/// Returns the primary location's document, whatever it holds, or else the first other one that is a JSON object.
fn best_document(locations: Vec<MetadataLocation>, primary_index: usize) -> Option<FetchedDocument> {
    let mut fallback = None;
    for (index, location) in locations.into_iter().enumerate() {
        let Ok(document) = location.fetched else { continue };
        if index == primary_index {
            return Some(document);
        }
        if fallback.is_none() && document.object().is_ok() {
            fallback = Some(document);
        }
    }
    fallback
}

/// A URL at which a client may look for the metadata, and what came from there.
struct MetadataLocation {
    check: &'static str,
    url: WebUrl,
    fetched: Result<FetchedDocument, DocumentError>,
}

impl MetadataLocation {
    fn is_absent(&self) -> bool {
        self.fetched.as_ref().is_err_and(DocumentError::is_absence)
    }

    fn metadata(&self) -> Option<Json> {
        self.fetched.as_ref().ok()?.object().ok()
    }

    fn check_as_primary(&self) -> CheckResult {
        match &self.fetched {
            Ok(document) if document.was_redirected => CheckResult::warn(
                format!("{} redirects to {}", excerpt(&self.url), excerpt(&document.url)),
                "serve the document at this URL itself: not every client follows a redirect",
            ),
            Ok(_) => CheckResult::pass(excerpt(&self.url)),
            Err(error) => error.to_failure(&self.url, FIX_IF_ABSENT),
        }
    }

    /// Checks a location that only a client which has not seen the challenge visits, so no fault here is a failure.
    fn check_as_secondary(&self, primary_metadata: Option<&Json>) -> CheckResult {
        let url = excerpt(&self.url);
        let is_root = self.check == ROOT_URL_CHECK;

        let document = match &self.fetched {
            Ok(document) => document,
            Err(error) if is_root && error.is_absence() => {
                return CheckResult::skip(format!("{url}: {error}; a copy there is optional"));
            }
            Err(error) => return error.to_failure(&self.url, FIX_IF_ABSENT).softened(),
        };
        let metadata = match document.object() {
            Ok(metadata) => metadata,
            Err(reason) => {
                return CheckResult::warn(format!("{url}: {reason}"), "serve the metadata there, or answer 404");
            }
        };

        let differs = |name| primary_metadata.is_some_and(|primary| primary.get(name) != metadata.get(name));
        if is_root && differs("resource") {
            return CheckResult::skip(format!("{url} is about another resource"));
        }
        for name in ["resource", "authorization_servers"] {
            if differs(name) {
                return CheckResult::warn(
                    format!("{url} disagrees on {name} with the document that clients read first"),
                    "serve one document at both URLs",
                );
            }
        }
        self.check_as_primary()
    }
}
