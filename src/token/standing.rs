//! Works out what follows from a token's claims and a resource alone, so that it can be kept with the cached token.
//!
//! Nothing here reads the time or the request. A check that does must run on every request, in `validated.rs` or later.

use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::variables::Values;
use crate::base::web_url::WebUrl;
use crate::issuer::Issuer;

/// This is a resource as tokens see it: the names by which they may address it.
pub struct Audience<'a> {
    /// This is the resource's place in the config. With `values`, it tells the resource from every other.
    pub place: &'a Rc<str>,
    pub identifier: &'a WebUrl,
    /// These are the further names that the config's `audiences` gives it.
    pub others: &'a [String],
    /// These fill the variables in `others`, and in the issuer's `claims`.
    pub values: &'a Values,
}

impl Audience<'_> {
    fn is_named(&self, name: &str) -> bool {
        self.is_identifier(name) || self.others.iter().any(|other| self.values.fill(other) == name)
    }

    /// Tells whether `name` is the identifier, with its origin in any case, and with or without a trailing slash.
    pub fn is_identifier(&self, name: &str) -> bool {
        let origin = self.identifier.written_origin();
        let Some((start, path)) = name.split_at_checked(origin.len()) else { return false };
        let path = path.strip_suffix('/').unwrap_or(path);
        start.eq_ignore_ascii_case(origin) && path == self.identifier.path_without_trailing_slash()
    }

    /// Tells whether the claims name this audience. It gives `None` if they name no audience at all.
    pub(super) fn is_addressed_by(&self, issuer: &Issuer, claims: &Json) -> Option<bool> {
        let named = issuer.audience_claim.find(claims)?;
        Some(named.one_or_many().iter().filter_map(Json::as_text).any(|name| self.is_named(name)))
    }
}

/// A token has this standing at one resource: it is addressed to it, and has the claims that its issuer's entry asks.
///
/// The token keeps its standing at the last resource that accepted it, and the next request there skips these checks
/// and those of its issuer and its kind, which had passed before.
/// Whatever else depends only on the token and the resource belongs in this type.
pub(super) struct Standing {
    place: Rc<str>,
    values: Values,
}

impl Standing {
    pub fn work_out(issuer: &Issuer, claims: &Json, audience: &Audience<'_>) -> Result<Self, Cause> {
        if audience.is_addressed_by(issuer, claims) != Some(true) {
            return Err(Cause::WrongAudience);
        }
        check_required_claims(issuer, claims, audience.values)?;
        Ok(Self { place: Rc::clone(audience.place), values: audience.values.clone() })
    }

    /// Tells whether this standing was worked out for that resource. The resources of one template share a place, so
    /// their values must agree too.
    pub fn is_at(&self, audience: &Audience<'_>) -> bool {
        Rc::ptr_eq(&self.place, audience.place) && self.values == *audience.values
    }
}

/// Checks the `claims` that the issuer's entry in the config requires of all its tokens.
pub(super) fn check_required_claims(issuer: &Issuer, claims: &Json, values: &Values) -> Result<(), Cause> {
    if !issuer.claims.iter().all(|rule| rule.holds(claims, values)) {
        return Err(Cause::IssuerClaims);
    }
    Ok(())
}
