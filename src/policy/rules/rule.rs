//! Says what a rule does to the requests that it matches. That is the same in every list; only the matching differs.

use super::rate_limit::RateLimit;
use super::requirement::{AuthContext, Requirement};

/// One rule, without the pattern that it matches by. The list that holds the rule has that.
#[derive(Debug)]
pub struct Rule {
    /// The rule's path in the config, such as `resources[0].routes[1]`.
    pub place: String,
    pub effect: Effect,
    /// Whether it says `public: false`, so that the resource's own requirement holds whatever else is public.
    pub is_private: bool,
    pub rate_limits: Vec<RateLimit>,
}

/// What a rule does to a request that it matches.
#[derive(Debug)]
pub enum Effect {
    /// The request needs no token, unless another rule that it matches asks for one.
    Public,
    /// The request is public, if it is a call for which these arguments or alternatives hold.
    PublicIf(Requirement),
    /// The request is refused, whatever its token.
    Deny,
    /// The request must meet this requirement, whatever else holds for it.
    Require(Requirement),
}

impl Rule {
    pub fn is_public(&self) -> bool {
        matches!(self.effect, Effect::Public | Effect::PublicIf(_))
    }

    pub(super) fn is_denial(&self) -> bool {
        matches!(self.effect, Effect::Deny)
    }

    /// Tells whether the rule ever refuses a request that the resource's own requirement would let in.
    pub fn restricts(&self) -> bool {
        self.is_denial() || self.has_rate_limit() || self.has_conditions()
    }

    /// Tells whether the rule or one of its alternatives has a rate limit.
    pub fn has_rate_limit(&self) -> bool {
        !self.rate_limits.is_empty() || self.requirement().is_some_and(Requirement::has_rate_limit)
    }

    /// Lists the rate limits of the rule and of all its alternatives.
    pub fn all_rate_limits(&self) -> impl Iterator<Item = &RateLimit> {
        let alternatives = self.requirement().into_iter().flat_map(|requirement| &requirement.any_of);
        self.rate_limits.iter().chain(alternatives.flat_map(|alternative| &alternative.rate_limits))
    }

    /// Tells whether the rule has a requirement that asks for anything.
    pub(super) fn has_conditions(&self) -> bool {
        self.requirement().is_some_and(|requirement| !requirement.is_empty())
    }

    pub fn requirement(&self) -> Option<&Requirement> {
        match &self.effect {
            Effect::Require(requirement) | Effect::PublicIf(requirement) => Some(requirement),
            Effect::Public | Effect::Deny => None,
        }
    }

    /// Tells whether this rule alone would let the caller in, given arguments that it allows. Other rules may not.
    pub fn admits(&self, auth: AuthContext<'_>) -> bool {
        match &self.effect {
            Effect::Public => true,
            Effect::Deny => false,
            Effect::Require(requirement) | Effect::PublicIf(requirement) => requirement.failure(auth, &[]).is_none(),
        }
    }
}
