//! Binds `Mcp-Session-Id` to its owner without storing anything.
//!
//! The client gets a sealed id, `<id>.<tag>`, whose tag is a MAC of the owner and the upstream's id. When it comes
//! back, the tag verifies only for the same owner.

use std::borrow::Cow;

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::base::secret::Secret;
use crate::jose::{decode_base64url, encode_base64url};
use crate::policy::Resource;
use crate::token::Caller;

/// Seals and opens the ids of one resource. In its methods, an owner of `None` is a request without a token.
pub struct SessionSealer<'a> {
    /// The first secret seals and all of them verify, so that they can be rotated.
    pub secrets: &'a [Secret],
    pub resource: &'a Resource,
}

/// A session id whose seal has been verified and removed.
pub struct OpenedSessionId {
    /// The id as the upstream knows it.
    pub id: Vec<u8>,
    /// The id was issued to a request without a token.
    pub anonymous: bool,
}

/// A MAC that has been given a secret and an owner, and still lacks the fields to be sealed.
#[derive(Clone)]
pub(super) struct OwnerMac(Hmac<Sha256>);

impl OwnerMac {
    /// Returns the tag of these fields, in base64url.
    pub fn tag(&self, fields: &[&[u8]]) -> String {
        let mut mac = self.clone();
        mac.update(fields);
        encode_base64url(&mac.0.finalize().into_bytes())
    }

    /// Tells, in constant time, whether `tag` is the decoded tag of these fields.
    fn verifies(mut self, fields: &[&[u8]], tag: &[u8]) -> bool {
        self.update(fields);
        self.0.verify_slice(tag).is_ok()
    }

    /// Adds each field with its length first, so that no two lists of fields run together into the same bytes.
    fn update(&mut self, fields: &[&[u8]]) {
        for field in fields {
            self.0.update(&(field.len() as u64).to_be_bytes());
            self.0.update(field);
        }
    }
}

/// Splits a sealed id at its last dot, into the upstream's id and the tag.
pub(super) fn split_id_and_tag(sealed: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = sealed.rsplitn(2, |&byte| byte == b'.');
    let tag = parts.next()?;
    let id = parts.next()?;
    Some((id, tag))
}

impl SessionSealer<'_> {
    /// Returns the id with its tag appended, or `None` if there is no secret.
    pub fn seal(&self, id: &[u8], owner: Option<&Caller>) -> Option<Vec<u8>> {
        let tag = self.sealing_mac(owner)?.tag(&[id]);
        Some([id, b".", tag.as_bytes()].concat())
    }

    /// Opens an id that was sealed for this caller, or for a request without a token. Returns `None` for any other.
    #[inline(never)]
    pub fn open(&self, sealed: &[u8], caller: Option<&Caller>) -> Option<OpenedSessionId> {
        let (id, tag) = split_id_and_tag(sealed)?;

        if caller.is_some() && self.verifies(&[id], tag, caller) {
            return Some(OpenedSessionId { id: id.to_vec(), anonymous: false });
        }
        if self.verifies(&[id], tag, None) {
            return Some(OpenedSessionId { id: id.to_vec(), anonymous: true });
        }
        None
    }

    /// Tells whether the tag was made for this caller, or for a request without a token.
    pub(super) fn admits(&self, fields: &[&[u8]], tag: &[u8], caller: Option<&Caller>) -> bool {
        self.verifies(fields, tag, caller) || self.verifies(fields, tag, None)
    }

    /// Tells whether one of the secrets made this tag for exactly this owner.
    pub(super) fn verifies(&self, fields: &[&[u8]], tag: &[u8], owner: Option<&Caller>) -> bool {
        let Some(tag) = decode_base64url(tag) else { return false };

        let mut macs = self.secrets.iter().filter_map(|secret| self.mac(secret, owner));
        macs.any(|mac| mac.verifies(fields, &tag))
    }

    /// Returns the MAC that makes new tags for this owner, or `None` if there is no secret.
    pub(super) fn sealing_mac(&self, owner: Option<&Caller>) -> Option<OwnerMac> {
        self.mac(self.secrets.first()?, owner)
    }

    /// Starts a MAC with the fields that identify an owner: the resource, the issuer, and a name with its kind.
    fn mac(&self, secret: &Secret, owner: Option<&Caller>) -> Option<OwnerMac> {
        let resource = self.resource.identifier.as_str();
        let issuer = owner.map_or("", |caller| caller.issuer_name());
        let (kind, name) = kind_and_name(owner);

        let mut mac = OwnerMac(Hmac::new_from_slice(secret.expose().as_bytes()).ok()?);
        mac.update(&[resource.as_bytes(), issuer.as_bytes(), kind.as_bytes(), name.as_bytes()]);
        Some(mac)
    }
}

/// Returns what kind of name identifies this owner at its issuer, and that name.
fn kind_and_name(owner: Option<&Caller>) -> (Cow<'_, str>, Cow<'_, str>) {
    let Some(caller) = owner else { return ("anonymous".into(), "".into()) };

    if let Some((subject, claim)) = caller.subject_and_its_claim() {
        // Each claim is a kind of its own, because one user's `username` may be another's `sub`.
        let pointer = claim.pointer();
        let kind = if pointer == "/sub" { "subject".into() } else { pointer.into() };
        return (kind, subject);
    }
    if let Some(client_id) = caller.client_id() {
        return ("client".into(), client_id);
    }
    // Nothing says whose token this is, so its claims stand for the owner, and the session ends with the token.
    ("token".into(), caller.claims.to_string().into())
}
