//! Makes the worker's callouts to issuers, directly from this machine and not through an Envoy cluster.

use std::path::Path;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, CalloutResult, HttpCallout};
use oauth_resource_filter::config::Config;

use super::missing_secrets::MissingSecrets;
use crate::http::{self, HttpClient};
use crate::outcome::Misuse;
use crate::simulation::{CalloutPerformer, StandIn};

/// Sends callouts to the real issuers, within the config's limits.
pub struct DirectCallouts<'a> {
    /// There is no client with `--offline`.
    client: Option<HttpClient>,
    max_document_bytes: u64,
    missing_secrets: &'a MissingSecrets,
}

impl<'a> DirectCallouts<'a> {
    pub fn new(
        config: &Config,
        ca_file: Option<&Path>,
        offline: bool,
        missing_secrets: &'a MissingSecrets,
    ) -> Result<Self, Misuse> {
        let client =
            if offline { None } else { Some(HttpClient::new(ca_file, config.limits.call_seconds).map_err(Misuse)?) };
        Ok(Self { client, max_document_bytes: config.limits.document_bytes as u64, missing_secrets })
    }
}

impl CalloutPerformer for DirectCallouts<'_> {
    fn perform(&self, callout: &HttpCallout, host: &StandIn<'_>) -> Result<CalloutResult, Misuse> {
        let url = &callout.url;
        let Some(client) = &self.client else {
            return Err(Misuse(format!("the filter would call {url}: drop --offline")));
        };
        self.missing_secrets.check_callout(callout)?;

        let response = send(client, callout);
        let summary = match &response {
            Ok(response) => format!("status {}", response.status),
            Err(error) => error.to_string(),
        };
        host.note(format!("{} {url}: {summary}", callout.method()));

        match response {
            Ok(response) if response.body.len() as u64 <= self.max_document_bytes => Ok(Ok(response)),
            // The tool's own bound is the lower one here, so it cannot tell what the filter would do.
            Err(http::Error::TooLarge) if self.max_document_bytes > http::MAX_BODY_BYTES => {
                Err(Misuse(format!("{url}: {summary}, which the filter may accept but this tool does not read")))
            }
            Ok(_) | Err(http::Error::TooLarge) => Ok(Err(CalloutError::TooLarge)),
            Err(_) => Ok(Err(CalloutError::NoResponse)),
        }
    }
}

fn send(client: &HttpClient, callout: &HttpCallout) -> Result<CalloutResponse, http::Error> {
    let response = client.send(callout.method(), &callout.url, &callout.headers(), callout.body())?;
    Ok(CalloutResponse::new(response.status, response.into_body()?))
}
