//! Keeps what is known about recent tokens, within a budget of bytes.

use std::cell::Cell;
use std::rc::{Rc, Weak};
use std::time::Duration;

use super::unsealed::Unsealed;
use super::verified_claims::VerifiedClaims;
use crate::base::byte_lru::ByteLru;
use crate::base::cause::Cause;
use crate::base::clock::{Moment, Now};
use crate::base::secret::Secret;
use crate::issuer::Issuer;
use crate::jose::Jwk;

/// An issuer's word that a token is inactive is remembered for this long at most.
const INACTIVE_KEPT: Duration = Duration::from_secs(5);
/// A refused exchange is remembered for this long. It is short, so that a user who has just consented soon gets in.
const REFUSAL_KEPT: Duration = Duration::from_secs(5);

/// This is one worker's cache. Signed and sealed tokens are their own keys. All other keys start with a control
/// byte, which no token has, so the kinds never collide.
pub struct TokenCache {
    active: ByteLru<Cached>,
    /// Refusals are kept apart, so that a flood of made-up tokens evicts no good one.
    inactive: ByteLru<Cached>,
}

enum Cached {
    /// The key is held weakly, so the entry stops counting when the issuer's JWKS drops that key.
    Signed {
        claims: Rc<VerifiedClaims>,
        key: Weak<Jwk>,
        key_usable_until: Moment,
    },
    Sealed(Rc<Unsealed>),
    Credential(Rc<UpstreamCredential>),
    RefusedExchange {
        cause: Cause,
        until: Moment,
    },
    Introspected {
        answer: Introspected,
        until: Moment,
    },
}

/// This is what an issuer has answered when asked about a token (RFC 7662).
#[derive(Clone)]
pub enum Introspected {
    Active(Rc<VerifiedClaims>),
    Inactive,
}

/// The upstream gets this in place of one token, at one resource.
pub struct UpstreamCredential {
    pub header_value: Secret,
    /// Requests reuse it until this time, in seconds since 1970.
    reused_until: Cell<f64>,
}

impl UpstreamCredential {
    pub fn new(header_value: String, reused_until: f64) -> Rc<Self> {
        Rc::new(Self { header_value: Secret::new(header_value), reused_until: Cell::new(reused_until) })
    }

    /// Makes the next request get a new one, as when the upstream has refused this one.
    pub fn stop_reusing(&self) {
        self.reused_until.set(0.0);
    }
}

impl TokenCache {
    pub fn new(bytes: usize, seed: u64) -> Self {
        let for_inactive = bytes / 16;
        Self {
            active: ByteLru::new(bytes - for_inactive, seed, hashed_part),
            inactive: ByteLru::new(for_inactive, seed, hashed_part),
        }
    }

    /// Gives a JWT's claims, but only while the key that verified it is still published. With them comes the time
    /// until which that key cannot have become too old to use.
    pub fn signed(&mut self, token: &[u8]) -> Option<(Rc<VerifiedClaims>, Moment)> {
        match self.active.get(token)? {
            Cached::Signed { claims, key, key_usable_until } if key.strong_count() > 0 => {
                Some((Rc::clone(claims), *key_usable_until))
            }
            _ => None,
        }
    }

    pub fn keep_signed(&mut self, token: &[u8], claims: &Rc<VerifiedClaims>, key: &Rc<Jwk>, key_usable_until: Moment) {
        let cached = Cached::Signed { claims: Rc::clone(claims), key: Rc::downgrade(key), key_usable_until };
        self.active.put(token.into(), cached, claims.weight());
    }

    pub fn unsealed(&mut self, token: &[u8]) -> Option<Rc<Unsealed>> {
        match self.active.get(token)? {
            Cached::Sealed(unsealed) => Some(Rc::clone(unsealed)),
            _ => None,
        }
    }

    pub fn keep_unsealed(&mut self, token: &[u8], unsealed: &Rc<Unsealed>) {
        self.active.put(token.into(), Cached::Sealed(Rc::clone(unsealed)), unsealed.weight());
    }

