//! Holds what an issuer has said of a token, by its signature or by introspection. The cache keeps these.

use std::borrow::Cow;
use std::cell::{Cell, OnceCell};
use std::hash::BuildHasher;
use std::rc::Rc;

use foldhash::quality::FixedState;

use super::binding::Binding;
use super::standing::{Audience, IDENTITY_BYTES, Standing};
use super::token_kinds::{KIND_CLAIMS, names_another_kind};
use super::unverified_contacts;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::base::scopes::ScopeSet;
use crate::base::variables::Values;
use crate::issuer::Issuer;
use crate::issuer::claim_rule::ClaimRule;
use crate::issuer::claims::{ClaimName, is_granting};
use crate::issuer::revoked::{Names, RevokedList};

/// Issuers name the client in one of these claims. The first that a token has counts.
pub const CLIENT_CLAIMS: [&str; 4] = ["client_id", "azp", "appid", "cid"];

/// These are a token's claims, for which its issuer vouches. They may yet be expired, or for another resource.
pub struct VerifiedClaims {
    pub issuer: Rc<Issuer>,
    /// An email address or a phone number that the issuer calls unverified has been taken out of these.
    pub claims: Json,
    /// This holds what was taken out of `claims`. It can only keep a user out.
    pub(super) unverified: Option<Json>,
    pub scopes: ScopeSet,
    pub binding: Binding,
    /// This is set if the token came inside one of the filter's own, from `sign_in`.
    pub seal: Option<Seal>,
    /// This is `exp`, in seconds since 1970. An introspection answer need not have one.
    pub expires: Option<f64>,
    /// This is the later of `nbf` and `iat`.
    pub(super) valid_from: Option<f64>,
    /// This is false for another kind of token, such as a refresh token or an ID token.
    pub(super) is_access_token: bool,
    pub(super) memo: TokenMemo,
}

/// This keeps what has been worked out from a token's claims, so that a cached token pays for each thing once.
#[derive(Default)]
pub(super) struct TokenMemo {
    /// The issuer's `revoked` list does not change under one config, so its answer can be kept.
    is_revoked: OnceCell<bool>,
    names: OnceCell<Rc<Names>>,
    owner: OnceCell<u64>,
    standing: Cell<Option<Rc<Standing>>>,
}

/// This is what the filter's own access token adds to the issuer's token inside it.
pub struct Seal {
    /// This is the issuer's own token.
    pub inner: Rc<str>,
    /// The user signed in at this time, in seconds since 1970.
    pub signed_in: f64,
    /// The claims were sealed with the token, and the issuer is not asked about them again.
    pub has_own_claims: bool,
    /// Only these claims of a userinfo answer were sealed, if the user had them.
    pub looked_for: Option<Rc<[String]>>,
}

impl VerifiedClaims {
    /// Reads the claims. It is private, so that only a verified signature or an issuer's answer makes this type.
    pub(super) fn read(issuer: &Rc<Issuer>, mut claims: Json) -> Result<Self, Cause> {
        let unverified = unverified_contacts::take(&mut claims);
        let expires = time_claim(&claims, "exp")?;
        let valid_from = match (time_claim(&claims, "nbf")?, time_claim(&claims, "iat")?) {
            (Some(not_before), Some(issued)) => Some(not_before.max(issued)),
            (not_before, issued) => not_before.or(issued),
        };
        Ok(Self {
            issuer: Rc::clone(issuer),
            scopes: granted_scopes(issuer, &claims),
            binding: Binding::read(&claims),
            seal: None,
            expires,
            valid_from,
            is_access_token: true,
            memo: TokenMemo::default(),
            claims,
            unverified,
        })
    }

    /// Reads claims that the filter has from the issuer itself, by its userinfo endpoint or in an identity assertion.
    pub fn of_own_claims(issuer: &Rc<Issuer>, claims: Json) -> Result<Self, Cause> {
        Self::read(issuer, claims)
    }

