//! Where a token comes from, which decides whose it may be and what kind.

use std::rc::Rc;

use crate::issuer::Issuer;
use crate::policy::Resource;
use crate::sign_in::LoginTokenKind;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Client,
    /// The first issuer's token endpoint, now or before the token was sealed.
    SignIn(LoginTokenKind),
}

impl Source {
    pub fn issuers(self, resource: &Resource) -> &[Rc<Issuer>] {
        if self == Self::Client { &resource.issuers } else { resource.issuers.get(..1).unwrap_or_default() }
    }

    pub fn is_id_token(self) -> bool {
        self == Self::SignIn(LoginTokenKind::IdToken)
    }
}
