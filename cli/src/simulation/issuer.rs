//! Answers a worker's callouts in place of every issuer.

use std::collections::HashMap;
use std::rc::Rc;

use oauth_resource_filter::base::callout::{CalloutResponse, CalloutResult, HttpCallout};
use oauth_resource_filter::base::json::Json;
use oauth_resource_filter::base::web_url::WebUrl;
use oauth_resource_filter::issuer::Issuer;
use oauth_resource_filter::issuer::discovery::locations;
use serde_json::{Map, Value, json};

use super::driver::CalloutPerformer;
use super::host::StandIn;
use super::key;
use crate::outcome::Misuse;

/// Knows which issuer's metadata the filter expects at each well-known URL.
#[derive(Default)]
pub struct IssuerDirectory {
    by_metadata_url: HashMap<String, WebUrl>,
}

impl IssuerDirectory {
    /// Adds these issuers. A URL that several issuers share goes to the first of them in the list that was added last.
    pub fn add(&mut self, issuers: &[Rc<Issuer>]) {
        for issuer in issuers.iter().rev() {
            for url in locations(&issuer.url) {
                self.by_metadata_url.insert(url.to_string(), issuer.url.clone());
            }
        }
    }
}

/// Plays every issuer: its metadata, its JWKS, its token endpoint and its introspection endpoint.
pub struct StandInIssuers<'a> {
    pub directory: &'a IssuerDirectory,
    /// Introspection returns these claims, because a simulation has only one token.
    pub claims: Option<Json>,
}

impl CalloutPerformer for StandInIssuers<'_> {
    fn perform(&self, call: &HttpCallout, _host: &StandIn<'_>) -> Result<CalloutResult, Misuse> {
        let body = if let Some(issuer) = self.directory.by_metadata_url.get(call.url.as_str()) {
            metadata(issuer)
        } else if call.form.is_none() {
            json!({ "keys": [key::jwk()] })
        } else if is_token_request(call) {
            token_exchange_response()
        } else {
            self.introspection_response()
        };
        Ok(Ok(CalloutResponse::new(200, body.to_string().into())))
    }
}

impl StandInIssuers<'_> {
    /// Answers as RFC 7662 section 2.2 says. A given claim `active: false` makes the token a revoked one.
    fn introspection_response(&self) -> Value {
        let Some(claims) = &self.claims else { return json!({ "active": false }) };

        let mut response = Map::new();
        response.insert("active".into(), json!(true));
        for (name, value) in claims.members().unwrap_or_default() {
            response.insert(name.clone(), json!(value));
        }
        Value::Object(response)
    }
}

fn is_token_request(call: &HttpCallout) -> bool {
    let form = call.body().unwrap_or_default();
    url::form_urlencoded::parse(form.as_bytes()).any(|(name, _)| name == "grant_type")
}

/// Makes an issuer's metadata (RFC 8414 section 2).
fn metadata(issuer: &WebUrl) -> Value {
    let endpoint = |path| issuer.with_path(path).to_string();
    json!({
        "issuer": issuer.as_str(),
        "jwks_uri": endpoint("/jwks"),
        "authorization_endpoint": endpoint("/authorize"),
        "token_endpoint": endpoint("/token"),
        "introspection_endpoint": endpoint("/introspect"),
        "response_types_supported": ["code"],
        "code_challenge_methods_supported": ["S256"],
    })
}

/// Makes the response to a successful token exchange (RFC 8693 section 2.2.1).
fn token_exchange_response() -> Value {
    json!({
        "access_token": "stand-in",
        "issued_token_type": "urn:ietf:params:oauth:token-type:access_token",
        "token_type": "Bearer",
        "expires_in": 3600,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::http::testing::tree;

    #[test]
    fn a_token_is_active_if_it_has_claims_that_do_not_say_otherwise() {
        let directory = IssuerDirectory::default();
        let introspect = |claims: Option<Value>| {
            StandInIssuers { directory: &directory, claims: claims.map(tree) }.introspection_response()
        };
        assert_eq!(introspect(Some(json!({ "sub": "alice" }))), json!({ "active": true, "sub": "alice" }));
        assert_eq!(introspect(Some(json!({ "active": false }))), json!({ "active": false }));
        assert_eq!(introspect(None), json!({ "active": false }));
    }
}
