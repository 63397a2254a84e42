//! What a resource, a rule or one of their alternatives asks.

use super::arguments::ArgumentConditions;
use crate::base::cause::Cause;
use crate::base::clock::Now;
use crate::base::json::Json;
use crate::issuer::claims::ClaimRule;
use crate::policy::Resource;
use crate::token::Caller;

#[derive(Debug, Clone, Default)]
pub struct Requirement {
    pub scopes: Vec<String>,
    pub claims: Vec<ClaimRule>,
    pub acr: Vec<String>,
    pub max_auth_age_seconds: Option<u64>,
    pub arguments: ArgumentConditions,
    /// One of these too. They have none of their own.
    pub any_of: Vec<Requirement>,
}

/// Who asks of which resource, and when.
#[derive(Clone, Copy)]
pub struct AuthContext<'a> {
    pub resource: &'a Resource,
    pub caller: Option<&'a Caller>,
    pub now: Now,
}

/// What is wrong with a call's arguments: under a requirement's own conditions, then under each alternative's.
pub type ArgumentFailures = [Option<String>];

#[derive(Clone, Copy)]
pub struct Failure<'a> {
    pub cause: Cause,
    pub detail: Option<&'a str>,
}

impl Failure<'_> {
    /// What a new login cannot cure comes first, so that nobody is sent to log in for nothing.
    pub fn rank(&self) -> usize {
        [Cause::Claims, Cause::Arguments, Cause::WeakAuthentication]
            .iter()
            .take_while(|worse| **worse != self.cause)
            .count()
    }

    fn is_cured_by_login(&self) -> bool {
        !matches!(self.cause, Cause::Claims | Cause::Arguments)
    }
}

impl Requirement {
    pub fn is_empty(&self) -> bool {
        !self.asks_of_token() && self.arguments.is_empty() && self.any_of.is_empty()
    }

    /// Its alternatives aside.
    pub fn asks_of_token(&self) -> bool {
        // No `..`, so that a new field has to be placed on one side or the other.
        let Self { scopes, claims, acr, max_auth_age_seconds, arguments: _, any_of: _ } = self;
        !scopes.is_empty() || !claims.is_empty() || !acr.is_empty() || max_auth_age_seconds.is_some()
    }

    pub fn needs_token(&self) -> bool {
        self.asks_of_token() || (!self.any_of.is_empty() && self.any_of.iter().all(Self::asks_of_token))
    }

    pub fn with_alternatives(&self) -> impl Iterator<Item = &Self> {
        std::iter::once(self).chain(&self.any_of)
    }

    pub fn has_arguments(&self) -> bool {
        self.with_alternatives().any(|one| !one.arguments.is_empty())
    }

    /// Whether the caller has the claims that it asks, and those of some alternative. Without a token it has none.
    pub fn has_the_claims(&self, asker: AuthContext<'_>) -> bool {
        let holds =
            |rule: &ClaimRule| asker.caller.is_some_and(|caller| rule.holds(&caller.claims, &asker.resource.values));
        let has_an_alternative = self.any_of.is_empty() || self.any_of.iter().any(|one| one.has_the_claims(asker));
        self.claims.iter().all(holds) && has_an_alternative
    }

    pub fn asks_for_claims(&self) -> bool {
        self.with_alternatives().any(|one| !one.claims.is_empty())
    }

    pub fn failure<'a>(&self, asker: AuthContext<'_>, arguments: &'a ArgumentFailures) -> Option<Failure<'a>> {
        let of_alternative = self.deciding_alternative(asker, arguments).and_then(|(_, failure)| failure);
        self.own_failure(asker, arguments.first()).into_iter().chain(of_alternative).min_by_key(Failure::rank)
    }

    /// The first that holds, else the first that a new login could meet, else the first.
    pub fn deciding_alternative<'a>(
        &self,
        asker: AuthContext<'_>,
        arguments: &'a ArgumentFailures,
    ) -> Option<(usize, Option<Failure<'a>>)> {
        let each = self
            .any_of
            .iter()
            .enumerate()
            .map(|(place, one)| (place, one.own_failure(asker, arguments.get(place + 1))));
        each.min_by_key(|(_, failure)| failure.map(|failure| !failure.is_cured_by_login()))
    }

    fn own_failure<'a>(
        &self,
        AuthContext { resource, caller, now }: AuthContext<'_>,
        of_arguments: Option<&'a Option<String>>,
    ) -> Option<Failure<'a>> {
        let detail = of_arguments.and_then(Option::as_deref);
        let cause = match caller {
            None if detail.is_some() && !self.arguments.uses_claims() => Cause::Arguments,
            None if detail.is_some() || self.asks_of_token() => Cause::NoToken,
            Some(caller) if !self.claims.iter().all(|rule| rule.holds(&caller.claims, &resource.values)) => {
                Cause::Claims
            }
            Some(_) if detail.is_some() => Cause::Arguments,
            Some(caller) if !self.accepts_login(caller, now) => Cause::WeakAuthentication,
            Some(caller) if !self.scopes.iter().all(|scope| resource.is_granted(scope, &caller.scopes)) => {
                Cause::InsufficientScope
            }
            _ => return None,
        };
        Some(Failure { cause, detail: detail.filter(|_| cause == Cause::Arguments) })
    }

    /// RFC 9470 section 6.
    fn accepts_login(&self, caller: &Caller, now: Now) -> bool {
        let class_fits = || caller.claims.text_at("acr").is_some_and(|acr| self.acr.iter().any(|wanted| wanted == acr));
        let is_within = |most: u64| {
            let age =
                caller.claims.get("auth_time").and_then(Json::as_number).map(|time| now.unix_seconds.floor() - time);
            // Skew excuses a login in the near future. It does not stretch the age that the operator chose.
            age.is_some_and(|age| age <= most as f64 && -age <= caller.issuer.clock_skew.as_secs_f64() + 1.0)
        };
        (self.acr.is_empty() || class_fits()) && self.max_auth_age_seconds.is_none_or(is_within)
    }
}
