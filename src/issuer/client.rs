//! The filter as a confidential client of an issuer (RFC 6749 section 2.3.1).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use url::form_urlencoded::byte_serialize;

use crate::base::callout::{FormPost, HttpCallout};
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;

#[derive(Clone, PartialEq)]
pub struct Client {
    pub id: String,
    /// `None` for a public client.
    pub secret: Option<Secret>,
    pub auth_method: AuthMethod,
}

#[derive(Clone, Copy, PartialEq)]
pub enum AuthMethod {
    ClientSecretBasic,
    ClientSecretPost,
}

impl Client {
    pub fn post(&self, endpoint: &WebUrl, parameters: &[(&str, &[u8])]) -> HttpCallout {
        let encode = |bytes: &[u8]| byte_serialize(bytes).collect::<String>();
        let (id, secret) =
            (encode(self.id.as_bytes()), self.secret.as_ref().map(|secret| encode(secret.expose().as_bytes())));
        let given = parameters.iter().filter(|(_, value)| !value.is_empty());
        let mut pairs: Vec<_> = given.map(|(name, value)| format!("{name}={}", encode(value))).collect();
        let authorization = match (secret, self.auth_method) {
            (Some(secret), AuthMethod::ClientSecretBasic) => {
                Some(format!("Basic {}", STANDARD.encode(format!("{id}:{secret}"))))
            }
            (secret, _) => {
                pairs.push(format!("client_id={id}"));
                pairs.extend(secret.map(|secret| format!("client_secret={secret}")));
                None
            }
        };
        let form = FormPost { authorization: authorization.map(Secret::new), body: Secret::new(pairs.join("&")) };
        HttpCallout { url: endpoint.clone(), form: Some(form) }
    }
}
