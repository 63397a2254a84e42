//! The exact paths at which the filter answers for a resource. `pipeline::endpoints` has the answers.

use std::rc::Rc;

use crate::issuer::discovery::OAUTH_PATH;
use crate::policy::{Resource, Rule};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum LocalEndpoint {
    Introspection,
    SignIn(SignInEndpoint),
    Jwks,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SignInEndpoint {
    Metadata,
    Register,
    Authorize,
    Callback,
    Token,
}

impl SignInEndpoint {
    /// For the sign-in at this path.
    pub fn all(path: &str) -> [(String, Self); 5] {
        [
            (format!("{OAUTH_PATH}{path}"), Self::Metadata),
            (format!("{path}/register"), Self::Register),
            (format!("{path}/authorize"), Self::Authorize),
            (format!("{path}/callback"), Self::Callback),
            (format!("{path}/token"), Self::Token),
        ]
    }
}

impl LocalEndpoint {
    /// Those that the resource has to itself, each with its path. Several resources may share a sign-in.
    pub fn of(resource: &Resource) -> Vec<(String, Self)> {
        let introspection =
            resource.introspection_service.iter().map(|service| (service.path.clone(), Self::Introspection));
        introspection.chain(resource.jwks_path().map(|path| (path, Self::Jwks))).collect()
    }

    /// The config key that turns it on.
    pub fn key(self) -> &'static str {
        match self {
            Self::Introspection => "serve_introspection",
            Self::SignIn(_) => "sign_in",
            Self::Jwks => "upstream",
        }
    }

    /// What a caller has to meet, if it takes a token.
    pub fn rule(self, resource: &Resource) -> Option<&Rc<Rule>> {
        match self {
            Self::Introspection => resource.introspection_service.as_ref().map(|service| &service.rule),
            Self::SignIn(_) | Self::Jwks => None,
        }
    }
}
