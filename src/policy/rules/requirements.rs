//! All that the matching rules ask of one request.

use std::rc::Rc;

use super::arguments::CallArguments;
use super::rate_limit::RateLimit;
use super::requirement::{ArgumentFailures, Failure};
use crate::base::cause::Cause;
use crate::base::hash::Set;
use crate::base::json::Json;
use crate::base::scopes::distinct;
use crate::policy::{AuthContext, Effect, Requirement, Resource, Rule};

/// Only ever grows, so that reading a request in one more way can never let more through.
/// Only a `Target` makes them, so nothing else can earn a `Permit` by leaving some out.
#[derive(Debug, Clone)]
pub struct Requirements {
    /// The resource's own requirement applies: something about the request is not public.
    own: bool,
    unlisted: bool,
    rules: Vec<Rc<Rule>>,
    /// The addresses of all but the first few rules, for a request that meets thousands.
    further: Set<usize>,
    /// One for each call that has met a rule with conditions on arguments.
    calls: Vec<(Rc<Rule>, Vec<Option<String>>)>,
    /// Each rule with a rate limit, once for each message that has met it. A route's has the number 0.
    rated: Vec<(Rc<Rule>, u64)>,
    messages: u64,
}

/// What a challenge and an error message say.
#[derive(Default)]
pub struct ChallengeNeeds<'a> {
    pub scopes: Vec<&'a str>,
    /// The classes that every rule accepts, in the first one's order of preference.
    pub acr_values: Vec<&'a str>,
    pub max_auth_age_seconds: Option<u64>,
    pub of_arguments: Option<&'a str>,
}

impl Requirements {
    pub fn none() -> Self {
        Self {
            own: false,
            unlisted: false,
            rules: Vec::new(),
            further: Set::default(),
            calls: Vec::new(),
            rated: Vec::new(),
            messages: 0,
        }
    }

    pub fn require_own(&mut self) {
        self.own = true;
    }

    pub fn mark_unlisted(&mut self) {
        self.unlisted = true;
    }

    pub fn start_message(&mut self) {
        self.messages += 1;
    }

    pub fn add(&mut self, rule: &Rc<Rule>) {
        const FEW: usize = 8;
        self.own |= rule.is_private;
        let is_known = self.rules.iter().take(FEW).any(|own| Rc::ptr_eq(own, rule))
            || (self.rules.len() >= FEW && !self.further.insert(Rc::as_ptr(rule).addr()));
        if !is_known {
            self.rules.push(Rc::clone(rule));
        }
        let mut of_this_message =
            self.rated.iter().rev().take_while(|(_, message)| is_known && *message == self.messages);
        if rule.rate_limit.is_some() && !of_this_message.any(|(own, _)| Rc::ptr_eq(own, rule)) {
            self.rated.push((Rc::clone(rule), self.messages));
        }
    }

    pub fn add_call(&mut self, rule: &Rc<Rule>, given: &CallArguments<'_>, claims: Option<&Json>) -> Result<(), Cause> {
        if let Some(requirement) = rule.requirement().filter(|requirement| requirement.has_arguments()) {
            let failures = requirement.with_alternatives().map(|one| one.arguments.failure(given, claims));
            self.calls.push((Rc::clone(rule), failures.collect::<Result<_, _>>()?));
        }
        Ok(())
    }

    pub fn rules(&self) -> &[Rc<Rule>] {
        &self.rules
    }

    pub fn needs_token(&self) -> bool {
        self.own || self.rules.iter().filter_map(|rule| rule.requirement()).any(Requirement::needs_token)
    }

    /// What no token could overcome.
    pub fn prohibition(&self) -> Option<Cause> {
        let denied = self.rules.iter().any(|rule| matches!(rule.effect, Effect::Deny));
        denied.then_some(Cause::Denied).or(self.unlisted.then_some(Cause::Unlisted))
    }

