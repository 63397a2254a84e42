//! Makes the keys under which the token cache keeps the upstream's credentials.

use crate::policy::Resource;

/// This tells the two credentials that one token can have at one resource apart.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum CredentialKind {
    Assertion = b'a',
    Exchanged = b'x',
}

/// Makes a key that starts with a byte which no token has. It names the resource, because that settles the audience:
/// no credential may serve another resource.
pub(super) fn cache_key(kind: CredentialKind, resource: &Resource, token: &[u8]) -> Vec<u8> {
    [&[1, kind as u8], resource.place.as_bytes(), resource.identifier.as_str().as_bytes(), &[0], token].concat()
}