    /// Reads an introspection answer that calls the token active. It gives `None` if the answer is malformed.
    pub fn from_introspection(issuer: &Rc<Issuer>, answer: Json) -> Option<Self> {
        for name in ["iss", "token_type"] {
            if answer.get(name).is_some_and(|value| value.as_text().is_none()) {
                return None;
            }
        }
        let mut verified = Self::read(issuer, answer).ok()?;
        let mut kinds = KIND_CLAIMS.into_iter().filter_map(|name| verified.claims.text_at(name));
        verified.is_access_token = !kinds.any(names_another_kind);

        // A token of the type DPoP is bound to a key (RFC 9449 section 6.2), even if the answer does not say which.
        let is_dpop = verified.claims.text_at("token_type").is_some_and(|stated| stated.eq_ignore_ascii_case("dpop"));
        if is_dpop && verified.binding.proof_key.is_none() {
            verified.binding.unknown = true;
        }
        Some(verified)
    }

    /// Tells whether a JWT's claims call it something else, such as an ID token. An operator who requires that very
    /// value in the issuer's `claims` has chosen to accept such tokens.
    pub(super) fn claims_to_be_another_kind(&self) -> bool {
        for name in KIND_CLAIMS {
            let is_required =
                self.issuer.claims.iter().any(|rule| rule.name.steps() == [name] && rule.requires_a_value());
            if !is_required && self.claims.text_at(name).is_some_and(names_another_kind) {
                return true;
            }
        }
        false
    }

