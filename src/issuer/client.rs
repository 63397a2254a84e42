//! Builds the requests that the filter sends as an OAuth client of an issuer (RFC 6749 section 2.3.1).

use base64_simd::STANDARD;
use url::form_urlencoded::byte_serialize;

use crate::base::callout::HttpCallout;
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;

/// These are a client's credentials at an issuer: the filter's own, or those that a machine has handed it.
#[derive(Clone, PartialEq)]
pub struct Client {
    pub id: String,
    /// A public client has no secret.
    pub secret: Option<Secret>,
    pub auth_method: AuthMethod,
}

/// This says how the client secret is sent.
#[derive(Clone, Copy, PartialEq)]
pub enum AuthMethod {
    /// The id and secret go in an `Authorization: Basic` header.
    ClientSecretBasic,
    /// The id and secret go in the form.
    ClientSecretPost,
}

impl Client {
    /// Builds a POST of the parameters with the client's credentials. A parameter with an empty value is left out.
    pub fn post(&self, endpoint: &WebUrl, parameters: &[(&str, &[u8])]) -> HttpCallout {
        let mut pairs = Vec::new();
        for (name, value) in parameters {
            if !value.is_empty() {
                pairs.push(format!("{name}={}", form_encode(value)));
            }
        }

        // The RFC has the id and the secret form-encoded even in a Basic header.
        let id = form_encode(self.id.as_bytes());
        let secret = self.secret.as_ref().map(|secret| form_encode(secret.expose().as_bytes()));
        let mut authorization = None;
        match (secret, self.auth_method) {
            (Some(secret), AuthMethod::ClientSecretBasic) => {
                let credentials = STANDARD.encode_to_string(format!("{id}:{secret}"));
                authorization = Some(Secret::new(format!("Basic {credentials}")));
            }
            (Some(secret), AuthMethod::ClientSecretPost) => {
                pairs.push(format!("client_id={id}"));
                pairs.push(format!("client_secret={secret}"));
            }
            (None, _) => pairs.push(format!("client_id={id}")),
        }

        HttpCallout { authorization, form: Some(Secret::new(pairs.join("&"))), ..HttpCallout::get(endpoint.clone()) }
    }
}

fn form_encode(bytes: &[u8]) -> String {
    byte_serialize(bytes).collect()
}
