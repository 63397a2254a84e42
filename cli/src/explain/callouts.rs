//! Makes the worker's calls to issuers, from this machine and not through a cluster.

use std::path::Path;

use oauth_resource_filter::base::callout::{CalloutError, CalloutResponse, CalloutResult, HttpCallout};
use oauth_resource_filter::config::{Config, SecretPurpose};

use crate::http::{self, HttpClient};
use crate::outcome::Misuse;
use crate::simulation::{Issuers, StandIn};

pub struct Callouts {
    /// `None` with --offline.
    client: Option<HttpClient>,
    document_bytes: u64,
    /// The variables to set, if some issuer's client secret is unknown.
    unset: Option<String>,
}

impl Callouts {
    pub fn new(config: &Config, ca_file: Option<&Path>, offline: bool, unset: String) -> Result<Self, Misuse> {
        Ok(Self {
            client: (!offline)
                .then(|| HttpClient::new(ca_file, config.limits.call_seconds))
                .transpose()
                .map_err(Misuse)?,
            document_bytes: config.limits.document_bytes as u64,
            unset: config.secrets.has_unresolved(SecretPurpose::TokenCallout).then_some(unset),
        })
    }
}

impl Issuers for Callouts {
    fn perform(&self, call: &HttpCallout, host: &StandIn<'_>) -> Result<CalloutResult, Misuse> {
        let (method, url) = (call.method(), &call.url);
        let client =
            self.client.as_ref().ok_or_else(|| Misuse(format!("the filter would call {url}: drop --offline")))?;
        if let (Some(_), Some(names)) = (&call.form, &self.unset) {
            return Err(Misuse(format!("the call to {url} needs its client secret: set {names}")));
        }
        let sent = client.send(method, url, &call.headers(), call.body());
        let answer =
            sent.and_then(|response| Ok(CalloutResponse { status: response.status, body: response.into_body()? }));
        let result = answer.as_ref().map_or_else(ToString::to_string, |answer| format!("status {}", answer.status));
        host.note(format!("{method} {url}: {result}"));
        match answer {
            Ok(answer) if answer.body.len() as u64 <= self.document_bytes => Ok(Ok(answer)),
            Err(http::Error::TooLarge) if self.document_bytes > http::LARGEST_BODY => {
                Err(Misuse(format!("{url}: {result}, which the filter may accept but this tool does not read")))
            }
            Ok(_) | Err(http::Error::TooLarge) => Ok(Err(CalloutError::TooLarge)),
            Err(_) => Ok(Err(CalloutError::NoResponse)),
        }
    }
}
