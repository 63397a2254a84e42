//! A list of rules by name. The first match wins.

use std::cell::OnceCell;
use std::rc::Rc;

use crate::base::cause::Cause;
use crate::base::path::normalize_case;
use crate::base::pattern::Pattern;
use crate::base::pattern_index::PatternIndex;
use crate::policy::Rule;

/// MCP suggests 128 characters at most. Each pattern that a name could match has to read all of it.
const LONGEST_NAME: usize = 4096;

type Entry = (Pattern, Rc<Rule>);

#[derive(Default)]
pub struct NameRules {
    all: Vec<Entry>,
    index: PatternIndex,
    /// Each pattern in the form that all its spellings share, with their index.
    spellings: OnceCell<(Vec<Pattern>, PatternIndex)>,
}

impl NameRules {
    pub fn new(all: Vec<Entry>) -> Self {
        Self { index: index_of(all.iter().map(|(pattern, _)| pattern)), all, spellings: OnceCell::new() }
    }

    pub fn first_match(&self, name: &str) -> Result<Option<&Rc<Rule>>, Cause> {
        Ok(self.first_entry(name)?.map(|(_, (_, rule))| rule))
    }

    /// The rules that hold for a tool or a prompt, or one `None` if it is not listed.
    ///
    /// Some servers take `Get-Env` for `get_env`. So a name that only a wildcard admits also meets the rules for its
    /// other spellings: the earlier ones, and any that has no wildcard.
    pub fn met_by(&self, name: &str) -> Result<Vec<Option<Rc<Rule>>>, Cause> {
        let Some((first, (pattern, rule))) = self.first_entry(name)? else { return Ok(vec![None]) };
        let mut met = Vec::new();
        if pattern.has_star() {
            let (patterns, index) = self.spellings.get_or_init(|| self.index_spellings());
            let spelling = common_spelling(name);
            for position in index.candidates(&[spelling.as_bytes()]) {
                let (Some(other), Some((_, rule))) = (patterns.get(position), self.all.get(position)) else { continue };
                if (position < first || !other.has_star()) && other.matches(spelling.as_bytes()) {
                    met.push(Some(Rc::clone(rule)));
                }
            }
        }
        met.push(Some(Rc::clone(rule)));
        Ok(met)
    }

    fn first_entry(&self, name: &str) -> Result<Option<(usize, &Entry)>, Cause> {
        if self.all.is_empty() {
            return Ok(None);
        }
        if name.len() > LONGEST_NAME {
            return Err(Cause::NameTooLong);
        }
        let positions = self.index.candidates(&[name.as_bytes()]);
        let mut candidates = positions.into_iter().filter_map(|position| Some((position, self.all.get(position)?)));
        Ok(candidates.find(|(_, (pattern, _))| pattern.matches(name.as_bytes())))
    }

    fn index_spellings(&self) -> (Vec<Pattern>, PatternIndex) {
        let spelling = |pattern: &Pattern| Pattern::new(common_spelling(&String::from_utf8_lossy(pattern.as_bytes())));
        let patterns: Vec<_> = self.all.iter().map(|(pattern, _)| spelling(pattern)).collect();
        let index = index_of(patterns.iter());
        (patterns, index)
    }
}

fn index_of<'a>(patterns: impl Iterator<Item = &'a Pattern>) -> PatternIndex {
    PatternIndex::new(&patterns.map(Into::into).enumerate().collect::<Vec<_>>())
}

/// The name trimmed and in lower case, with `_` for each `-`, `.` and space.
fn common_spelling(name: &str) -> String {
    let fold = |character| if matches!(character, '-' | '.' | ' ') { '_' } else { normalize_case(character) };
    name.trim().chars().map(fold).collect()
}

impl std::ops::Deref for NameRules {
    type Target = [Entry];

    fn deref(&self) -> &[Entry] {
        &self.all
    }
}

impl<'a> IntoIterator for &'a NameRules {
    type Item = &'a Entry;
    type IntoIter = std::slice::Iter<'a, Entry>;

    fn into_iter(self) -> Self::IntoIter {
        self.all.iter()
    }
}
