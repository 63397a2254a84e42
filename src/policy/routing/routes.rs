//! Finds a resource's route rules by path and method.

use std::borrow::Cow;
use std::rc::Rc;

use crate::base::path::PatternForm;
use crate::base::pattern::{PathPattern, Pattern};
use crate::base::pattern_index::{PatternIndex, RequiredText};
use crate::base::variables::Values;
use crate::policy::rules::rule::Rule;

/// A resource's routes, in the config's order, with an index of their paths.
#[derive(Default)]
pub struct Routes {
    all: Vec<Route>,
    index: PatternIndex,
    /// Normalizing changes the path of some route.
    pub(in crate::policy) has_unusual_path: bool,
}

impl Routes {
    pub fn new(all: Vec<Route>) -> Self {
        let mut required_texts = Vec::new();
        for (position, route) in all.iter().enumerate() {
            for pattern in route.path.forms() {
                let required =
                    if route.has_variables() { text_outside_variables(pattern) } else { RequiredText::from(pattern) };
                required_texts.push((position, required));
            }
        }
        let has_unusual_path = !all.iter().all(|route| route.path.is_plain());
        Self { index: PatternIndex::new(&required_texts), has_unusual_path, all }
    }

    /// Lists, in order, the routes that could match one interpretation of a path. A template's routes come filled
    /// with `values`.
    pub fn candidates<'a>(&'a self, path: &[u8], values: &'a Values) -> impl Iterator<Item = Cow<'a, Route>> {
        let positions = self.index.candidates(&[path]);
        let routes = positions.into_iter().filter_map(|position| self.all.get(position));
        routes.map(|route| {
            if !values.is_empty() && route.has_variables() {
                Cow::Owned(route.fill(values))
            } else {
                Cow::Borrowed(route)
            }
        })
    }
}

impl std::ops::Deref for Routes {
    type Target = [Route];

    fn deref(&self) -> &[Route] {
        &self.all
    }
}

/// Returns what a path must contain to match a pattern that has variables. A variable may stand for anything, so only
/// the text before the first one and after the last one counts.
fn text_outside_variables(pattern: &Pattern) -> RequiredText<'_> {
    let is_slash_or_star = |byte: &u8| matches!(byte, b'/' | b'*');
    let text = pattern.as_bytes();
    let before_first = text.split(|&byte| byte == b'{').next().unwrap_or_default();
    let after_last = text.rsplit(|&byte| byte == b'}').next().unwrap_or_default();

    let mut parts: Vec<_> = before_first.split(is_slash_or_star).collect();
    if !after_last.contains(&b'{') {
        parts.extend(after_last.split(is_slash_or_star));
    }
    RequiredText::Parts(parts)
}

/// One entry of `routes`: a rule, and the requests that it holds for.
#[derive(Clone)]
pub struct Route {
    pub path: PathPattern,
    /// The methods that it matches. An empty list matches every method.
    pub methods: Vec<String>,
    /// Whether it says `mcp: false`, so that no request that it matches is for the MCP server.
    pub is_never_mcp: bool,
    pub rule: Rc<Rule>,
}

impl Route {
    fn has_variables(&self) -> bool {
        self.path.written.as_bytes().contains(&b'{')
    }

    /// Returns this route with a template's values in its path.
    pub fn fill(&self, values: &Values) -> Self {
        Self { path: self.path.fill(values), methods: self.methods.clone(), rule: Rc::clone(&self.rule), ..*self }
    }

    pub fn matches(&self, method: &[u8], form: PatternForm, path: &[u8]) -> bool {
        self.has_method(method) && self.path.matches(form, path)
    }

    pub fn has_method(&self, method: &[u8]) -> bool {
        self.methods.is_empty() || has_method(&self.methods, method)
    }
}

/// Tells whether the list has this method, in any case. `GET` in the list covers `HEAD` too.
pub(super) fn has_method(methods: &[impl AsRef<str>], method: &[u8]) -> bool {
    methods.iter().any(|listed| {
        let listed = listed.as_ref();
        method.eq_ignore_ascii_case(listed.as_bytes()) || (listed == "GET" && method.eq_ignore_ascii_case(b"HEAD"))
    })
}
