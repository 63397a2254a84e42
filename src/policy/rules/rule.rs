//! Rules, which have one shape in every list.

use super::rate_limit::RateLimit;
use crate::policy::{AuthContext, Requirement};

#[derive(Debug)]
pub struct Rule {
    /// Where it stands in the config.
    pub place: String,
    pub effect: Effect,
    /// It says `public: false`, so the resource's own requirement holds whatever else is public.
    pub is_private: bool,
    pub rate_limit: Option<RateLimit>,
}

#[derive(Debug)]
pub enum Effect {
    Public,
    /// Public, for a call whose arguments or alternatives hold.
    PublicIf(Requirement),
    Deny,
    Require(Requirement),
}

impl Rule {
    pub fn is_public(&self) -> bool {
        matches!(self.effect, Effect::Public | Effect::PublicIf(_))
    }

    /// Whether it ever refuses what the resource's own requirement would let in.
    pub fn restricts(&self) -> bool {
        matches!(self.effect, Effect::Deny)
            || self.rate_limit.is_some()
            || self.requirement().is_some_and(|requirement| !requirement.is_empty())
    }

    pub fn requirement(&self) -> Option<&Requirement> {
        if let Effect::Require(requirement) | Effect::PublicIf(requirement) = &self.effect {
            Some(requirement)
        } else {
            None
        }
    }

    /// By itself, whatever other rules hold, and with arguments that it allows.
    pub fn admits(&self, asker: AuthContext<'_>) -> bool {
        !matches!(self.effect, Effect::Deny) && self.requirement().is_none_or(|own| own.failure(asker, &[]).is_none())
    }
}
