//! Holds an access token of `sign_in` once it is opened.
//!
//! Its inner token is checked as any other, on every request, unless it carries its own claims.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::standing::IDENTITY_BYTES;
use super::validated::ValidatedToken;
use super::verified_claims::{CLIENT_CLAIMS, Seal, TokenMemo, VerifiedClaims};
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;

/// This is what one of the filter's own access tokens holds.
pub struct Unsealed {
    /// This is the issuer's token.
    pub inner: Rc<str>,
    /// These claims stand in for those of the issuer's token.
    pub own_claims: Option<ValidatedToken>,
    /// Under `token: userinfo`, only these claims were looked for.
    pub looked_for: Option<Rc<[String]>>,
    /// This is the identifier of the resource that it was issued for.
    pub resource: String,
    /// This is that resource's place in the config, which says whose keys have opened it.
    pub place: Rc<str>,
    pub client: String,
    /// The user has consented to these scopes.
    pub consented: ScopeSet,
    /// The user signed in at this time, in seconds since 1970.
    pub signed_in: f64,
    /// The grant ends at this time, even if the inner token lasts longer.
    pub ends: f64,
    pub narrowed: RefCell<Option<Narrowed>>,
}

/// This keeps what `narrow` made of the inner token's claims, for as long as the cache has those claims.
pub struct Narrowed {
    from: Weak<VerifiedClaims>,
    claims: Rc<VerifiedClaims>,
}

impl Unsealed {
    /// Makes the inner token's claims the client's own: they get its id, and only the scopes that `scopes_of` gives.
    /// The issuer knows only the filter's one client, so its token speaks of that.
    pub fn narrow(
        &self,
        inner: &ValidatedToken,
        scopes_of: impl FnOnce(&VerifiedClaims) -> ScopeSet,
    ) -> ValidatedToken {
        let inner = inner.shared();
        let mut kept = self.narrowed.borrow_mut();
        if let Some(narrowed) = kept.as_ref()
            && narrowed.from.as_ptr() == Rc::as_ptr(inner)
        {
            return ValidatedToken::within_seal(Rc::clone(&narrowed.claims));
        }

        let seal = Seal {
            inner: Rc::clone(&self.inner),
            signed_in: self.signed_in,
            has_own_claims: self.own_claims.is_some(),
            looked_for: self.looked_for.clone(),
        };
        let mut claims = as_clients_own(inner, &self.client, scopes_of(inner), seal);
        claims.expires = Some(claims.expires.map_or(self.ends, |expires| expires.min(self.ends)));
        let claims = Rc::new(claims);
        *kept = Some(Narrowed { from: Rc::downgrade(inner), claims: Rc::clone(&claims) });
        ValidatedToken::within_seal(claims)
    }

    /// Estimates the bytes that this takes in the cache. It leaves room for the narrowed claims, whose size an opaque
    /// token's length does not tell.
    pub(super) fn weight(&self) -> usize {
        let own_claims = self.own_claims.as_ref().map_or(0, |own| 2 * own.verified().weight());
        4096 + IDENTITY_BYTES + 4 * self.inner.len() + own_claims
    }
}

/// Gives the token as requests will see it once it is sealed for a client. Rules and `revoked` judge a sealed token by
/// that client and by the time of its sign-in, and not by the inner token's own.
pub fn as_if_sealed(inner: &ValidatedToken, client: &str, scopes: ScopeSet, signed_in: f64) -> ValidatedToken {
    // Neither looks at the rest of the seal, so that is left empty.
    let seal = Seal { inner: "".into(), signed_in, has_own_claims: false, looked_for: None };
    ValidatedToken::within_seal(Rc::new(as_clients_own(inner.verified(), client, scopes, seal)))
}

fn as_clients_own(inner: &VerifiedClaims, client: &str, scopes: ScopeSet, seal: Seal) -> VerifiedClaims {
    VerifiedClaims {
        issuer: Rc::clone(&inner.issuer),
        claims: with_client_and_scopes(&inner.claims, client, &scopes),
        unverified: inner.unverified.clone(),
        scopes,
        binding: inner.binding.clone(),
        seal: Some(seal),
        expires: inner.expires,
        valid_from: inner.valid_from,
        is_access_token: inner.is_access_token,
        memo: TokenMemo::default(),
    }
}

fn with_client_and_scopes(claims: &Json, client: &str, scopes: &ScopeSet) -> Json {
    let members = claims.members().unwrap_or_default();
    let mut narrowed = Vec::with_capacity(members.len() + 1);
    for (name, value) in members {
        let value = if CLIENT_CLAIMS.contains(&name.as_str()) {
            client.into()
        } else if name == "scope" || name == "scp" {
            scopes.as_str().into()
        } else {
            value.clone()
        };
        narrowed.push((name.clone(), value));
    }
    if claims.get("client_id").is_none() {
        narrowed.push(("client_id".to_owned(), client.into()));
    }
    Json::Object(narrowed)
}
