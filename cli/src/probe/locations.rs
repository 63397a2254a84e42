//! Finds the resource's metadata: at the challenge's URL, else with the path inserted, else at the root.

use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::reply::metadata::WELL_KNOWN;

use super::document::{Document, Miss};
use super::report::{Finding, Report, excerpt};
use crate::remote::RemoteTarget;

const NAMED: &str = "metadata.named_url";
const PATH: &str = "metadata.path_url";
const ROOT: &str = "metadata.root_url";

const SERVE_IT: &str = "serve the resource's metadata (RFC 9728) there, and route /.well-known/ to whatever serves it";

/// RFC 9728 section 3.1.
pub fn with_path(resource: &WebUrl) -> WebUrl {
    let target = resource.request_target();
    let rest = if resource.path().len() > 1 { &target } else { target.trim_start_matches('/') };
    resource.with_path(&format!("{WELL_KNOWN}{rest}"))
}

struct Location {
    check: &'static str,
    url: WebUrl,
    fetched: Result<Document, Miss>,
}

/// Returns the document that a client would use or, where it would give up, one that it could have used.
pub fn check(target: &RemoteTarget, named: Option<&WebUrl>, report: &mut Report) -> Option<Document> {
    let mut urls = vec![(PATH, with_path(&target.url)), (ROOT, target.url.with_path(WELL_KNOWN))];
    urls.dedup_by(|(_, one), (_, other)| one == other);
    if let Some(named) = named.filter(|named| urls.iter().all(|(_, url)| url != *named)) {
        urls.insert(0, (NAMED, named.clone()));
    }
    let fetch = |(check, url)| Location { check, fetched: Document::fetch(target, &url), url };
    let locations: Vec<Location> = urls.into_iter().map(fetch).collect();

    let decisive = locations.iter().position(|location| match named {
        Some(named) => location.url == *named,
        None => !location.fetched.as_ref().is_err_and(Miss::is_absence),
    });
    let decisive = decisive.unwrap_or_default();
    let used = locations.get(decisive).and_then(|location| location.fetched.as_ref().ok()?.object().ok());
    for (place, location) in locations.iter().enumerate() {
        report
            .add(location.check, if place == decisive { location.as_used() } else { location.as_spare(used.as_ref()) });
    }

    let usable = |place, document: &Document| place == decisive || document.object().is_ok();
    let fetched =
        locations.into_iter().enumerate().filter_map(|(place, location)| Some((place, location.fetched.ok()?)));
    let found =
        fetched.filter(|(place, document)| usable(*place, document)).min_by_key(|(place, _)| *place != decisive);
    found.map(|(_, document)| document)
}

impl Location {
    fn as_used(&self) -> Finding {
        match &self.fetched {
            Ok(document) if document.redirected => Finding::warn(
                format!("{} redirects to {}", excerpt(&self.url), excerpt(&document.url)),
                "serve the document at this URL itself: not every client follows a redirect",
            ),
            Ok(_) => Finding::pass(excerpt(&self.url)),
            Err(miss) => miss.at(&self.url, SERVE_IT),
        }
    }

    /// Only a client that has not seen the challenge comes here, so nothing here is a failure.
    fn as_spare(&self, used: Option<&Json>) -> Finding {
        let url = excerpt(&self.url);
        let document = match &self.fetched {
            Ok(document) => document,
            Err(miss) if self.check == ROOT && miss.is_absence() => {
                return Finding::skip(format!("{url}: {miss}; a copy there is optional"));
            }
            Err(miss) => return miss.at(&self.url, SERVE_IT).softened(),
        };
        let own = match document.object() {
            Ok(own) => own,
            Err(reason) => return Finding::warn(format!("{url}: {reason}"), "serve the metadata there, or answer 404"),
        };
        let differs = |name: &&str| used.is_some_and(|used| used.get(name) != own.get(name));
        match ["resource", "authorization_servers"].into_iter().find(differs) {
            Some("resource") if self.check == ROOT => Finding::skip(format!("{url} is about another resource")),
            Some(name) => Finding::warn(
                format!("{url} disagrees on {name} with the document that clients read first"),
                "serve one document at both URLs",
            ),
            None => self.as_used(),
        }
    }
}