    /// Finds the first of these rules that the claims do not meet. `values` are those of the resource's template.
    pub fn first_unmet<'a>(&self, rules: &'a [ClaimRule], values: &Values) -> Option<&'a ClaimRule> {
        rules.iter().find(|rule| !rule.holds(&self.claims, self.unverified.as_ref(), values))
    }

    /// Checks `exp`, `nbf` and `iat`, allowing for the issuer's clock skew.
    pub fn check_time(&self, now: Now) -> Result<(), Cause> {
        if self.issuer.has_expired(self.expires, now) {
            return Err(Cause::Expired);
        }
        let latest_start = now.unix_seconds + self.issuer.clock_skew.as_secs_f64();
        if self.valid_from.is_some_and(|start| start > latest_start) {
            return Err(Cause::NotYetValid);
        }
        Ok(())
    }

    /// Tells whether `exp` has passed with no allowance for skew, which is how its issuer and an upstream see it.
    pub fn is_past_expiry(&self, now: Now) -> bool {
        self.expires.is_some_and(|expires| now.unix_seconds >= expires)
    }

    /// Gives what is known of the token at this resource. What was known of it at another is dropped.
    #[inline(never)]
    pub fn standing_at(&self, audience: &Audience<'_>) -> Rc<Standing> {
        let standing = match self.memo.standing.take() {
            Some(kept) if kept.is_at(audience) => kept,
            _ => Rc::new(Standing::new(audience)),
        };
        self.memo.standing.set(Some(Rc::clone(&standing)));
        standing
    }

    /// Tells whether the resource has accepted this token before. It has then chosen the token's issuer for it too.
    pub fn was_accepted_at(&self, audience: &Audience<'_>) -> bool {
        self.standing_at(audience).is_accepted.get()
    }

    /// Gives the issuer as the token names it, which may be another form of the URL in the config.
    pub fn issuer_name(&self) -> &str {
        self.claims.text_at("iss").unwrap_or(self.issuer.url.as_str())
    }

    pub fn subject(&self) -> Option<Cow<'_, str>> {
        self.subject_and_its_claim().map(|(subject, _)| subject)
    }

    /// Gives the value and the name of the first of the issuer's subject claims that the token has.
    pub fn subject_and_its_claim(&self) -> Option<(Cow<'_, str>, &ClaimName)> {
        for name in self.issuer.subject_claims.iter() {
            if let Some(subject) = name.find(&self.claims).and_then(Json::as_identifier) {
                return Some((subject, name));
            }
        }
        None
    }

    pub fn client_id(&self) -> Option<Cow<'_, str>> {
        CLIENT_CLAIMS.into_iter().find_map(|name| self.claims.get(name)?.as_identifier())
    }

    /// Tells whether its issuer's `revoked` list names it. If a replaced config has given that list up to save
    /// memory, every token counts as revoked.
    pub fn is_revoked(&self) -> bool {
        if self.issuer.revoked.is_empty() {
            return false;
        }
        let Some(list) = self.issuer.revoked.list() else { return true };
        *self.memo.is_revoked.get_or_init(|| self.is_named_in(&list))
    }

    pub fn is_named_in(&self, list: &RevokedList) -> bool {
        list.revokes(self.names(), &[&self.claims, self.unverified.as_ref().unwrap_or(&Json::Null)])
    }

    /// Tells whether the list names a claim that was left out when the token was sealed, and so may name its user.
    pub fn lacks_claims_for(&self, list: &RevokedList) -> bool {
        let Some(looked_for) = self.seal.as_ref().and_then(|seal| seal.looked_for.as_ref()) else { return false };
        list.claim_names().any(|name| name.steps().first().is_some_and(|first| !looked_for.contains(first)))
    }

    /// Gives every name by which a `revoked` list may know this token.
    pub fn names(&self) -> &Rc<Names> {
        self.memo.names.get_or_init(|| Rc::new(self.collect_names()))
    }

    /// An operator may know a user by `sub` or by the subject, and a client by any of its claims, so this adds all.
    fn collect_names(&self) -> Names {
        let issued = match &self.seal {
            Some(seal) => Some(seal.signed_in),
            None => self.claims.get("iat").and_then(Json::as_number),
        };
        let mut names = Names::new(issued);
        for key in ["jti", "sid", "sub"] {
            names.add(key, self.claims.get(key));
        }
        for name in self.issuer.subject_claims.iter() {
            // An unverified address is not the subject, but its user is still revoked by it.
            if let Some(unverified) = &self.unverified {
                names.add("sub", name.find(unverified));
            }
            if let Some(subject) = name.find(&self.claims)
                && subject.as_identifier().is_some()
            {
                names.add("sub", Some(subject));
                break;
            }
        }
        for name in CLIENT_CLAIMS {
            names.add("client_id", self.claims.get(name));
        }
        names
    }

    /// Gives a number that is the same for all tokens of one user, or else of one client. It decides who shares a
    /// bound on buffers, waits and proofs, and never who is let in.
    pub fn owner(&self) -> u64 {
        *self.memo.owner.get_or_init(|| {
            let name = self.subject().or_else(|| self.client_id());
            // The lowest bit is set so that no `owner_tag` is zero, which stands for callers without a token.
            FixedState::default().hash_one((self.issuer.url.as_str(), name)) | 1
        })
    }

    /// Gives two bytes of `owner`, which mark this caller's entries in shared data.
    pub fn owner_tag(&self) -> [u8; 2] {
        (self.owner() as u16).to_le_bytes()
    }

    /// Estimates the bytes that these claims take in the cache.
    pub(super) fn weight(&self) -> usize {
        /// The names and the standing in the memo usually take about this many bytes.
        const MEMO: usize = 416;

        // A tenant's token has a copy of its issuer to itself.
        let issuer = if self.issuer.configured.contains('{') { 2 * size_of::<Issuer>() } else { 0 };
        let claims = self.claims.weight() + self.unverified.as_ref().map_or(0, Json::weight);
        size_of::<Self>() + MEMO + IDENTITY_BYTES + issuer + claims + 2 * self.scopes.as_str().len()
    }
}

/// Reads a claim that holds a time. One that is there must be a number.
fn time_claim(claims: &Json, name: &str) -> Result<Option<f64>, Cause> {
    let Some(claim) = claims.non_null(name) else { return Ok(None) };
    let seconds = claim.as_number().ok_or(Cause::MalformedToken)?;
    Ok(Some(seconds))
}

/// Collects the scopes from each of the issuer's scope claims, which may be text, a list, or a map by scope.
pub fn granted_scopes(issuer: &Issuer, claims: &Json) -> ScopeSet {
    let mut granted = Vec::new();
    for name in issuer.scope_claims.iter() {
        match name.find(claims) {
            Some(Json::Text(text)) => granted.extend(text.split(' ')),
            Some(Json::List(items)) => granted.extend(items.iter().filter_map(Json::as_text)),
            Some(Json::Object(members)) => {
                for (scope, value) in members {
                    if is_granting(value) {
                        granted.push(scope.as_str());
                    }
                }
            }
            _ => {}
        }
    }
    ScopeSet::new(&issuer.scope_prefix, &granted)
}
