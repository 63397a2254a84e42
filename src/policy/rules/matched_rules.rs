//! Lists the rules that one request has matched, each of them once.

use std::rc::Rc;

use super::arguments::ArgumentCheck;
use super::arguments::readings::ReadingBudget;
use super::rule::Rule;
use crate::base::hash::Set;

/// Up to this many rules are told apart by a search, and further ones by a hash set. Most requests match only a few.
const SEARCHED_RULES: usize = 8;

/// This is a rule with conditions on arguments, and what they have made of the call in one message.
#[derive(Debug, Clone)]
pub(super) struct CheckedCall {
    pub rule: Rc<Rule>,
    pub message: u32,
    pub checks: Vec<ArgumentCheck>,
}

/// These are a request's rules, in the order in which they first matched.
#[derive(Debug, Clone, Default)]
pub(super) struct MatchedRules {
    pub rules: Vec<Rc<Rule>>,
    /// This has the addresses of the rules past the first `SEARCHED_RULES`, for a request that matches thousands.
    further_rules: Set<usize>,
    pub calls: Vec<CheckedCall>,
    /// All calls of the body share this.
    pub reading_budget: ReadingBudget,
    /// This has each rule with a rate limit, once for each message that has matched it, with that message's number.
    /// Messages count from 1, and a route's rule has the number 0.
    pub rated: Vec<(Rc<Rule>, u32)>,
}

impl MatchedRules {
    /// Adds a rule that the message with this number has matched.
    pub fn add(&mut self, rule: &Rc<Rule>, message: u32) {
        let is_new = self.insert(rule);
        if rule.has_rate_limit() && (is_new || !self.is_rated_for(rule, message)) {
            self.rated.push((Rc::clone(rule), message));
        }
    }

    /// Puts a rule among `rules` unless it is there, and tells whether it was new.
    fn insert(&mut self, rule: &Rc<Rule>) -> bool {
        if self.rules.iter().take(SEARCHED_RULES).any(|known| Rc::ptr_eq(known, rule)) {
            return false;
        }
        if self.rules.len() >= SEARCHED_RULES && !self.further_rules.insert(Rc::as_ptr(rule).addr()) {
            return false;
        }
        self.rules.push(Rc::clone(rule));
        true
    }

    fn is_rated_for(&self, rule: &Rc<Rule>, message: u32) -> bool {
        let mut of_this_message = self.rated.iter().rev().take_while(|(_, number)| *number == message);
        of_this_message.any(|(rated, _)| Rc::ptr_eq(rated, rule))
    }
}
