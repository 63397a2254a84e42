//! Checks what a resource, a rule or one of their alternatives asks of a caller.

use super::arguments::{ArgumentCheck, ArgumentConditions};
use super::rate_limit::RateLimit;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::issuer::claim_rule::ClaimRule;
use crate::policy::Resource;
use crate::token::Caller;

/// A caller must meet every part of this. An empty part asks nothing.
#[derive(Debug, Clone, Default)]
pub struct Requirement {
    pub scopes: Vec<String>,
    pub claims: Vec<ClaimRule>,
    /// The user must have logged in with one of these authentication classes.
    pub acr: Vec<String>,
    pub max_auth_age_seconds: Option<u64>,
    pub arguments: ArgumentConditions,
    /// A request that has met the rest counts against these. A rule has its own beside its effect, and none here.
    pub rate_limits: Vec<RateLimit>,
    /// The caller must also meet one of these alternatives. They have no alternatives of their own.
    pub any_of: Vec<Requirement>,
}

/// This says who asks something of which resource, and when.
#[derive(Clone, Copy)]
pub struct AuthContext<'a> {
    pub resource: &'a Resource,
    /// This is `None` for a request without a token.
    pub caller: Option<&'a Caller>,
    pub now: Now,
}

/// This says what has become of a call's arguments: first under a requirement's own conditions, and then under each
/// alternative's. It is empty where there is no call.
pub type ArgumentChecks = [ArgumentCheck];

/// This says why a requirement is not met.
#[derive(Clone, Copy)]
pub struct Shortfall<'a> {
    pub cause: Cause,
    /// If the cause is the call's arguments, this tells the client which one is wrong.
    pub detail: Option<&'a str>,
}

impl Shortfall<'_> {
    /// Orders shortfalls, and the client hears of the lowest. What a new login cannot cure comes first, so that nobody
    /// is sent to log in for nothing.
    pub fn rank(&self) -> u8 {
        match self.cause {
            Cause::Claims => 0,
            Cause::Arguments => 1,
            Cause::WeakAuthentication => 2,
            _ => 3,
        }
    }

    fn is_cured_by_login(&self) -> bool {
        !matches!(self.cause, Cause::Claims | Cause::Arguments)
    }
}

/// This is the alternative whose result is the result of the whole `any_of`.
pub struct DecidingAlternative<'a> {
    pub index: usize,
    /// This is `None` if the alternative holds.
    pub shortfall: Option<Shortfall<'a>>,
}

impl Requirement {
    /// Tells whether every request meets it, given room under its rate limits.
    pub fn is_empty(&self) -> bool {
        !self.asks_of_token() && self.arguments.is_empty() && self.any_of.is_empty()
    }

    /// Tells whether it asks anything of a token, leaving its alternatives aside.
    pub fn asks_of_token(&self) -> bool {
        // Every field is named here, so that whoever adds one has to decide whether it is about the token.
        let Self { scopes, claims, acr, max_auth_age_seconds, arguments: _, rate_limits: _, any_of: _ } = self;
        !scopes.is_empty() || !claims.is_empty() || !acr.is_empty() || max_auth_age_seconds.is_some()
    }

    /// Tells whether every way to meet it takes a token.
    pub fn needs_token(&self) -> bool {
        self.asks_of_token() || (!self.any_of.is_empty() && self.any_of.iter().all(Self::asks_of_token))
    }

