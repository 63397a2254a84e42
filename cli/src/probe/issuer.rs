//! Finds an authorization server's metadata, and checks that it is that server's (RFC 8414 section 3).

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::issuer::{TENANT_PLACEHOLDER, discovery};

use super::document::{DocumentError, FetchedDocument};
use super::report::{CheckResult, CheckedValue, ProbeReport, excerpt};
use super::{flow, keys};
use crate::remote::RemoteTarget;

const FIX_IF_ABSENT: &str = "list the issuer exactly as its tokens' `iss` has it, with any realm or tenant path";

/// Runs the checks of one issuer, and returns the URL of its metadata.
pub fn check(target: &RemoteTarget, issuer: &WebUrl, report: &mut ProbeReport) -> Option<WebUrl> {
    let (document, metadata) = report.add_with_value("issuer.metadata", find_metadata(target, issuer))?;
    report.add("issuer.content_type", document.check_content_type());
    report.add("issuer.identifier", check_identifier(&metadata, issuer));
    flow::check(&metadata, issuer, &target.url, report);
    report.add("issuer.keys", keys::check(target, &metadata, issuer));
    Some(document.url)
}

/// Tries each well-known URL in turn, and returns the first document that is a JSON object, with that object.
fn find_metadata(target: &RemoteTarget, issuer: &WebUrl) -> CheckedValue<(FetchedDocument, Json)> {
    let mut absences = Vec::new();
    // This keeps the first response that was neither metadata nor a plain absence, because some clients stop there.
    let mut first_failure: Option<CheckResult> = None;

    for url in discovery::locations(issuer) {
        let failure = match FetchedDocument::fetch(target, &url) {
            Ok(document) => match document.object() {
                Ok(metadata) => {
                    let result = match first_failure {
                        Some(failure) => failure.softened(),
                        None => check_not_redirected(&url, &document),
                    };
                    return Ok(((document, metadata), result));
                }
                Err(reason) => CheckResult::fail(
                    format!("{}: {reason}", excerpt(&url)),
                    "serve the issuer's metadata there, or answer 404",
                ),
            },
            Err(error) if error.is_absence() => {
                absences.push(format!("{} ({error})", excerpt(url.path())));
                continue;
            }
            // A failed call ends the search, because the other URLs are on the same server.
            Err(error @ DocumentError::Call(_)) => return Err(error.to_failure(&url, FIX_IF_ABSENT)),
            Err(error) => error.to_failure(&url, FIX_IF_ABSENT),
        };
        first_failure.get_or_insert(failure);
    }

    if let Some(failure) = first_failure {
        return Err(failure);
    }
    Err(CheckResult::fail(format!("{} has none at {}", excerpt(issuer), absences.join(" or ")), FIX_IF_ABSENT))
}

fn check_not_redirected(url: &WebUrl, document: &FetchedDocument) -> CheckResult {
    if !document.was_redirected {
        return CheckResult::pass(excerpt(url));
    }
    CheckResult::warn(
        format!("{} redirects to {}", excerpt(url), excerpt(&document.url)),
        "serve the document at this URL itself; the filter follows no redirect, so it would need `jwks_uri` set",
    )
}

/// Checks the `issuer` member. A client must discard a document that names another issuer (RFC 8414 section 3.3).
fn check_identifier(metadata: &Json, issuer: &WebUrl) -> CheckResult {
    let listed = excerpt(issuer);
    let Some(named) = metadata.text_at("issuer") else {
        return CheckResult::fail("the document names no issuer", format!("add \"issuer\": \"{listed}\" to it"));
    };
    if named == issuer.as_str() {
        return CheckResult::pass(listed);
    }

    let fix = if named.contains(TENANT_PLACEHOLDER) {
        "list one tenant's issuer: clients that compare the two discard a multi-tenant document".to_owned()
    } else if named.trim_end_matches('/') == issuer.as_str().trim_end_matches('/') {
        format!("a trailing slash counts: list {} in authorization_servers", excerpt(named))
    } else {
        "list what the document says, or set the authorization server's public URL to match".to_owned()
    };
    CheckResult::fail(format!("the document says {}, but the resource lists {listed}", excerpt(named)), fix)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::http::testing::{tree, url};

    #[test]
    fn the_issuer_is_compared_letter_for_letter() {
        let check = |named| check_identifier(&tree(json!({ "issuer": named })), &url("http://localhost/a"));
        check(Some("http://localhost/a")).assert_is("pass", "http://localhost/a");
        check(Some("http://LOCALHOST/a")).assert_is("FAIL", "the document says http://LOCALHOST/a");
        check(None).assert_is("FAIL", "names no issuer");

        let with_slash = json!(check(Some("http://localhost/a/")));
        assert_eq!(with_slash["fix"], "a trailing slash counts: list http://localhost/a/ in authorization_servers");
    }
}