    /// Each with its place in the config.
    fn each<'a>(
        &'a self,
        resource: &'a Resource,
    ) -> impl Iterator<Item = (&'a str, &'a Requirement, &'a ArgumentFailures)> {
        let uncalled = self.rules.iter().filter(|rule| !self.calls.iter().any(|(called, _)| Rc::ptr_eq(called, rule)));
        let rules = uncalled
            .map(|rule| (rule, [].as_slice()))
            .chain(self.calls.iter().map(|(rule, failures)| (rule, failures.as_slice())));
        let own = self.own.then_some((resource.place.as_ref(), resource.requirement.as_ref(), [].as_slice()));
        own.into_iter()
            .chain(rules.filter_map(|(rule, failures)| Some((rule.place.as_str(), rule.requirement()?, failures))))
    }

    fn failure<'a>(&'a self, asker: AuthContext<'a>) -> Option<Failure<'a>> {
        self.each(asker.resource)
            .filter_map(|(_, one, arguments)| one.failure(asker, arguments))
            .min_by_key(Failure::rank)
    }

    pub fn check(&self, asker: AuthContext<'_>) -> Result<(), Cause> {
        match (asker.caller, self.prohibition()) {
            (None, prohibition) if self.needs_token() || prohibition.is_some() => Err(Cause::NoToken),
            (_, Some(cause)) => Err(cause),
            (_, None) => self.failure(asker).map_or(Ok(()), |failure| Err(failure.cause)),
        }
    }

    /// Whether they are met, or could be with further scopes or a stronger login.
    pub fn could_be_met_by_login(&self, asker: AuthContext<'_>) -> bool {
        self.prohibition().is_none() && self.each(asker.resource).all(|(_, one, _)| one.has_the_claims(asker))
    }

    pub fn needs<'a>(&'a self, asker: AuthContext<'a>) -> ChallengeNeeds<'a> {
        let mut asked: Vec<&Requirement> = Vec::new();
        for (_, requirement, arguments) in self.each(asker.resource) {
            let deciding =
                requirement.deciding_alternative(asker, arguments).and_then(|(place, _)| requirement.any_of.get(place));
            asked.extend([requirement].into_iter().chain(deciding));
        }
        let lists = || asked.iter().map(|requirement| &requirement.acr).filter(|list| !list.is_empty());
        ChallengeNeeds {
            scopes: distinct(asked.iter().flat_map(|requirement| &requirement.scopes).map(String::as_str)),
            acr_values: lists()
                .take(1)
                .flatten()
                .filter(|acr| lists().all(|list| list.contains(acr)))
                .map(String::as_str)
                .collect(),
            max_auth_age_seconds: asked.iter().filter_map(|requirement| requirement.max_auth_age_seconds).min(),
            of_arguments: self.failure(asker).and_then(|failure| failure.detail),
        }
    }

    /// The scopes of each way to meet them; `None` for a way that takes no token.
    pub fn ways<'a>(&'a self, resource: &'a Resource) -> Vec<Option<Vec<&'a str>>> {
        const MOST: usize = 16;
        let with = |way: &Option<Vec<&'a str>>, more: &'a Requirement| {
            let scopes = way.iter().flatten().copied().chain(more.scopes.iter().map(String::as_str));
            (way.is_some() || more.asks_of_token() || more.arguments.uses_claims()).then(|| distinct(scopes))
        };
        let mut ways = vec![(self.own || self.prohibition().is_some()).then(Vec::new)];
        for (_, requirement, _) in self.each(resource) {
            let alternatives =
                if requirement.any_of.is_empty() { std::slice::from_ref(requirement) } else { &requirement.any_of };
            for way in std::mem::take(&mut ways)
                .iter()
                .flat_map(|way| alternatives.iter().map(|one| with(&with(way, requirement), one)))
            {
                ways.extend((ways.len() < MOST && !ways.contains(&way)).then_some(way));
            }
        }
        ways
    }

    /// Each with the number of requests that count against it.
    pub fn rate_limits<'a>(&'a self, of_resource: Option<&'a RateLimit>) -> Vec<(&'a RateLimit, u64)> {
        let mut limits = Vec::from_iter(of_resource.map(|limit| (limit, self.messages.max(1))));
        for (limit, message) in
            self.rated.iter().filter_map(|(rule, message)| Some((rule.rate_limit.as_ref()?, *message)))
        {
            match limits.iter_mut().find(|(own, _)| std::ptr::eq(*own, limit)) {
                Some((_, count)) => *count += 1,
                None => limits.push((limit, if message == 0 { self.messages.max(1) } else { 1 })),
            }
        }
        limits
    }

    /// For `explain`: each condition or alternative that decides.
    pub fn account(&self, asker: AuthContext<'_>) -> Vec<String> {
        let mut lines = Vec::new();
        for (place, requirement, arguments) in self.each(asker.resource) {
            for (number, failure) in
                arguments.iter().enumerate().filter_map(|(number, failure)| Some((number, failure.as_ref()?)))
            {
                let alternative = number.checked_sub(1).map(|number| format!(".any_of[{number}]")).unwrap_or_default();
                lines.push(format!("{place}{alternative}.arguments does not hold: {failure}"));
            }
            lines.extend(requirement.deciding_alternative(asker, arguments).map(|(number, failure)| match failure {
                None => format!("the alternative {place}.any_of[{number}] holds"),
                Some(_) => format!("no alternative holds, and {place}.any_of[{number}] gives the answer"),
            }));
        }
        lines
    }
}
