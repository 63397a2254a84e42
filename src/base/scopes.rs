//! Validates OAuth scope names, and holds the set of scopes that a token has.

use super::hash::Set;
use super::text::is_short_and_distinct;

/// Returns whether the text is a valid name for one scope (RFC 6749 section 3.3).
pub fn is_scope_token(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"' && byte != b'\\')
}

/// This holds a token's scopes in the order granted, separated by spaces and without repeats.
#[derive(Debug, Default)]
pub struct ScopeSet(String);

impl ScopeSet {
    /// Builds the set from the granted names, and puts `prefix` before each.
    pub fn new(prefix: &str, granted: &[&str]) -> Self {
        // A list's element "a b" is dropped. It is one name that no rule can ask for, and must not become two scopes.
        let mut scopes: Vec<&str> = granted
            .iter()
            .copied()
            .filter(|scope| !scope.is_empty() && !scope.bytes().any(|byte| byte == b' '))
            .collect();
        remove_repeats(&mut scopes);

        let mut joined = String::new();
        for scope in scopes {
            if !joined.is_empty() {
                joined.push(' ');
            }
            joined.push_str(prefix);
            joined.push_str(scope);
        }
        Self(joined)
    }

    /// Reads a space-separated list of scopes.
    pub fn parse(scope: &str) -> Self {
        Self::new("", &scope.split(' ').collect::<Vec<_>>())
    }

    pub fn contains(&self, scope: &str) -> bool {
        self.0.as_bytes().split(|&byte| byte == b' ').any(|held| held == scope.as_bytes())
    }

    /// Returns the scopes, separated by spaces.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Removes all but the first of each scope, in place.
fn remove_repeats(scopes: &mut Vec<&str>) {
    if is_short_and_distinct(scopes, |scope| scope) {
        return;
    }

    let mut sorted = scopes.clone();
    sorted.sort_unstable();
    sorted.dedup();
    if sorted.len() == scopes.len() {
        return;
    }

    // Each scope's flag is at the index that the scope has in `sorted`.
    let mut seen = vec![false; sorted.len()];
    scopes.retain(|scope| {
        let Ok(index) = sorted.binary_search(scope) else { return false };
        let Some(was_seen) = seen.get_mut(index) else { return false };
        let is_first = !*was_seen;
        *was_seen = true;
        is_first
    });
}

/// Returns the first of each text, in the original order.
pub fn distinct<'a>(texts: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = Set::default();
    let mut distinct = Vec::new();
    for text in texts {
        if seen.insert(text) {
            distinct.push(text);
        }
    }
    distinct
}
