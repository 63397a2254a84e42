//! Collects all that the matching rules ask of one request, and checks a caller against it.

use std::rc::Rc;

use super::arguments::{Blanks, CallArguments};
use super::matched_rules::{CheckedCall, MatchedRules};
use super::requirement::{ArgumentChecks, AuthContext, Requirement, Shortfall};
use super::rule::{Effect, Rule};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::scopes::distinct;
use crate::policy::Resource;
use crate::token::Caller;

/// `ways` lists no more than this many, because alternatives multiply.
const MAX_WAYS: usize = 16;

/// These are the requirements of one request. They only ever grow, so that reading a request in one more way can never
/// let more through. Only a `Target` makes them, so nothing else can earn a `Permit` by leaving some out.
#[derive(Debug, Clone)]
pub struct Requirements {
    /// The resource's own requirement applies, because something about the request is not public.
    includes_own: bool,
    /// The request names a tool, prompt or resource that no rule lists.
    is_unlisted: bool,
    /// The request's body has this many messages.
    pub(super) messages: u32,
    /// This many of them ask for no work, such as a handshake or a notification.
    pub(super) upkeep_messages: u32,
    /// This is `None` until a rule has matched, so that a request without one has little to carry.
    matched: Option<Box<MatchedRules>>,
}

/// This is one requirement that holds for the request.
struct Applicable<'a> {
    /// It stands here in the config.
    place: &'a str,
    requirement: &'a Requirement,
    arguments: &'a ArgumentChecks,
}

/// A challenge and an error message tell the client that it needs this.
#[derive(Default)]
pub struct ChallengeNeeds<'a> {
    pub scopes: Vec<&'a str>,
    /// Every rule accepts these classes. They are in the first rule's order of preference.
    pub acr_values: Vec<&'a str>,
    pub max_auth_age_seconds: Option<u64>,
    /// This says which argument is wrong, if that is why the request is refused.
    pub of_arguments: Option<&'a str>,
}

