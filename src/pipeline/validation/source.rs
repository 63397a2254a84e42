//! Says where a token comes from, which decides whose it may be and of what kind.

use std::rc::Rc;

use crate::issuer::Issuer;
use crate::policy::Resource;
use crate::sign_in::LoginTokenKind;

/// This says who has handed the filter a token.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TokenSource {
    /// A client has sent it, so it must be an access token of one of the resource's issuers.
    Client,
    /// The first issuer's token endpoint has given it to `sign_in`, just now or before it was sealed.
    SignIn(LoginTokenKind),
    /// A client has sent it to `sign_in` as an identity assertion, which only the first issuer may make.
    Assertion,
}

impl TokenSource {
    /// Gives the issuers that such a token may be from.
    pub fn issuers(self, resource: &Resource) -> &[Rc<Issuer>] {
        match self {
            Self::Client => &resource.issuers,
            Self::SignIn(_) | Self::Assertion => resource.issuers.get(..1).unwrap_or_default(),
        }
    }

    /// Tells whether the token's `typ` must be one of its issuer's `token_types`.
    pub fn gives_access_tokens(self) -> bool {
        !self.is_id_token() && self != Self::Assertion
    }

    pub fn is_id_token(self) -> bool {
        self == Self::SignIn(LoginTokenKind::IdToken)
    }
}
