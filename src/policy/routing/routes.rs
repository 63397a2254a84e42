//! Rules by path and method.

use std::borrow::Cow;
use std::rc::Rc;

use crate::base::path::PatternForm;
use crate::base::pattern::{PathPattern, Pattern};
use crate::base::pattern_index::{PatternIndex, RequiredText};
use crate::base::variables::Values;
use crate::policy::Rule;

/// A resource's routes, in their order.
#[derive(Default)]
pub struct Routes {
    all: Vec<Route>,
    index: PatternIndex,
}

impl Routes {
    pub fn new(all: Vec<Route>) -> Self {
        fn needs<'a>(route: &Route, pattern: &'a Pattern) -> RequiredText<'a> {
            if !route.path.written.as_bytes().contains(&b'{') {
                return pattern.into();
            }
            // A template's variable may stand for anything.
            let text = pattern.as_bytes();
            let outside = [
                text.split(|&byte| byte == b'{').next(),
                text.rsplit(|&byte| byte == b'}').next().filter(|end| !end.contains(&b'{')),
            ];
            RequiredText::Parts(
                outside.into_iter().flatten().flat_map(|text| text.split(|byte| b"/*".contains(byte))).collect(),
            )
        }
        let forms = all
            .iter()
            .enumerate()
            .flat_map(|(place, route)| route.path.forms().map(|pattern| (place, needs(route, pattern))));
        Self { index: PatternIndex::new(&forms.collect::<Vec<_>>()), all }
    }

    /// Those that could match one interpretation of a path, with a template's values in them.
    pub fn candidates<'a>(&'a self, path: &[u8], values: &'a Values) -> impl Iterator<Item = Cow<'a, Route>> {
        self.index.candidates(&[path]).into_iter().filter_map(|place| self.all.get(place)).map(|route| {
            if values.is_empty() || !route.path.written.as_bytes().contains(&b'{') {
                Cow::Borrowed(route)
            } else {
                Cow::Owned(route.fill(values))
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

#[derive(Clone)]
pub struct Route {
    pub path: PathPattern,
    /// Empty for all.
    pub methods: Vec<String>,
    /// It says `mcp: false`: no request that it matches is for the MCP server.
    pub is_never_mcp: bool,
    pub rule: Rc<Rule>,
}

impl Route {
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

/// Whether the list has this method, in any case. `GET` covers `HEAD`.
pub fn has_method(methods: &[impl AsRef<str>], method: &[u8]) -> bool {
    methods.iter().map(AsRef::as_ref).any(|named| {
        method.eq_ignore_ascii_case(named.as_bytes()) || (named == "GET" && method.eq_ignore_ascii_case(b"HEAD"))
    })
}
