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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::http::testing::{tree, url};

    /// Makes a location that served a body, or else answered with a status.
    fn location(check: &'static str, served: Result<&str, u16>) -> MetadataLocation {
        let url = url(&format!("http://127.0.0.1/{check}"));
        let fetched = served.map(|body| FetchedDocument::made_up(&url, body)).map_err(DocumentError::Status);
        MetadataLocation { check, url, fetched }
    }

    #[test]
    fn the_well_known_path_goes_before_the_path_and_the_query() {
        for (rest, suffix) in [("", ""), ("/", ""), ("/mcp/", "/mcp/"), ("/mcp?a", "/mcp?a"), ("/?a", "?a")] {
            let metadata_url = path_metadata_url(&url(&format!("http://127.0.0.1{rest}")));
            assert_eq!(metadata_url.as_str(), format!("http://127.0.0.1/.well-known/oauth-protected-resource{suffix}"));
        }
    }

    #[test]
    fn no_url_is_tried_twice() {
        let checks = |resource: &WebUrl, named_url: &WebUrl| -> Vec<_> {
            candidate_urls(resource, Some(named_url)).into_iter().map(|(check, _)| check).collect()
        };
        let resource = url("http://127.0.0.1/mcp");
        assert_eq!(checks(&resource, &root_metadata_url(&resource)), [PATH_URL_CHECK, ROOT_URL_CHECK]);
        assert_eq!(checks(&url("http://127.0.0.1"), &url("http://127.0.0.1/m")), [NAMED_URL_CHECK, PATH_URL_CHECK]);
    }

    #[test]
    fn a_client_goes_past_a_404_but_not_past_a_500() {
        let after = |status| vec![location(PATH_URL_CHECK, Err(status)), location(ROOT_URL_CHECK, Ok("{}"))];
        assert_eq!(primary_index(&after(404), None), 1);
        assert_eq!(primary_index(&after(500), None), 0);
        assert_eq!(best_document(after(500), 0).unwrap().url.path(), "/metadata.root_url");
    }

    #[test]
    fn the_primary_document_is_used_even_if_it_is_broken() {
        let locations = vec![location(PATH_URL_CHECK, Ok("{}")), location(ROOT_URL_CHECK, Ok("<html>"))];
        assert_eq!(best_document(locations, 1).unwrap().url.path(), "/metadata.root_url");
    }

    #[test]
    fn only_the_root_may_be_absent_or_about_another_resource() {
        let primary = tree(json!({ "resource": "a" }));
        let check = |check, served| location(check, served).check_as_secondary(Some(&primary));
        check(ROOT_URL_CHECK, Err(404)).assert_is("skip", "optional");
        check(PATH_URL_CHECK, Err(404)).assert_is("WARN", "status 404");
        check(ROOT_URL_CHECK, Ok(r#"{"resource": "b"}"#)).assert_is("skip", "another resource");
        check(PATH_URL_CHECK, Ok(r#"{"resource": "b"}"#)).assert_is("WARN", "disagrees on resource");
    }
}
