//! Describes an error or a warning in a config, and the place that it is about.

use std::fmt;

use crate::base::json::Json;

/// A list holds this many problems, and then one line that says that there are more.
const MAX_LISTED: usize = 100;

/// Describes one error or warning. Its text quotes keys but never values, which may be secret.
#[derive(Debug, Clone, PartialEq)]
pub struct Problem {
    /// This is a path such as `resources[2].scopes`. It is empty for the document as a whole.
    pub place: String,
    pub cause: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = if self.place.is_empty() { "" } else { ": " };
        write!(formatter, "{}{separator}{}", self.place, self.cause)
    }
}

/// Collects either the errors or the warnings of one config, without repeats and up to a bound.
pub struct ProblemList {
    problems: Vec<Problem>,
    /// The last line of a full list calls the problems by this word.
    plural_noun: &'static str,
}

impl ProblemList {
    pub fn new(plural_noun: &'static str) -> Self {
        Self { problems: Vec::new(), plural_noun }
    }

    pub fn add(&mut self, place: &str, cause: String) {
        // A key of `defaults` is checked once for each resource, so the same problem can come up many times.
        let is_repeat = self.problems.iter().any(|problem| problem.place == place && problem.cause == cause);
        if is_repeat || self.is_full() {
            return;
        }

        if self.problems.len() < MAX_LISTED {
            self.problems.push(Problem { place: place.to_owned(), cause });
        } else {
            let cause = format!("there are more {} than these {MAX_LISTED}", self.plural_noun);
            self.problems.push(Problem { place: String::new(), cause });
        }
    }

    /// Returns whether any further problem would be dropped.
    pub fn is_full(&self) -> bool {
        self.problems.len() > MAX_LISTED
    }

    /// Returns the problems, and leaves the list empty.
    pub fn take(&mut self) -> Vec<Problem> {
        std::mem::take(&mut self.problems)
    }
}

/// Returns the place of a key in the object at `parent`. A key that is not a plain word is quoted in brackets.
pub fn child_place(parent: &str, key: &str) -> String {
    let is_plain = !key.is_empty() && key.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if !is_plain {
        format!("{parent}[{}]", Json::from(key))
    } else if parent.is_empty() {
        key.to_owned()
    } else {
        [parent, ".", key].concat()
    }
}
