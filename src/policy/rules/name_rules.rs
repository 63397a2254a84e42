//! Matches the name of a method, a tool or a prompt against an ordered list of rules.

use std::cell::OnceCell;
use std::rc::Rc;

use super::rule::Rule;
use crate::base::cause::Cause;
use crate::base::path::normalize_case;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::{PatternIndex, RequiredText};

/// A longer name is refused, since each pattern that it could match has to read all of it. MCP suggests at most 128
/// characters.
const MAX_NAME_BYTES: usize = 4096;

/// A rule, with the pattern of the names that it holds for.
type RuleForNames = (Pattern, Rc<Rule>);

/// A list of rules by name, in which the first match wins.
#[derive(Default)]
pub struct NameRules {
    all: Vec<RuleForNames>,
    index: PatternIndex,
    /// This is built when a name first matches a wildcard.
    common_spellings: OnceCell<CommonSpellings>,
}

/// The patterns of a list in the form that `common_spelling` gives, in the same order.
struct CommonSpellings {
    patterns: Vec<Pattern>,
    index: PatternIndex,
}

impl NameRules {
    pub fn new(all: Vec<RuleForNames>) -> Self {
        let index = index_of(all.iter().map(|(pattern, _)| pattern));
        Self { all, index, common_spellings: OnceCell::new() }
    }

    /// Finds the first rule that matches the name exactly as it is spelt.
    pub(super) fn first_match(&self, name: &str) -> Result<Option<&Rc<Rule>>, Cause> {
        let Some((_, (_, rule))) = self.find(name)? else {
            return Ok(None);
        };
        Ok(Some(rule))
    }

    /// Returns the rules that hold for a tool or a prompt, or a single `None` if it is not listed.
    ///
    /// Some servers take `Get-Env` for `get_env`. So a name that only a wildcard admits also meets the rules for its
    /// other spellings: those before the wildcard, and any that has no wildcard itself.
    pub(super) fn matching(&self, name: &str) -> Result<Vec<Option<Rc<Rule>>>, Cause> {
        let Some((position, (pattern, rule))) = self.find(name)? else {
            return Ok(vec![None]);
        };

        let mut matched = if pattern.has_star() { self.matching_other_spellings(name, position) } else { Vec::new() };
        matched.push(Some(Rc::clone(rule)));
        Ok(matched)
    }

    /// Returns the baseline's rules for a name. What those do not match is left to the resource, so they are read as if
    /// a wildcard came last.
    pub(super) fn matching_in_baseline(&self, name: &str) -> Result<Vec<Option<Rc<Rule>>>, Cause> {
        if self.find(name)?.is_some() {
            return self.matching(name);
        }
        Ok(self.matching_other_spellings(name, self.all.len()))
    }

    /// Returns the rules for other spellings of a name whose first match is the wildcard at `wildcard_position`.
    #[inline(never)]
    fn matching_other_spellings(&self, name: &str, wildcard_position: usize) -> Vec<Option<Rc<Rule>>> {
        let spellings = self.common_spellings.get_or_init(|| CommonSpellings::of(&self.all));
        let name = common_spelling(name);

        let mut matched = Vec::new();
        for position in spellings.index.candidates(&[name.as_bytes()]) {
            let Some(pattern) = spellings.patterns.get(position) else { continue };
            let Some((_, rule)) = self.all.get(position) else { continue };

            let outranks_wildcard = position < wildcard_position || !pattern.has_star();
            if outranks_wildcard && pattern.matches(name.as_bytes()) {
                matched.push(Some(Rc::clone(rule)));
            }
        }
        matched
    }

    /// Finds the first rule that matches the name, with its position in the list.
    fn find(&self, name: &str) -> Result<Option<(usize, &RuleForNames)>, Cause> {
        if self.all.is_empty() {
            return Ok(None);
        }
        if name.len() > MAX_NAME_BYTES {
            return Err(Cause::NameTooLong);
        }

        for position in self.index.candidates(&[name.as_bytes()]) {
            let Some(name_rule) = self.all.get(position) else { continue };
            let (pattern, _) = name_rule;
            if pattern.matches(name.as_bytes()) {
                return Ok(Some((position, name_rule)));
            }
        }
        Ok(None)
    }

    /// Tells whether some rule matches every name, so that none is unlisted.
    pub(super) fn lists_every_name(&self) -> bool {
        self.all.iter().any(|(pattern, _)| pattern.matches_everything())
    }
}

impl std::ops::Deref for NameRules {
    type Target = [RuleForNames];

    fn deref(&self) -> &[RuleForNames] {
        &self.all
    }
}

impl<'a> IntoIterator for &'a NameRules {
    type Item = &'a RuleForNames;
    type IntoIter = std::slice::Iter<'a, RuleForNames>;

    fn into_iter(self) -> Self::IntoIter {
        self.all.iter()
    }
}

impl CommonSpellings {
    fn of(rules: &[RuleForNames]) -> Self {
        let mut patterns = Vec::with_capacity(rules.len());
        for (pattern, _) in rules {
            let text = String::from_utf8_lossy(pattern.as_bytes());
            patterns.push(Pattern::new(common_spelling(&text)));
        }
        Self { index: index_of(patterns.iter()), patterns }
    }
}

fn index_of<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> PatternIndex {
    let required_texts: Vec<_> = patterns.map(RequiredText::from).enumerate().collect();
    PatternIndex::new(&required_texts)
}

/// Returns the form that all spellings of a name share: trimmed, in lower case, and with `_` for `-`, `.` and space.
fn common_spelling(name: &str) -> String {
    let common_character = |character| match character {
        '-' | '.' | ' ' => '_',
        _ => normalize_case(character),
    };
    name.trim().chars().map(common_character).collect()
}
