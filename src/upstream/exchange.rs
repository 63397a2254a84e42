//! Trading the caller's token at its issuer for one that is the upstream's.

use crate::base::callout::HttpCallout;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;

const ACCESS_TOKEN: &str = "urn:ietf:params:oauth:token-type:access_token";

pub struct Exchange {
    pub client: Client,
    /// `None` if it is discovered.
    pub endpoint: Option<WebUrl>,
    pub grant: ExchangeGrant,
    /// `None` for an access token.
    pub subject_token_type: Option<String>,
    pub audience: String,
    pub resource: String,
    pub scope: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum ExchangeGrant {
    /// RFC 8693.
    TokenExchange,
    /// Entra ID's.
    OnBehalfOf,
}

impl Exchange {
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
        form.extend(
            [("audience", &self.audience), ("resource", &self.resource), ("scope", &self.scope)]
                .map(|(name, value)| (name, value.as_bytes())),
        );
        self.client.post(endpoint, &form)
    }
}