    /// Lists this requirement, and then each of its alternatives.
    pub fn with_alternatives(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.any_of)
    }

    pub fn has_arguments(&self) -> bool {
        self.with_alternatives().any(|requirement| !requirement.arguments.is_empty())
    }

    pub fn has_rate_limit(&self) -> bool {
        !self.rate_limits.is_empty() || self.any_of.iter().any(|alternative| !alternative.rate_limits.is_empty())
    }

    /// Finds the first alternative that holds, with its position.
    pub fn holding_alternative(&self, auth: AuthContext<'_>, arguments: &ArgumentChecks) -> Option<(usize, &Self)> {
        let deciding = self.deciding_alternative(auth, arguments)?;
        if deciding.shortfall.is_none() { Some((deciding.index, self.any_of.get(deciding.index)?)) } else { None }
    }

    /// Tells whether a token that meets it now may fail it later.
    pub fn depends_on_time(&self) -> bool {
        self.with_alternatives().any(|requirement| requirement.max_auth_age_seconds.is_some())
    }

    pub fn asks_for_claims(&self) -> bool {
        self.with_alternatives().any(|requirement| !requirement.claims.is_empty())
    }

    /// Tells whether the caller has the claims that it asks, and those of some alternative. A request without a token
    /// has no claims.
    pub fn has_the_claims(&self, auth: AuthContext<'_>) -> bool {
        let has_own = match auth.caller {
            Some(caller) => self.claims_hold(caller, auth.resource),
            None => self.claims.is_empty(),
        };
        has_own && (self.any_of.is_empty() || self.any_of.iter().any(|alternative| alternative.has_the_claims(auth)))
    }

    /// Says why the caller does not meet it, or gives `None` if the caller does.
    #[inline(never)]
    pub fn failure<'a>(&self, auth: AuthContext<'_>, arguments: &'a ArgumentChecks) -> Option<Shortfall<'a>> {
        let own = self.own_shortfall(auth, argument_failure(arguments, 0));
        let of_alternative = self.deciding_alternative(auth, arguments).and_then(|alternative| alternative.shortfall);
        match (own, of_alternative) {
            (Some(own), Some(other)) if other.rank() < own.rank() => Some(other),
            _ => own.or(of_alternative),
        }
    }

    /// Finds the first alternative that holds, or else the first that a new login could meet, or else the first. It
    /// gives `None` if there are no alternatives.
    pub fn deciding_alternative<'a>(
        &self,
        auth: AuthContext<'_>,
        arguments: &'a ArgumentChecks,
    ) -> Option<DecidingAlternative<'a>> {
        let mut first_curable = None;
        let mut first = None;
        for (index, alternative) in self.any_of.iter().enumerate() {
            let shortfall = alternative.own_shortfall(auth, argument_failure(arguments, index + 1));
            let candidate = DecidingAlternative { index, shortfall };
            match shortfall {
                None => return Some(candidate),
                Some(shortfall) if shortfall.is_cured_by_login() => first_curable.get_or_insert(candidate),
                Some(_) => first.get_or_insert(candidate),
            };
        }
        first_curable.or(first)
    }

    /// Checks this requirement without its alternatives, in the order of `Shortfall::rank`.
    fn own_shortfall<'a>(&self, auth: AuthContext<'_>, of_arguments: Option<&'a str>) -> Option<Shortfall<'a>> {
        let because = |cause| Some(Shortfall { cause, detail: None });
        let wrong_arguments = Some(Shortfall { cause: Cause::Arguments, detail: of_arguments });

        let Some(caller) = auth.caller else {
            // Arguments that are compared with claims may be right once there is a token. Others stay wrong.
            if of_arguments.is_some() && !self.arguments.uses_claims() {
                return wrong_arguments;
            }
            if of_arguments.is_some() || self.asks_of_token() {
                return because(Cause::NoToken);
            }
            return None;
        };
        if !self.claims_hold(caller, auth.resource) {
            return because(Cause::Claims);
        }
        if of_arguments.is_some() {
            return wrong_arguments;
        }
        if !self.accepts_login_class(caller) || !self.accepts_login_age(caller, auth.now) {
            return because(Cause::WeakAuthentication);
        }
        if !self.scopes.iter().all(|scope| auth.resource.is_granted(scope, &caller.scopes)) {
            return because(Cause::InsufficientScope);
        }
        None
    }

    fn claims_hold(&self, caller: &Caller, resource: &Resource) -> bool {
        self.failing_claim(caller, resource).is_none()
    }

    /// Finds the first of its own claim rules that the caller does not meet.
    pub fn failing_claim(&self, caller: &Caller, resource: &Resource) -> Option<&ClaimRule> {
        caller.first_unmet(&self.claims, &resource.values)
    }

    /// Checks the token's `acr` claim (RFC 9470 section 6).
    fn accepts_login_class(&self, caller: &Caller) -> bool {
        if self.acr.is_empty() {
            return true;
        }
        caller.claims.text_at("acr").is_some_and(|acr| self.acr.iter().any(|accepted| accepted == acr))
    }

    /// Checks the token's `auth_time` claim (RFC 9470 section 6).
    fn accepts_login_age(&self, caller: &Caller, now: Now) -> bool {
        let Some(max_age) = self.max_auth_age_seconds else { return true };
        let Some(auth_time) = caller.claims.get("auth_time").and_then(Json::as_number) else { return false };
        let age = now.unix_seconds.floor() - auth_time;
        // Clock skew excuses a login in the near future. It does not stretch the age that the operator chose.
        age <= max_age as f64 && -age <= caller.issuer.clock_skew.as_secs_f64() + 1.0
    }
}

fn argument_failure(checks: &ArgumentChecks, index: usize) -> Option<&str> {
    checks.get(index)?.failure.as_deref()
}
