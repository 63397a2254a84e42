//! Binds `Mcp-Session-Id` to its owner without storing anything: the id goes out with a MAC of both.

use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;

use crate::base::secret::Secret;
use crate::jose::{decode_base64url, encode_base64url};
use crate::policy::Resource;
use crate::token::Caller;

pub struct Sealer<'a> {
    pub secrets: &'a [Secret],
    pub resource: &'a Resource,
}

/// An id as the upstream knows it.
pub struct Opened {
    pub id: Vec<u8>,
    /// It was issued to a request without a token.
    pub anonymous: bool,
}

/// A MAC that has been given a secret and an owner, and still lacks the id.
#[derive(Clone)]
pub(super) struct OwnerMac(Hmac<Sha256>);

impl OwnerMac {
    /// Takes a field with its length first, so that no two lists of fields run together into the same bytes.
    fn with(mut self, field: &[u8]) -> Self {
        self.0.update(&(field.len() as u64).to_be_bytes());
        self.0.update(field);
        self
    }

    fn with_all(self, fields: &[&[u8]]) -> Self {
        fields.iter().fold(self, |mac, field| mac.with(field))
    }

    pub fn tag(&self, fields: &[&[u8]]) -> String {
        encode_base64url(&self.clone().with_all(fields).0.finalize().into_bytes())
    }
}

/// Splits a sealed id into the upstream's id and the tag.
pub(super) fn split(sealed: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = sealed.rsplitn(2, |&byte| byte == b'.');
    let tag = parts.next()?;
    Some((parts.next()?, tag))
}

impl Sealer<'_> {
    pub fn seal(&self, id: &[u8], owner: Option<&Caller>) -> Option<Vec<u8>> {
        Some([id, b".", self.sealing_mac(owner)?.tag(&[id]).as_bytes()].concat())
    }

    pub fn open(&self, sealed: &[u8], caller: Option<&Caller>) -> Option<Opened> {
        let (id, tag) = split(sealed)?;
        let is_own = caller.is_some() && self.verifies(&[id], tag, caller);
        if !is_own && !self.verifies(&[id], tag, None) {
            return None;
        }
        Some(Opened { id: id.to_vec(), anonymous: !is_own })
    }

    /// Whether the tag was made for this caller, or for a request without a token.
    pub(super) fn admits(&self, fields: &[&[u8]], tag: &[u8], caller: Option<&Caller>) -> bool {
        self.verifies(fields, tag, caller) || self.verifies(fields, tag, None)
    }

    /// Whether some secret made this tag for this owner.
    pub(super) fn verifies(&self, fields: &[&[u8]], tag: &[u8], owner: Option<&Caller>) -> bool {
        let Some(tag) = decode_base64url(tag) else { return false };
        let mut macs = self.secrets.iter().filter_map(|secret| self.mac(secret, owner));
        macs.any(|mac| mac.with_all(fields).0.verify_slice(&tag).is_ok())
    }

    pub(super) fn sealing_mac(&self, owner: Option<&Caller>) -> Option<OwnerMac> {
        self.mac(self.secrets.first()?, owner)
    }

    fn mac(&self, secret: &Secret, owner: Option<&Caller>) -> Option<OwnerMac> {
        let pointer;
        let (kind, name) = match owner.map(|caller| (caller.subject_and_its_claim(), caller)) {
            None => ("anonymous", None),
            Some((Some((subject, claim)), _)) => {
                // One user's `username` may be another's `sub`.
                pointer = claim.pointer();
                (if pointer == "/sub" { "subject" } else { &pointer }, Some(subject))
            }
            Some((None, caller)) => match caller.client_id() {
                Some(client) => ("client", Some(client)),
                // Nothing says whose it is, so the session ends with the token.
                None => ("token", Some(caller.claims.to_string().into())),
            },
        };
        let issuer = owner.map_or("", |caller| caller.issuer_name());
        let fields = [self.resource.identifier.as_str(), issuer, kind, name.as_deref().unwrap_or_default()];
        let mac = OwnerMac(Hmac::new_from_slice(secret.expose().as_bytes()).ok()?);
        Some(mac.with_all(&fields.map(str::as_bytes)))
    }
}
