//! What is known about recent tokens, within a budget of bytes.

use std::cell::Cell;
use std::rc::{Rc, Weak};
use std::time::Duration;

use super::VerifiedClaims;
use super::unsealed::Unsealed;
use crate::base::byte_lru::ByteLru;
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::secret::Secret;
use crate::issuer::Issuer;
use crate::jose::Jwk;

const LONGEST_INACTIVE: Duration = Duration::from_secs(5);
/// How long a refused exchange is remembered. It is short, so that a user who has just consented soon gets in.
const REFUSAL_KEPT: Duration = Duration::from_secs(5);

pub struct TokenCache {
    active: ByteLru<Entry>,
    /// Apart, so that a flood of made-up tokens evicts no good one.
    inactive: ByteLru<Entry>,
}

enum Entry {
    Signed(Rc<VerifiedClaims>, Weak<Jwk>),
    Sealed(Rc<Unsealed>),
    Credential(Rc<Credential>),
    RefusedExchange(Cause, Moment),
    Introspected(Option<Rc<VerifiedClaims>>, Moment),
}

/// What the upstream gets for one token at one resource.
pub struct Credential {
    pub header_value: Secret,
    /// In seconds since 1970. The upstream's refusal sets it back.
    pub reused_until: Cell<f64>,
}

impl TokenCache {
    pub fn new(bytes: usize, seed: u64) -> Self {
        let for_inactive = bytes / 16;
        Self { active: ByteLru::new(bytes - for_inactive, seed), inactive: ByteLru::new(for_inactive, seed) }
    }

    /// Only while the key that verified it is still published.
    pub fn signed(&mut self, token: &[u8]) -> Option<&Rc<VerifiedClaims>> {
        match self.active.get(token)? {
            Entry::Signed(verified, key) if key.strong_count() > 0 => Some(verified),
            _ => None,
        }
    }

    pub fn keep_signed(&mut self, token: &[u8], verified: &Rc<VerifiedClaims>, key: &Rc<Jwk>) {
        self.active.put(token.into(), Entry::Signed(Rc::clone(verified), Rc::downgrade(key)), verified.weight());
    }

    pub fn unsealed(&mut self, token: &[u8]) -> Option<Rc<Unsealed>> {
        if let Entry::Sealed(unsealed) = self.active.get(token)? { Some(Rc::clone(unsealed)) } else { None }
    }

    pub fn keep_unsealed(&mut self, token: &[u8], unsealed: &Rc<Unsealed>) {
        self.active.put(token.into(), Entry::Sealed(Rc::clone(unsealed)), unsealed.weight());
    }

    pub fn credential(&mut self, key: &[u8], now: Now) -> Option<Rc<Credential>> {
        match self.active.get(key)? {
            Entry::Credential(credential) if now.unix_seconds < credential.reused_until.get() => {
                Some(Rc::clone(credential))
            }
            _ => None,
        }
    }

    pub fn keep_credential(&mut self, key: &[u8], credential: &Rc<Credential>) {
        self.active.put(
            key.into(),
            Entry::Credential(Rc::clone(credential)),
            64 + credential.header_value.expose().len(),
        );
    }

    /// Why the issuer has lately refused to exchange this token, if it has.
    pub fn refused_exchange(&mut self, key: &[u8], now: Moment) -> Option<Cause> {
        match self.inactive.get(key)? {
            Entry::RefusedExchange(cause, until) if now < *until => Some(*cause),
            _ => None,
        }
    }

    pub fn keep_refused_exchange(&mut self, key: &[u8], cause: Cause, now: Moment) {
        self.inactive.put(key.into(), Entry::RefusedExchange(cause, now.after(REFUSAL_KEPT)), 0);
    }

    /// Whose it was when the issuer last called it active, however long ago.
    pub fn former_owner(&mut self, key: &[u8]) -> Option<u64> {
        if let Entry::Introspected(Some(verified), _) = self.active.get(key)? { Some(verified.owner()) } else { None }
    }

    /// `Some(None)` if the issuer has lately called it inactive.
    pub fn introspected(&mut self, issuer: &Issuer, token: &[u8], now: Moment) -> Option<Option<Rc<VerifiedClaims>>> {
        let key = introspection_key(issuer, token);
        [&mut self.active, &mut self.inactive].into_iter().find_map(|cache| match cache.get(&key)? {
            Entry::Introspected(answer, until) if now < *until => Some(answer.clone()),
            _ => None,
        })
    }

    /// `until` counts from when the issuer was asked, so that a slow answer does not prolong a revoked token.
    pub fn keep_introspected(
        &mut self,
        issuer: &Issuer,
        token: &[u8],
        answer: Option<&Rc<VerifiedClaims>>,
        until: Moment,
        now: Now,
    ) {
        if answer.is_none() {
            self.active.remove(&introspection_key(issuer, token));
        }
        let (cache, longest) = match answer {
            None => (&mut self.inactive, LONGEST_INACTIVE),
            // RFC 7662 section 4.
            Some(verified) => {
                let left = verified.expires.map_or(f64::INFINITY, |expires| (expires - now.unix_seconds).max(0.0));
                (&mut self.active, Duration::try_from_secs_f64(left).unwrap_or(Duration::MAX))
            }
        };
        let entry = Entry::Introspected(answer.cloned(), until.min(now.moment.after(longest)));
        cache.put(introspection_key(issuer, token), entry, answer.map_or(0, |verified| verified.weight()));
    }

    pub fn clear(&mut self) {
        self.active.clear();
        self.inactive.clear();
    }

    pub fn bytes(&self) -> usize {
        self.active.bytes() + self.inactive.bytes()
    }
}

/// No token or URL has a NUL, so these never meet the keys of signed tokens.
pub fn introspection_key(issuer: &Issuer, token: &[u8]) -> Box<[u8]> {
    let name = if issuer.is_tenant() { &issuer.id } else { issuer.url.as_str() };
    [&[0], name.as_bytes(), &[0], token].concat().into()
}
