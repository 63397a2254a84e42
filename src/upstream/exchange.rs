//! Builds the callout that trades the caller's token, at its issuer, for a token that is meant for the upstream.

use crate::base::callout::HttpCallout;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";

/// Holds the settings of `upstream.exchange`. An empty text among them is left out of the request.
pub struct Exchange {
    pub client: Client,
    /// With `None`, the issuer's discovery document names the endpoint.
    pub endpoint: Option<WebUrl>,
    pub grant: ExchangeGrant,
    /// With `None`, the caller's token is sent as an access token.
    pub subject_token_type: Option<String>,
    pub audience: String,
    pub resource: String,
    pub scope: String,
}

/// Says which grant the exchange uses.
#[derive(Clone, Copy, PartialEq)]
pub enum ExchangeGrant {
    /// This is the token exchange of RFC 8693.
    TokenExchange,
    /// This is Entra ID's on-behalf-of flow.
    OnBehalfOf,
}

impl Exchange {
    /// Returns the request that trades `token` at the issuer's token endpoint.
    pub fn callout(&self, endpoint: &WebUrl, token: &[u8]) -> HttpCallout {
        let subject_type = self.subject_token_type.as_deref().unwrap_or(ACCESS_TOKEN);
        // Auth0 refuses a requested type beside a subject type of its customer's own. An empty value is left out.
        let requested_type = if subject_type.starts_with("urn:ietf:") { ACCESS_TOKEN } else { "" };

        let mut form: Vec<(&str, &[u8])> = match self.grant {
            ExchangeGrant::TokenExchange => vec![
                ("grant_type", b"urn:ietf:params:oauth:grant-type:token-exchange"),
                ("subject_token", token),
                ("subject_token_type", subject_type.as_bytes()),
                ("requested_token_type", requested_type.as_bytes()),
            ],
            ExchangeGrant::OnBehalfOf => vec![
                ("grant_type", b"urn:ietf:params:oauth:grant-type:jwt-bearer"),
                ("assertion", token),
                ("requested_token_use", b"on_behalf_of"),
            ],
        };
        form.extend([
            ("audience", self.audience.as_bytes()),
            ("resource", self.resource.as_bytes()),
            ("scope", self.scope.as_bytes()),
        ]);
        self.client.post(endpoint, &form)
    }
}
