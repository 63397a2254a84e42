//! Answers a worker's callouts in the place of every issuer.

use std::collections::HashMap;
use std::rc::Rc;

use oauth_resource_filter::base::callout::{CalloutResponse, CalloutResult, HttpCallout};
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::issuer::Issuer;
use oauth_resource_filter::issuer::discovery::locations;
use serde_json::{Value, json};

use super::driver::Issuers;
use super::host::StandIn;
use super::key;
use crate::outcome::Misuse;

/// Issuers by each URL at which the filter may look for their metadata.
#[derive(Default)]
pub struct IssuerDirectory(HashMap<String, WebUrl>);

impl IssuerDirectory {
    /// Where two issuers have a URL in common, it goes to the first of the latest list.
    pub fn add(&mut self, issuers: &[Rc<Issuer>]) {
        for issuer in issuers.iter().rev() {
            self.0.extend(locations(&issuer.url).iter().map(|url| (url.to_string(), issuer.url.clone())));
        }
    }
}

pub struct StandInIssuers<'a> {
    pub directory: &'a IssuerDirectory,
    /// Of the one token that there is.
    pub claims: Option<Json>,
}

impl Issuers for StandInIssuers<'_> {
    fn perform(&self, call: &HttpCallout, _host: &StandIn<'_>) -> Result<CalloutResult, Misuse> {
        let has_field = |name| {
            let form = call.body().unwrap_or_default().as_bytes();
            url::form_urlencoded::parse(form).any(|(own, _)| own == name)
        };
        let body = match self.directory.0.get(call.url.as_str()) {
            Some(issuer) => metadata(issuer),
            None if call.form.is_none() => json!({ "keys": [key::jwk()] }),
            None if has_field("grant_type") => exchanged_token(),
            None => self.introspection(),
        };
        Ok(Ok(CalloutResponse { status: 200, body: body.to_string().into() }))
    }
}

impl StandInIssuers<'_> {
    /// RFC 7662 section 2.2. A claim `active: false` makes the token a revoked one.
    fn introspection(&self) -> Value {
        let claims = self.claims.iter().flat_map(|claims| claims.members().unwrap_or_default());
        let active = ("active", json!(self.claims.is_some()));
        [active].into_iter().chain(claims.map(|(name, value)| (name.as_str(), json!(value)))).collect()
    }
}

/// RFC 8414 section 2.
fn metadata(issuer: &WebUrl) -> Value {
    let at = |path| issuer.with_path(path).to_string();
    json!({
        "issuer": issuer.as_str(),
        "jwks_uri": at("/jwks"),
        "authorization_endpoint": at("/authorize"),
        "token_endpoint": at("/token"),
        "introspection_endpoint": at("/introspect"),
        "response_types_supported": ["code"],
        "code_challenge_methods_supported": ["S256"],
    })
}

/// RFC 8693 section 2.2.1.
fn exchanged_token() -> Value {
    json!({
        "access_token": "stand-in",
        "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
        "token_type": "Bearer",
        "expires_in": 3600,
    })
}
