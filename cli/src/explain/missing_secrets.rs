//! Stops `explain` when its answer would depend on a secret whose variable is not set here.
//!
//! The config then has a placeholder for that secret, so the worker could refuse a request that the proxy accepts.

use std::collections::BTreeSet;

use oauth_resource_filter::base::callout::HttpCallout;
use oauth_resource_filter::base::cause::Cause;
use oauth_resource_filter::config::{Config, SecretPurpose};
use oauth_resource_filter::mcp::session;
use oauth_resource_filter::pipeline::Outcome;

use crate::outcome::Misuse;
use crate::simulation::SimulatedRequest;

/// Says for which purposes a config has a placeholder in place of a secret.
pub struct MissingSecrets {
    /// This names every variable that is not set, for the end of a message.
    variables: String,
    for_sessions: bool,
    for_callouts: bool,
    for_sealing: bool,
}

impl MissingSecrets {
    pub fn of(config: &Config) -> Self {
        let names: BTreeSet<&str> = config.secrets.unresolved().collect();
        Self {
            variables: Vec::from_iter(names).join(" and "),
            for_sessions: config.secrets.has_unresolved(SecretPurpose::SessionBinding),
            for_callouts: config.secrets.has_unresolved(SecretPurpose::TokenCallout),
            for_sealing: config.secrets.has_unresolved(SecretPurpose::Sealing),
        }
    }

    /// Fails if the request has a session id that could not be checked.
    pub fn check_request(&self, request: &SimulatedRequest) -> Result<(), Misuse> {
        if self.for_sessions && request.headers.first(session::HEADER).is_some() {
            return Err(Misuse(format!("a session id cannot be checked without its secret: set {}", self.variables)));
        }
        Ok(())
    }

    /// Fails if the callout could send a placeholder as the client secret. Only a POST has a client secret.
    pub fn check_callout(&self, callout: &HttpCallout) -> Result<(), Misuse> {
        if self.for_callouts && callout.form.is_some() {
            return Err(Misuse(format!("the call to {} needs its client secret: set {}", callout.url, self.variables)));
        }
        Ok(())
    }

    /// Fails if the request may have been refused only because a value that `sign_in` sealed could not be opened.
    pub fn check_outcome(&self, outcome: Outcome) -> Result<(), Misuse> {
        let may_be_unopened = matches!(
            outcome,
            Outcome::Refused(Cause::BrokenSeal | Cause::UnknownClient | Cause::OtherBrowser | Cause::InvalidGrant(_))
        );
        if self.for_sealing && may_be_unopened {
            return Err(Misuse(format!("a sealed value cannot be opened without its secret: set {}", self.variables)));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use oauth_resource_filter::base::secret::Secret;
    use oauth_resource_filter::base::web_url::WebUrl;

    use super::*;
    use crate::{input, load};

    const CONFIG: &str = "
        resources:
          resource: https://a.example/mcp
          authorization_servers: https://b.example
          mcp: {session_secrets: {env: SESSION}}
          sign_in: {client_id: a, secrets: {env: SEAL}}
        issuers:
          issuer: https://b.example
          introspection: {client_id: a, client_secret: {env: CLIENT}}";

    /// Returns the message of each check that fails when these variables are not set.
    fn failures(unset: &[&str]) -> Vec<String> {
        let lookup = |name: &str| if unset.contains(&name) { None } else { Some("s".repeat(32)) };
        let compiled = load::compile(&input::sources(CONFIG.as_bytes()).unwrap()[0], lookup).unwrap();
        let missing = MissingSecrets::of(&compiled.config);

        let request = |headers| SimulatedRequest::new("https://a.example/mcp", None, headers, None).unwrap();
        let callout = |form| HttpCallout { form, ..HttpCallout::get(WebUrl::parse("https://b.example/i").unwrap()) };
        assert!(missing.check_request(&request(Vec::new())).is_ok());
        assert!(missing.check_callout(&callout(None)).is_ok());
        assert!(missing.check_outcome(Outcome::Refused(Cause::Internal)).is_ok());

        let results = [
            missing.check_request(&request(vec![(session::HEADER.into(), "id".into())])),
            missing.check_callout(&callout(Some(Secret::new("")))),
            missing.check_outcome(Outcome::Refused(Cause::BrokenSeal)),
        ];
        results.into_iter().filter_map(Result::err).map(|misuse| misuse.0).collect()
    }

    #[test]
    fn only_what_needs_the_missing_secret_is_stopped() {
        assert!(failures(&[]).is_empty());
        assert_eq!(failures(&["SESSION"]), ["a session id cannot be checked without its secret: set SESSION"]);
        assert_eq!(failures(&["CLIENT"]), ["the call to https://b.example/i needs its client secret: set CLIENT"]);
        assert_eq!(failures(&["SEAL"]), ["a sealed value cannot be opened without its secret: set SEAL"]);
    }

    #[test]
    fn the_message_names_every_unset_variable() {
        assert!(failures(&["SESSION", "CLIENT"])[0].ends_with("set CLIENT and SESSION"));
    }
}
