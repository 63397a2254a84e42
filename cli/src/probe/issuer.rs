//! Finds an authorization server's metadata, and checks that it is that server's (RFC 8414 section 3).

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::issuer::{TENANT_PLACEHOLDER, discovery};

use super::document::{Document, Miss};
use super::report::{Finding, Report, excerpt};
use super::{flow, keys};
use crate::remote::RemoteTarget;

const SERVE_IT: &str = "list the issuer exactly as its tokens' `iss` has it, with any realm or tenant path";

/// Returns the URL of its metadata.
pub fn check(target: &RemoteTarget, issuer: &WebUrl, report: &mut Report) -> Option<WebUrl> {
    let (document, fields) = report.take("issuer.metadata", discover(target, issuer))?;
    report.add("issuer.content_type", document.content_type());
    report.add("issuer.identifier", identifier(&fields, issuer));
    flow::check(&fields, issuer, &target.url, report);
    report.add("issuer.keys", keys::check(target, &fields, issuer));
    Some(document.url)
}

fn discover(target: &RemoteTarget, issuer: &WebUrl) -> Result<((Document, Json), Finding), Finding> {
    let mut absences = Vec::new();
    // What was neither a document nor a plain absence. Some clients go no further.
    let mut obstacle = None;
    for url in discovery::locations(issuer) {
        let fault = match Document::fetch(target, &url).map(|document| (document.object(), document)) {
            Ok((Ok(fields), document)) => {
                let finding = obstacle.map_or_else(|| found(&url, &document), Finding::softened);
                return Ok(((document, fields), finding));
            }
            Ok((Err(reason), _)) => Finding::fail(
                format!("{}: {reason}", excerpt(&url)),
                "serve the issuer's metadata there, or answer 404",
            ),
            Err(miss) if miss.is_absence() => {
                absences.push(format!("{} ({miss})", excerpt(url.path())));
                continue;
            }
            // The other locations are on the same server.
            Err(miss @ Miss::Call(_)) => return Err(miss.at(&url, SERVE_IT)),
            Err(miss) => miss.at(&url, SERVE_IT),
        };
        obstacle.get_or_insert(fault);
    }
    let nowhere = || Finding::fail(format!("{} has none at {}", excerpt(issuer), absences.join(" or ")), SERVE_IT);
    Err(obstacle.unwrap_or_else(nowhere))
}

fn found(url: &WebUrl, document: &Document) -> Finding {
    if !document.redirected {
        return Finding::pass(excerpt(url));
    }
    Finding::warn(
        format!("{} redirects to {}", excerpt(url), excerpt(&document.url)),
        "serve the document at this URL itself; the filter follows no redirect, so it would need `jwks_uri` set",
    )
}

/// Section 3.3: a client must discard a document that names another issuer.
fn identifier(fields: &Json, issuer: &WebUrl) -> Finding {
    let listed = excerpt(issuer);
    let Some(named) = fields.text_at("issuer") else {
        return Finding::fail("the document names no issuer", format!("add \"issuer\": \"{listed}\" to it"));
    };
    if named == issuer.as_str() {
        return Finding::pass(listed);
    }
    let detail = format!("the document says {}, but the resource lists {listed}", excerpt(named));
    if named.contains(TENANT_PLACEHOLDER) {
        Finding::fail(detail, "list one tenant's issuer: clients that compare the two discard a multi-tenant document")
    } else if named.trim_end_matches('/') == issuer.as_str().trim_end_matches('/') {
        Finding::fail(detail, format!("a trailing slash counts: list {} in authorization_servers", excerpt(named)))
    } else {
        Finding::fail(detail, "list what the document says, or set the authorization server's public URL to match")
    }
}