    pub fn credential(&mut self, key: &[u8], now: Now) -> Option<Rc<UpstreamCredential>> {
        match self.active.get(key)? {
            Cached::Credential(credential) if now.unix_seconds < credential.reused_until.get() => {
                Some(Rc::clone(credential))
            }
            _ => None,
        }
    }

    pub fn keep_credential(&mut self, key: &[u8], credential: &Rc<UpstreamCredential>) {
        let weight = 64 + credential.header_value.expose().len();
        self.active.put(key.into(), Cached::Credential(Rc::clone(credential)), weight);
    }

    /// Says why the issuer has lately refused to exchange this token, if it has.
    pub fn refused_exchange(&mut self, key: &[u8], now: Moment) -> Option<Cause> {
        match self.inactive.get(key)? {
            Cached::RefusedExchange { cause, until } if now < *until => Some(*cause),
            _ => None,
        }
    }

    pub fn keep_refused_exchange(&mut self, key: &[u8], cause: Cause, now: Moment) {
        self.inactive.put(key.into(), Cached::RefusedExchange { cause, until: now.after(REFUSAL_KEPT) }, 0);
    }

    /// Gives whose the token was when the issuer last called it active, however long ago that was.
    pub fn former_owner(&mut self, key: &[u8]) -> Option<u64> {
        match self.active.get(key)? {
            Cached::Introspected { answer: Introspected::Active(claims), .. } => Some(claims.owner()),
            _ => None,
        }
    }

    /// Gives the issuer's last answer about the token, while that is fresh.
    pub fn introspected(&mut self, issuer: &Issuer, token: &[u8], now: Moment) -> Option<Introspected> {
        let key = introspection_key(issuer, token);
        for cache in [&mut self.active, &mut self.inactive] {
            if let Some(Cached::Introspected { answer, until }) = cache.get(&key)
                && now < *until
            {
                return Some(answer.clone());
            }
        }
        None
    }

    /// Keeps an answer, at the latest until `until`. The caller counts that from when the issuer was asked, so that
    /// a slow answer does not prolong a revoked token.
    pub fn keep_introspected(&mut self, issuer: &Issuer, token: &[u8], answer: &Introspected, until: Moment, now: Now) {
        let key = introspection_key(issuer, token);
        let cached_for =
            |longest| Cached::Introspected { answer: answer.clone(), until: until.min(now.moment.after(longest)) };
        match answer {
            Introspected::Active(claims) => {
                // An answer must not be used past the token's expiry (RFC 7662 section 4).
                let seconds_left =
                    claims.expires.map_or(f64::INFINITY, |expires| (expires - now.unix_seconds).max(0.0));
                let time_left = Duration::try_from_secs_f64(seconds_left).unwrap_or(Duration::MAX);
                self.active.put(key, cached_for(time_left), claims.weight());
            }
            Introspected::Inactive => {
                self.active.remove(&key);
                self.inactive.put(key, cached_for(INACTIVE_KEPT), 0);
            }
        }
    }

    pub fn clear(&mut self) {
        self.active.clear();
        self.inactive.clear();
    }

    pub fn bytes(&self) -> usize {
        self.active.bytes() + self.inactive.bytes()
    }
}

/// Gives the part of a key that tells it from the others. A signed or sealed token ends in its signature or its tag,
/// which no client can choose, so its last bytes will do. The cache still compares the whole key.
fn hashed_part(key: &[u8]) -> &[u8] {
    let is_token = key.first().is_some_and(|first| !first.is_ascii_control());
    match key.last_chunk::<16>() {
        Some(end) if is_token => end,
        _ => key,
    }
}

/// Makes the key of one issuer's answer about one token. No token or URL has a NUL, so no two pairs share a key.
pub fn introspection_key(issuer: &Issuer, token: &[u8]) -> Box<[u8]> {
    let name = if issuer.is_tenant() { &issuer.id } else { issuer.url.as_str() };
    [&[0], name.as_bytes(), &[0], token].concat().into()
}
