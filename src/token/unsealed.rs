//! An access token of `sign_in`, opened. Its inner token is checked as any other, on every request.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::{Seal, ValidatedToken, VerifiedClaims};
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;

pub struct Unsealed {
    pub inner: Rc<str>,
    pub resource: String,
    /// That resource's place in the config, which says whose keys have opened it.
    pub place: Rc<str>,
    pub client: String,
    pub consented: ScopeSet,
    pub signed_in: f64,
    /// What was made of the inner token's claims, for as long as the cache has those.
    pub narrowed: RefCell<Option<(Weak<VerifiedClaims>, Rc<VerifiedClaims>)>>,
}

impl Unsealed {
    /// The inner token's claims as the client's own: with its id, and only the scopes that `narrow` leaves.
    pub fn narrow(&self, inner: &ValidatedToken, narrow: impl FnOnce(&VerifiedClaims) -> ScopeSet) -> ValidatedToken {
        let inner = inner.shared();
        let mut kept = self.narrowed.borrow_mut();
        if let Some((_, narrowed)) = kept.as_ref().filter(|(from, _)| from.as_ptr() == Rc::as_ptr(inner)) {
            return ValidatedToken::within_seal(Rc::clone(narrowed));
        }
        let scopes = narrow(inner);
        let own = |(name, value): &(String, Json)| {
            let value = match name.as_str() {
                "client_id" | "azp" | "appid" | "cid" => self.client.as_str().into(),
                "scope" | "scp" => scopes.as_str().into(),
                _ => value.clone(),
            };
            (name.clone(), value)
        };
        let mut members: Vec<_> = inner.claims.members().unwrap_or_default().iter().map(own).collect();
        members.extend(
            inner.claims.get("client_id").is_none().then(|| ("client_id".to_owned(), self.client.as_str().into())),
        );
        let narrowed = Rc::new(VerifiedClaims {
            issuer: Rc::clone(&inner.issuer),
            claims: Json::Object(members),
            unverified: inner.unverified.clone(),
            scopes,
            binding: inner.binding.clone(),
            seal: Some(Seal { inner: Rc::clone(&self.inner), signed_in: self.signed_in }),
            is_revoked: Default::default(),
            names: Default::default(),
            owner: Default::default(),
            ..**inner
        });
        *kept = Some((Rc::downgrade(inner), Rc::clone(&narrowed)));
        ValidatedToken::within_seal(narrowed)
    }

    /// With room for the narrowed claims, which an opaque token's size does not tell.
    pub(super) fn weight(&self) -> usize {
        4096 + 4 * self.inner.len()
    }
}