/// This is a part of the requirement at `place` that has decided its result. `explain` tells of these.
pub enum DecidingPart<'a> {
    /// The token does not meet the entry of `claims` at this place.
    FailedClaim { place: &'a str },
    /// The call's arguments fail the requirement's own conditions, or those of one of its alternatives.
    FailedArguments { place: &'a str, alternative: Option<usize>, detail: &'a str },
    /// This alternative gives the result of the whole `any_of`.
    Alternative { place: &'a str, index: usize, holds: bool },
}

/// This is one way to meet requirements: the scopes that it takes, or `None` if it takes no token.
type Way<'a> = Option<Vec<&'a str>>;

impl Requirements {
    pub(in crate::policy) fn none() -> Self {
        Self { includes_own: false, is_unlisted: false, messages: 0, upkeep_messages: 0, matched: None }
    }

    /// Adds the resource's own requirement.
    pub fn require_own(&mut self) {
        self.includes_own = true;
    }

    pub fn mark_unlisted(&mut self) {
        self.is_unlisted = true;
    }

    /// Says that the rules which are added from here on are the next message's.
    pub fn start_message(&mut self) {
        self.messages += 1;
    }

    /// Says that the present message asks for no work.
    pub fn mark_upkeep(&mut self) {
        self.upkeep_messages += 1;
    }

    /// Tells whether there are messages, and none of them asks for work.
    pub fn is_all_upkeep(&self) -> bool {
        self.messages > 0 && self.upkeep_messages == self.messages
    }

    /// Adds a rule. Adding it again changes nothing, except that another message counts against its rate limit.
    pub fn add(&mut self, rule: &Rc<Rule>) {
        self.includes_own |= rule.is_private;
        self.matched.get_or_insert_default().add(rule, self.messages);
    }

    /// Checks a call's arguments under a rule's conditions, and keeps the result, because the body is not kept.
    pub fn add_call(
        &mut self,
        rule: &Rc<Rule>,
        arguments: &CallArguments<'_>,
        claims: Option<&Json>,
    ) -> Result<(), Cause> {
        let Some(requirement) = rule.requirement() else { return Ok(()) };
        if !requirement.has_arguments() {
            return Ok(());
        }
        let matched = self.matched.get_or_insert_default();
        let mut checks = Vec::with_capacity(1 + requirement.any_of.len());
        for part in requirement.with_alternatives() {
            checks.push(part.arguments.check(arguments, claims, &matched.reading_budget)?);
        }
        let call = CheckedCall { rule: Rc::clone(rule), message: self.messages, checks };
        matched.calls.push(call);
        Ok(())
    }

    pub fn rules(&self) -> &[Rc<Rule>] {
        self.matched.as_ref().map_or(&[], |matched| &matched.rules)
    }

    pub(super) fn calls(&self) -> &[CheckedCall] {
        self.matched.as_ref().map_or(&[], |matched| &matched.calls)
    }

    pub(super) fn rated(&self) -> &[(Rc<Rule>, u32)] {
        self.matched.as_ref().map_or(&[], |matched| &matched.rated)
    }

    /// Tells whether some rule has a rate limit.
    pub fn has_rate_limit(&self) -> bool {
        !self.rated().is_empty()
    }

    pub fn needs_token(&self) -> bool {
        self.includes_own || self.rules().iter().filter_map(|rule| rule.requirement()).any(Requirement::needs_token)
    }

    /// Gives the cause for refusing the request that no token could overcome, if there is one.
    pub fn prohibition(&self) -> Option<Cause> {
        if self.rules().iter().any(|rule| matches!(rule.effect, Effect::Deny)) {
            return Some(Cause::Denied);
        }
        if self.is_unlisted {
            return Some(Cause::Unlisted);
        }
        None
    }

    /// Lists each requirement that holds: the resource's own, the rules', and then the rules' again for each call
    /// whose arguments they have checked. It is an iterator, so that checking a request allocates nothing.
    fn applicable<'a>(&'a self, resource: &'a Resource) -> impl Iterator<Item = Applicable<'a>> {
        let of_rule = |rule: &'a Rule, arguments: &'a ArgumentChecks| {
            Some(Applicable { place: &rule.place, requirement: rule.requirement()?, arguments })
        };
        let own = if self.includes_own {
            Some(Applicable { place: &resource.place, requirement: &resource.requirement, arguments: &[] })
        } else {
            None
        };
        let without_calls =
            self.rules().iter().filter(|rule| !self.has_call(rule)).filter_map(move |rule| of_rule(rule, &[]));
        let with_calls = self.calls().iter().filter_map(move |call| of_rule(&call.rule, &call.checks));
        own.into_iter().chain(without_calls).chain(with_calls)
    }

    fn has_call(&self, rule: &Rc<Rule>) -> bool {
        self.calls().iter().any(|call| Rc::ptr_eq(&call.rule, rule))
    }

    /// Tells whether this one of its rules refuses the caller, or the arguments of a call.
    pub fn is_refused_by(&self, rule: &Rc<Rule>, auth: AuthContext<'_>) -> bool {
        let mut calls = self.calls().iter().filter(|call| Rc::ptr_eq(&call.rule, rule));
        match rule.requirement() {
            Some(requirement) if self.has_call(rule) => {
                calls.any(|call| requirement.failure(auth, &call.checks).is_some())
            }
            _ => !rule.admits(auth),
        }
    }

    /// Collects the blank arguments of calls that have passed: under each rule, and under the alternative that holds.
    pub fn blanks(&self, auth: AuthContext<'_>) -> Option<Blanks> {
        let mut blanks = None;
        for CheckedCall { rule, checks, .. } in self.calls() {
            if checks.iter().all(|check| check.blanks.is_empty()) {
                continue;
            }
            let alternative = rule.requirement().and_then(|requirement| requirement.holding_alternative(auth, checks));
            let of_alternative = alternative.and_then(|(index, _)| checks.get(index + 1));
            for check in checks.first().into_iter().chain(of_alternative) {
                blanks.get_or_insert_with(Blanks::default).add(&check.blanks);
            }
        }
        blanks
    }

    /// Gives the shortfall that the client hears of, among those of all requirements.
    #[inline(never)]
    fn shortfall<'a>(&'a self, auth: AuthContext<'a>) -> Option<Shortfall<'a>> {
        self.applicable(auth.resource)
            .filter_map(|applicable| applicable.requirement.failure(auth, applicable.arguments))
            .min_by_key(Shortfall::rank)
    }

    /// Checks the caller against every requirement, and says why the request is refused if one is not met.
    pub fn check(&self, auth: AuthContext<'_>) -> Result<(), Cause> {
        let prohibition = self.prohibition();
        // Whoever has no token learns only that one is needed, and not what the rules deny or leave unlisted.
        if auth.caller.is_none() && (self.needs_token() || prohibition.is_some()) {
            return Err(Cause::NoToken);
        }
        if let Some(cause) = prohibition {
            return Err(cause);
        }
        if self.matched.is_none()
            && self.includes_own
            && let Some(caller) = auth.caller
        {
            return check_own(caller, auth);
        }
        match self.shortfall(auth) {
            Some(shortfall) => Err(shortfall.cause),
            None => Ok(()),
        }
    }

    /// Tells whether they are met, or could be with further scopes or a stronger login.
    pub fn could_be_met_by_login(&self, auth: AuthContext<'_>) -> bool {
        self.prohibition().is_none()
            && self.applicable(auth.resource).all(|applicable| applicable.requirement.has_the_claims(auth))
    }

    /// Works out what a token would need to meet them all. Of alternatives, the deciding one counts.
    pub fn needs<'a>(&'a self, auth: AuthContext<'a>) -> ChallengeNeeds<'a> {
        let mut asked: Vec<&Requirement> = Vec::new();
        for Applicable { requirement, arguments, .. } in self.applicable(auth.resource) {
            asked.push(requirement);
            if let Some(deciding) = requirement.deciding_alternative(auth, arguments)
                && let Some(alternative) = requirement.any_of.get(deciding.index)
            {
                asked.push(alternative);
            }
        }
        ChallengeNeeds {
            scopes: distinct(asked.iter().flat_map(|requirement| &requirement.scopes).map(String::as_str)),
            acr_values: common_acr_values(&asked),
            max_auth_age_seconds: asked.iter().filter_map(|requirement| requirement.max_auth_age_seconds).min(),
            of_arguments: self.shortfall(auth).and_then(|shortfall| shortfall.detail),
        }
    }

    /// Lists the ways to meet them, one for each choice of alternatives. A tool's `securitySchemes` shows these.
    pub fn ways<'a>(&'a self, resource: &'a Resource) -> Vec<Way<'a>> {
        let takes_token = self.includes_own || self.prohibition().is_some();
        let mut ways: Vec<Way<'a>> = vec![if takes_token { Some(Vec::new()) } else { None }];
        for Applicable { requirement, .. } in self.applicable(resource) {
            let alternatives =
                if requirement.any_of.is_empty() { std::slice::from_ref(requirement) } else { &requirement.any_of };
            for earlier in std::mem::take(&mut ways) {
                let with_requirement = extend_way(&earlier, requirement);
                for alternative in alternatives {
                    let way = extend_way(&with_requirement, alternative);
                    if ways.len() < MAX_WAYS && !ways.contains(&way) {
                        ways.push(way);
                    }
                }
            }
        }
        ways
    }

    /// Lists each claim and each condition on arguments that has failed, and each alternative that has decided.
    pub fn deciding_parts<'a>(&'a self, auth: AuthContext<'a>) -> Vec<DecidingPart<'a>> {
        let mut parts = Vec::new();
        for Applicable { place, requirement, arguments } in self.applicable(auth.resource) {
            if let Some(caller) = auth.caller {
                let failed =
                    requirement.with_alternatives().filter_map(|part| part.failing_claim(caller, auth.resource));
                parts.extend(failed.map(|claim| DecidingPart::FailedClaim { place: &claim.place }));
            }
            for (index, check) in arguments.iter().enumerate() {
                if let Some(detail) = &check.failure {
                    parts.push(DecidingPart::FailedArguments { place, alternative: index.checked_sub(1), detail });
                }
            }
            if let Some(deciding) = requirement.deciding_alternative(auth, arguments) {
                parts.push(DecidingPart::Alternative {
                    place,
                    index: deciding.index,
                    holds: deciding.shortfall.is_none(),
                });
            }
        }
        parts
    }
}

/// Checks the caller against the resource's own requirement. If it will meet that for as long as its token is valid,
/// this is kept with the token.
fn check_own(caller: &Caller, auth: AuthContext<'_>) -> Result<(), Cause> {
    let standing = caller.standing_at(&auth.resource.audience());
    if standing.meets_requirement.get() {
        return Ok(());
    }
    let requirement = &auth.resource.requirement;
    if let Some(shortfall) = requirement.failure(auth, &[]) {
        return Err(shortfall.cause);
    }
    standing.meets_requirement.set(!requirement.depends_on_time());
    Ok(())
}

/// Gives the classes that every requirement with an `acr` accepts, in the first one's order.
fn common_acr_values<'a>(requirements: &[&'a Requirement]) -> Vec<&'a str> {
    let Some(first) = requirements.iter().find(|requirement| !requirement.acr.is_empty()) else { return Vec::new() };
    let is_accepted_by_all = |acr: &&String| {
        requirements.iter().all(|requirement| requirement.acr.is_empty() || requirement.acr.contains(acr))
    };
    first.acr.iter().filter(is_accepted_by_all).map(String::as_str).collect()
}

/// Adds what one more requirement asks to a way, leaving its alternatives aside.
fn extend_way<'a>(way: &Way<'a>, requirement: &'a Requirement) -> Way<'a> {
    let takes_token = way.is_some() || requirement.asks_of_token() || requirement.arguments.uses_claims();
    if !takes_token {
        return None;
    }
    let earlier_scopes = way.as_deref().unwrap_or_default().iter().copied();
    Some(distinct(earlier_scopes.chain(requirement.scopes.iter().map(String::as_str))))
}
