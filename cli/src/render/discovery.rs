//! Asks each issuer where its keys and endpoints are, as the filter will, so that each origin can get a cluster.

use std::collections::HashMap;
use std::time::Duration;

use oauth_resource_filter::base::callout::{CalloutResponse, body_of};
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::config::Config;
use oauth_resource_filter::issuer::Issuer;
use oauth_resource_filter::issuer::discovery::{Discovered, locations};

use super::options::RenderOptions;
use crate::destinations::{Destinations, by_host};
use crate::http::{self, HttpClient};
use crate::outcome::Misuse;

const TIMEOUT: Duration = Duration::from_secs(10);

/// What came of asking all of a config's issuers.
pub struct DiscoveryOutcome {
    /// Holds every origin that is known to need a cluster.
    pub destinations: Destinations,
    /// Each note names an issuer that was not asked.
    pub notes: Vec<String>,
    /// Each failure says why an issuer gave no usable answer.
    pub failures: Vec<String>,
}

/// Keeps the metadata that issuers have given so far, so that an issuer's outage does not hold up an edit under `run`,
/// such as a revocation.
#[derive(Default)]
pub struct IssuerMetadataCache {
    by_issuer: HashMap<String, Vec<u8>>,
    /// When this is set, each issuer is asked again, and its earlier answer is used only if that fails.
    pub refreshes: bool,
}

impl IssuerMetadataCache {
    fn discover(&mut self, issuer: &Issuer, client: &HttpClient) -> Result<Discovered, String> {
        let Some(cached) = self.cached(issuer) else {
            return self.fetch_and_store(issuer, client);
        };
        if self.refreshes {
            return Ok(self.fetch_and_store(issuer, client).unwrap_or(cached));
        }
        Ok(cached)
    }

    /// Returns the issuer's earlier answer if it still serves. It is checked again, since an edit may need more of it.
    fn cached(&self, issuer: &Issuer) -> Option<Discovered> {
        let body = self.by_issuer.get(issuer.url.as_str())?;
        Discovered::read(issuer, body.clone()).ok()
    }

    fn fetch_and_store(&mut self, issuer: &Issuer, client: &HttpClient) -> Result<Discovered, String> {
        let (metadata, body) = fetch(issuer, client)?;
        self.by_issuer.insert(issuer.url.to_string(), body);
        Ok(metadata)
    }
}

/// Finds the origins that the filter will call: from the config, the issuers' metadata and the options.
pub fn destinations(
    config: &Config,
    options: &RenderOptions,
    cache: &mut IssuerMetadataCache,
) -> Result<DiscoveryOutcome, Misuse> {
    let client = HttpClient::new(options.ca_file.as_deref(), TIMEOUT).map_err(Misuse)?;
    let mut destinations = Destinations::of(config);
    let mut notes = Vec::new();
    let mut failures = Vec::new();

    for issuer in by_host(config).iter().filter(|issuer| issuer.discovers_addresses()) {
        // A template cannot be asked, since its URL needs a tenant's name.
        if options.offline || issuer.url.is_template() {
            if options.origins.is_empty() {
                notes.push(not_asked_note(issuer));
            }
            continue;
        }
        match cache.discover(issuer, &client) {
            Ok(metadata) => {
                destinations.add(metadata.jwks_uri.as_ref(), "keys");
                destinations.add(metadata.introspection_endpoint.as_ref(), "introspection");
                destinations.add(metadata.token_endpoint.as_ref(), "tokens");
                destinations.add(metadata.revocation_endpoint.as_ref(), "tokens");
                destinations.add(metadata.userinfo_endpoint.as_ref(), "userinfo");
            }
            Err(reason) => failures.push(format!("discovery failed for {}: {reason}", issuer.url)),
        }
    }

    add_listed_origins(&mut destinations, config, options);
    Ok(DiscoveryOutcome { destinations, notes, failures })
}

fn not_asked_note(issuer: &Issuer) -> String {
    let reason = if issuer.url.is_template() { ", since it is a template" } else { "" };
    let token_endpoint = if issuer.issues_tokens { ", token endpoint" } else { "" };
    let userinfo = if issuer.discovers_userinfo { ", userinfo" } else { "" };
    format!(
        "{} was not asked{reason}: if its keys{token_endpoint}{userinfo} or introspection are on another origin, name that with \
         --origin",
        issuer.url
    )
}

/// Adds the origins that the user named, in the config's `clusters` or with `--origin`.
fn add_listed_origins(destinations: &mut Destinations, config: &Config, options: &RenderOptions) {
    let mut configured: Vec<&String> = config.clusters.by_origin.keys().collect();
    configured.sort();
    for origin in configured {
        destinations.add(WebUrl::parse(origin).ok().as_ref(), "listed");
    }
    for origin in &options.origins {
        destinations.add(Some(origin), "listed");
    }
}

/// Tries each of the issuer's well-known locations. Returns the first usable metadata, with the body that held it.
fn fetch(issuer: &Issuer, client: &HttpClient) -> Result<(Discovered, Vec<u8>), String> {
    let mut failures = Vec::new();
    for url in locations(&issuer.url) {
        let reason = match get(client, &url) {
            Ok(response) => match read_metadata(issuer, response) {
                Ok(metadata_and_body) => return Ok(metadata_and_body),
                Err(reason) => reason,
            },
            Err(error @ (http::Error::TimedOut(_) | http::Error::TooLarge | http::Error::Broken(_))) => {
                error.to_string()
            }
            // The origin cannot be reached or trusted, and every other location is on the same origin.
            Err(error) => return Err(error.to_string()),
        };
        failures.push(format!("{url}: {reason}"));
    }
    Err(failures.join("; "))
}

/// Fetches a document, in the form in which the filter would get it.
fn get(client: &HttpClient, url: &WebUrl) -> Result<CalloutResponse, http::Error> {
    let response = client.get(url)?;
    Ok(CalloutResponse::new(response.status, response.into_body()?))
}

fn read_metadata(issuer: &Issuer, response: CalloutResponse) -> Result<(Discovered, Vec<u8>), String> {
    let body = body_of(Ok(response))?;
    let metadata = Discovered::read(issuer, body.clone())?;
    Ok((metadata, body))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::render::test_support::{bootstrap, istio_remarks, simple_config};

    #[test]
    fn an_issuer_that_was_not_asked_gets_a_note_unless_an_origin_is_named() {
        let note = "note: https://auth.example.com was not asked: if its keys or introspection are on another origin";
        assert!(istio_remarks(&simple_config(), "--sidecar app=mcp").contains(note));
        assert!(!istio_remarks(&simple_config(), "--sidecar app=mcp --origin https://keys.example.com").contains(note));
    }

    #[test]
    fn listed_origins_follow_the_issuers_in_a_fixed_order() {
        let mut config = simple_config();
        config["clusters"] = json!({ "https://z.example.com": "z", "https://y.example.com": "y" });

        let clusters = bootstrap(&config, "--upstream http://server --origin https://x.example.com").clusters;
        let names: Vec<&str> = clusters.iter().map(|cluster| cluster.name.as_str()).collect();
        assert_eq!(
            names,
            [
                "upstream",
                "https_auth.example.com_443",
                "https_y.example.com_443",
                "https_z.example.com_443",
                "https_x.example.com_443"
            ]
        );
    }
}
