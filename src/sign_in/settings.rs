//! Holds a resource's `sign_in` settings, as compiled from the config.

use std::rc::Rc;
use std::time::Duration;

use super::clients::Clients;
use super::seal::SealingKeys;
use super::sealed::Grant;
use crate::base::scopes::distinct;
use crate::base::secret::Secret;
use crate::base::web_url::WebUrl;
use crate::issuer::client::Client;

/// These settings make the filter the authorization server for a resource.
#[derive(PartialEq)]
pub struct SignIn {
    /// This is the filter's own client at the issuer, through which all users sign in.
    pub client: Client,
    pub keys: SealingKeys,
    /// These secrets bind MCP sessions to their callers where `mcp.session_secrets` is not set.
    pub session_secrets: Rc<[Secret]>,
    /// The endpoints are under this path, such as `/oauth`. It has no trailing slash.
    pub path: String,
    pub clients: Clients,
    /// If this is true, a listed client can trade an identity assertion of the issuer's for a token.
    pub identity_assertions: bool,
    pub token: LoginTokenKind,
    /// The operator has said that every account at the issuer may enter.
    pub admits_anyone: bool,
    pub endpoints: IssuerEndpoints,
    /// The consent page explains each of these scopes by its sentence.
    pub scope_descriptions: Vec<(String, String)>,
    /// The filter asks the issuer for these scopes, in addition to the client's or to `openid`.
    pub scopes: Vec<String>,
    /// The filter adds these parameters to its authorization request at the issuer.
    pub parameters: Vec<(String, String)>,
    /// If this is true, the filter passes the `resource` parameter (RFC 8707) on to the issuer.
    pub send_resource: bool,
    /// A grant ends this long after its sign-in.
    pub max_session: Duration,
}

/// This says which of the issuer's tokens identifies the user, and so is sealed into the client's access token.
#[derive(Clone, Copy, PartialEq)]
pub enum LoginTokenKind {
    AccessToken,
    IdToken,
    /// The access token is sealed too, but the userinfo endpoint's answer about it identifies the user.
    Userinfo,
}

/// The config gives these endpoints of the issuer. Each that is missing is discovered.
#[derive(Clone, PartialEq)]
pub struct IssuerEndpoints {
    pub authorization: Option<WebUrl>,
    pub token: Option<WebUrl>,
    pub userinfo: Option<WebUrl>,
}

impl LoginTokenKind {
    /// Tells whether the issuer grants the resource's scopes. Otherwise a user has each scope that they consent to.
    pub fn has_issuers_scopes(self) -> bool {
        self == Self::AccessToken
    }
}

impl SignIn {
    /// Returns the issuer identifier under which clients know the filter: the resource's origin, and then `path`.
    pub fn issuer(&self, resource: &WebUrl) -> String {
        [resource.written_origin(), &self.path].concat()
    }

    /// Returns the filter's own redirect URI, which the operator registers at the issuer.
    pub fn callback(&self, resource: &WebUrl) -> String {
        self.issuer(resource) + "/callback"
    }

    /// Returns when a grant ends, in seconds since 1970.
    pub fn end_of(&self, grant: &Grant) -> f64 {
        grant.signed_in as f64 + self.max_session.as_secs_f64()
    }

    /// Lists the scopes that the issuer is asked for. The grant's are among them only if the issuer grants those.
    pub fn scopes_to_ask<'a>(&'a self, grant: &'a Grant) -> Vec<&'a str> {
        let of_grant = if self.token.has_issuers_scopes() { grant.scope.as_str() } else { "" };
        let configured = self.scopes.iter().map(String::as_str);
        distinct(self.openid_scope().into_iter().chain(of_grant.split_whitespace()).chain(configured))
    }

    /// Gives `openid` if the sign-in needs it. An issuer whose userinfo endpoint has to be configured may have plain
    /// OAuth, and would refuse that scope.
    pub fn openid_scope(&self) -> Option<&'static str> {
        let is_needed = self.token == LoginTokenKind::IdToken || self.discovers_userinfo();
        if is_needed { Some("openid") } else { None }
    }

    pub fn discovers_userinfo(&self) -> bool {
        self.token == LoginTokenKind::Userinfo && self.endpoints.userinfo.is_none()
    }

    /// Tells whether it needs an endpoint that only the issuer's discovery document names.
    pub fn needs_discovery(&self) -> bool {
        self.endpoints.authorization.is_none() || self.endpoints.token.is_none() || self.discovers_userinfo()
    }

    /// Tells whether it has anything of the issuer's to validate. An issuer with plain OAuth has no keys to fetch.
    pub fn validates_issuers_tokens(&self) -> bool {
        self.token != LoginTokenKind::Userinfo || self.identity_assertions || !self.clients.machines.is_empty()
    }
}
