//! Checks that verified claims are good for this resource at this time. The time is checked on every request.

use std::rc::Rc;

use super::binding::Binding;
use super::standing::Audience;
use super::verified_claims::VerifiedClaims;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::base::variables::Values;

/// The issuer vouches for this token, for this resource, at this time.
pub struct ValidatedToken(Rc<VerifiedClaims>);

impl ValidatedToken {
    pub fn new(verified: Rc<VerifiedClaims>, audience: &Audience<'_>, now: Now) -> Result<Self, Cause> {
        let standing = verified.standing_at(audience);
        if standing.is_accepted.get() {
            verified.check_time(now)?;
        } else {
            check_first_use(&verified, audience, now)?;
            standing.is_accepted.set(true);
        }
        Ok(Self(verified))
    }

    /// Checks an ID token, whose audience is our client (OpenID Connect Core section 3.1.3.7). Only one that
    /// `sign_in` has got from the issuer comes here, never one that a client sends bare.
    #[inline(never)]
    pub fn of_id_token(
        verified: Rc<VerifiedClaims>,
        client_id: &str,
        values: &Values,
        now: Now,
    ) -> Result<Self, Cause> {
        check_issuer(&verified)?;
        verified.check_time(now)?;
        let audiences = verified.claims.get("aud").map(Json::one_or_many).unwrap_or_default();
        if !audiences.iter().any(|audience| audience.as_text() == Some(client_id)) {
            return Err(Cause::WrongAudience);
        }
        check_required_claims(&verified, values)?;
        Ok(Self(verified))
    }

    /// Checks the claims that a token of `sign_in` carries itself. Its seal has said which resource it is for.
    pub fn of_own_claims(verified: VerifiedClaims, values: &Values) -> Result<Self, Cause> {
        check_required_claims(&verified, values)?;
        Ok(Self(Rc::new(verified)))
    }

    /// Wraps the claims that a seal has narrowed from those of a validated inner token.
    pub(super) fn within_seal(narrowed: Rc<VerifiedClaims>) -> Self {
        Self(narrowed)
    }

    /// Checks a JWT against its issuer's introspection answer. The answer need not repeat the token's claims, but it
    /// may not contradict them.
    #[inline(never)]
    pub fn confirmed_by(self, answer: &VerifiedClaims, audience: &Audience<'_>, now: Now) -> Result<Self, Cause> {
        // The token may have expired while the request waited for the answer.
        self.0.check_time(now)?;
        if answer.claims.get("iss").is_some() {
            check_issuer(answer)?;
        }
        check_kind(answer)?;
        answer.check_time(now)?;
        if audience.is_addressed_by(&answer.issuer, &answer.claims) == Some(false) {
            return Err(Cause::WrongAudience);
        }

        let bindings_agree = if answer.claims.get("cnf").is_some() {
            answer.binding == Binding::default() || answer.binding == self.0.binding
        } else {
            // Without `cnf`, an answer's binding is unknown only if its `token_type` says DPoP. The JWT must then
            // name the key itself.
            !answer.binding.unknown || self.0.binding.proof_key.is_some()
        };
        if !bindings_agree {
            return Err(Cause::UnknownBinding);
        }
        Ok(self)
    }

    pub fn verified(&self) -> &VerifiedClaims {
        &self.0
    }

    pub(super) fn shared(&self) -> &Rc<VerifiedClaims> {
        &self.0
    }

    pub(super) fn into_verified(self) -> Rc<VerifiedClaims> {
        self.0
    }
}

/// Makes every check, for a token's first request to a resource.
#[inline(never)]
fn check_first_use(verified: &VerifiedClaims, audience: &Audience<'_>, now: Now) -> Result<(), Cause> {
    check_issuer(verified)?;
    check_kind(verified)?;
    verified.check_time(now)?;
    if audience.is_addressed_by(&verified.issuer, &verified.claims) != Some(true) {
        return Err(Cause::WrongAudience);
    }
    check_required_claims(verified, audience.values)
}

fn check_issuer(verified: &VerifiedClaims) -> Result<(), Cause> {
    if !verified.issuer.may_have_issued(&verified.claims) {
        return Err(Cause::WrongIssuer);
    }
    Ok(())
}

fn check_kind(verified: &VerifiedClaims) -> Result<(), Cause> {
    if !verified.is_access_token {
        return Err(Cause::WrongType);
    }
    Ok(())
}

/// Checks the `claims` that the issuer's entry in the config requires of all its tokens.
fn check_required_claims(verified: &VerifiedClaims, values: &Values) -> Result<(), Cause> {
    if verified.first_unmet(&verified.issuer.claims, values).is_some() {
        return Err(Cause::IssuerClaims);
    }
    Ok(())
}
