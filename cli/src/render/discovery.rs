//! Asks each issuer where its keys are, as the filter will.

use std::collections::HashMap;
use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutResponse, body_of};
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::Issuer;
use oauth_resource_filter::issuer::discovery::{Discovered, locations};

use super::Shared;
use crate::destinations::{Destinations, by_host};
use crate::http::{self, HttpClient};
use crate::outcome::Misuse;

const TIMEOUT: Duration = Duration::from_secs(10);

pub struct Found {
    /// Every origin that is known to need a cluster.
    pub destinations: Destinations,
    /// On the issuers that were not asked.
    pub notes: Vec<String>,
    /// Why each of the others gave no usable answer.
    pub failures: Vec<String>,
}

/// The metadata that issuers have given so far. With it, an issuer's outage holds up no edit, such as a revocation.
#[derive(Default)]
pub struct Documents {
    by_issuer: HashMap<String, Vec<u8>>,
    /// Ask each issuer again, and use its earlier answer only if that fails.
    pub refreshes: bool,
}

impl Documents {
    fn discover(&mut self, issuer: &Issuer, client: &HttpClient) -> Result<Discovered, String> {
        // The earlier answer is judged anew, since the edit may need more of it.
        let earlier = self.by_issuer.get(issuer.url.as_str());
        match earlier.and_then(|body| Discovered::read(issuer, body.clone()).ok()) {
            Some(earlier) if self.refreshes => Ok(self.ask(issuer, client).unwrap_or(earlier)),
            Some(earlier) => Ok(earlier),
            None => self.ask(issuer, client),
        }
    }

    fn ask(&mut self, issuer: &Issuer, client: &HttpClient) -> Result<Discovered, String> {
        let (found, body) = fetch(issuer, client)?;
        self.by_issuer.insert(issuer.url.to_string(), body);
        Ok(found)
    }
}

pub fn destinations(config: &Config, shared: &Shared, known: &mut Documents) -> Result<Found, Misuse> {
    let mut destinations = Destinations::of(config);
    let client = HttpClient::new(shared.ca_file.as_deref(), TIMEOUT).map_err(Misuse)?;
    let (mut notes, mut failures) = (Vec::new(), Vec::new());
    for issuer in by_host(config).iter().filter(|issuer| issuer.discovers_addresses()) {
        // Without a tenant's name there is nothing to ask.
        match (!shared.offline && !issuer.url.is_template()).then(|| known.discover(issuer, &client)) {
            Some(Ok(found)) => {
                destinations.add(found.jwks_uri.as_ref(), "keys");
                destinations.add(found.introspection_endpoint.as_ref(), "introspection");
                destinations.add(found.token_endpoint.as_ref(), "tokens");
            }
            Some(Err(reason)) => failures.push(format!("discovery failed for {}: {reason}", issuer.url)),
            None if shared.origins.is_empty() => notes.push(format!(
                "{} was not asked{}: if its keys{} or introspection are on another origin, name that with --origin",
                issuer.url,
                if issuer.url.is_template() { ", since it is a template" } else { "" },
                if issuer.issues_tokens { ", token endpoint" } else { "" }
            )),
            None => {}
        }
    }
    let mut listed: Vec<&String> = config.clusters.by_origin.keys().collect();
    listed.sort();
    listed.into_iter().for_each(|origin| destinations.add(WebUrl::parse(origin).ok().as_ref(), "listed"));
    shared.origins.iter().for_each(|origin| destinations.add(Some(origin), "listed"));
    Ok(Found { destinations, notes, failures })
}

/// Returns the document too.
fn fetch(issuer: &Issuer, client: &HttpClient) -> Result<(Discovered, Vec<u8>), String> {
    let mut complaints = Vec::new();
    for url in locations(&issuer.url) {
        let answer = client
            .get(&url)
            .and_then(|response| Ok(CalloutResponse { status: response.status, body: response.into_body()? }));
        let reason = match answer {
            Ok(answer) => {
                match body_of(Ok(answer)).and_then(|body| Ok((Discovered::read(issuer, body.clone())?, body))) {
                    Ok(found) => return Ok(found),
                    Err(reason) => reason,
                }
            }
            Err(error @ (http::Error::TimedOut(_) | http::Error::TooLarge | http::Error::Broken(_))) => {
                error.to_string()
            }
            // Every location is on the same origin.
            Err(error) => return Err(error.to_string()),
        };
        complaints.push(format!("{url}: {reason}"));
    }
    Err(complaints.join("; "))
}
