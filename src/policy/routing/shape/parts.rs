//! A host or a path in which some labels or segments are variables.

use std::borrow::Cow;
use std::rc::Rc;

use crate::base::path::{PatternForm, normalize, without_trailing_slash};
use crate::base::variables::{Values, Variable, VariableKind};

pub struct Shape {
    separator: u8,
    pub(super) parts: Vec<Part>,
}

#[derive(Clone)]
pub(super) enum Part {
    Literal { written: Vec<u8>, normalized: Vec<u8> },
    Variable(Rc<Variable>),
}

/// A text has the shape. `None` inside if a value does not fit.
pub type Bindings = Option<Values>;

impl Shape {
    pub fn host(host: &[u8], variables: &[Rc<Variable>]) -> Self {
        Self::new(host, b'.', variables)
    }

    pub fn path(path: &str, variables: &[Rc<Variable>]) -> Self {
        Self::new(without_trailing_slash(path.as_bytes()), b'/', variables)
    }

    fn new(text: &[u8], separator: u8, variables: &[Rc<Variable>]) -> Self {
        let part = |text: &[u8]| {
            let name = text.strip_prefix(b"{").and_then(|rest| rest.strip_suffix(b"}"));
            match variables
                .iter()
                .find(|variable| name.is_some_and(|name| name.eq_ignore_ascii_case(variable.name.as_bytes())))
            {
                Some(variable) => Part::Variable(Rc::clone(variable)),
                None => Part::Literal { written: text.to_vec(), normalized: normalize(text) },
            }
        };
        Self { separator, parts: text.split(|&byte| byte == separator).map(part).collect() }
    }

    /// Of a path, without its last segment.
    pub fn parent(&self) -> Option<Self> {
        let (_, parts) = self.parts.split_last().filter(|(last, _)| matches!(last, Part::Literal { .. }))?;
        (!parts.is_empty()).then(|| Self { separator: self.separator, parts: parts.to_vec() })
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// Equal for two shapes that fit the same texts in the same way, whatever their variables are called.
    pub fn key(&self) -> Vec<u8> {
        let mut key = Vec::new();
        for part in &self.parts {
            key.push(self.separator);
            match part {
                Part::Literal { written, .. } => key.extend(written),
                Part::Variable(variable) => key.extend(kind_key(&variable.kind).bytes()),
            }
        }
        key
    }

    /// Each with its place among the parts.
    pub fn variables(&self) -> impl Iterator<Item = (usize, &Rc<Variable>)> {
        self.parts.iter().enumerate().filter_map(|(place, part)| match part {
            Part::Variable(variable) => Some((place, variable)),
            Part::Literal { .. } => None,
        })
    }

    /// Adds the values in the start of `text` to those that are known. `None` if it does not start with this shape.
    pub fn match_start(&self, form: PatternForm, text: &[u8], mut fit: Bindings) -> Option<Bindings> {
        let mut given = text.split(|&byte| byte == self.separator);
        for part in &self.parts {
            match (part, given.next()?) {
                (Part::Literal { written, normalized }, text) => {
                    (text == if form == PatternForm::Written { written } else { normalized }).then_some(())?;
                }
                (Part::Variable(variable), text) => {
                    fit = fit.and_then(|mut values| {
                        values.insert(variable, variable.kind.value_of(text)?).then_some(values)
                    });
                }
            }
        }
        Some(fit)
    }

    pub fn match_whole(&self, text: &[u8], fit: Bindings) -> Option<Bindings> {
        let is_as_long = memchr::memchr_iter(self.separator, text).count() + 1 == self.parts.len();
        is_as_long.then(|| self.match_start(PatternForm::Written, text, fit))?
    }

    /// A UUID may come in any case, and rules have it in lower case.
    pub fn with_values_in_lower_case<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        if !path.iter().any(u8::is_ascii_uppercase) {
            return path.into();
        }
        let mut path = path.to_vec();
        let parts = self.parts.iter().zip(path.split_mut(|&byte| byte == self.separator));
        parts.filter(|(part, _)| matches!(part, Part::Variable(_))).for_each(|(_, text)| text.make_ascii_lowercase());
        path.into()
    }

    /// Whether some text starts with both, and fits both.
    pub fn overlaps_in_start(&self, other: &Self) -> bool {
        self.parts.iter().zip(&other.parts).all(|pair| match pair {
            (Part::Literal { normalized: one, .. }, Part::Literal { normalized: other, .. }) => one == other,
            (Part::Variable(one), Part::Variable(other)) => one.kind.overlaps(&other.kind),
            (Part::Variable(variable), Part::Literal { normalized, .. })
            | (Part::Literal { normalized, .. }, Part::Variable(variable)) => {
                variable.kind.value_of(normalized).is_some()
            }
        })
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.parts.len() == other.parts.len() && self.overlaps_in_start(other)
    }

    /// Whether one is the other with more segments, so that the longer wins, as among listed resources.
    pub fn nests_with(&self, other: &Self) -> bool {
        let is_alike = |(one, other)| std::mem::discriminant::<Part>(one) == std::mem::discriminant(other);
        self.parts.len() != other.parts.len() && self.parts.iter().zip(&other.parts).all(is_alike)
    }
}

/// Starts with a space, which no host or path has.
fn kind_key(kind: &VariableKind) -> String {
    match kind {
        VariableKind::Slug => " slug".into(),
        VariableKind::Uuid => " uuid".into(),
        VariableKind::OneOf(listed) => {
            let mut values: Vec<_> = listed.iter().map(String::as_str).collect();
            values.sort_unstable();
            format!(" one of {}", values.join(" "))
        }
    }
}
