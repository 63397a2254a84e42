//! `sign_in`, as compiled from the config.

use std::rc::Rc;

use super::{AllowedUri, SealingKeys};
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;

#[derive(PartialEq)]
pub struct SignIn {
    pub client: Client,
    pub keys: SealingKeys,
    /// These bind MCP sessions where `mcp.session_secrets` is not set.
    pub session_secrets: Rc<[Secret]>,
    /// Without a trailing slash.
    pub path: String,
    pub redirect_uris: Vec<AllowedUri>,
    pub token: LoginTokenKind,
    pub scopes: Vec<String>,
    pub parameters: Vec<(String, String)>,
    pub send_resource: bool,
}

/// Which of the issuer's tokens vouches for the user.
#[derive(Clone, Copy, PartialEq)]
pub enum LoginTokenKind {
    AccessToken,
    IdToken,
}

impl SignIn {
    /// Our own issuer identifier, for a resource with this identifier.
    pub fn issuer(&self, resource: &WebUrl) -> String {
        [resource.written_origin(), &self.path].concat()
    }

    /// The redirect URI to register at the issuer.
    pub fn callback(&self, resource: &WebUrl) -> String {
        self.issuer(resource) + "/callback"
    }

    pub fn allows(&self, redirect_uri: &str) -> bool {
        AllowedUri::any_allows(&self.redirect_uris, redirect_uri)
    }
}
