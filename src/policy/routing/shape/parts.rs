//! Splits a host into labels or a path into segments, of which some are variables, and compares them part by part.

use std::borrow::Cow;
use std::mem::discriminant;
use std::rc::Rc;

use crate::base::path::{PatternForm, normalize, without_trailing_slash};
use crate::base::variables::{Values, Variable, VariableKind};

/// A host or a path in which some labels or segments are variables.
///
/// A text *has* the shape if its literal parts are the same. It *fits* the shape if, in addition, each variable accepts
/// the value that the text has for it.
pub struct Shape {
    /// The byte between parts: a dot in a host, and a slash in a path.
    separator: u8,
    pub(super) parts: Vec<ShapePart>,
}

/// One label of a host, or one segment of a path.
#[derive(Clone)]
pub(super) enum ShapePart {
    Literal { written: Vec<u8>, normalized: Vec<u8> },
    Variable(Rc<Variable>),
}

/// The values of the variables, as read from a text that has the shape. It is `None` if some value does not fit.
pub type Bindings = Option<Values>;

impl Shape {
    pub fn host(host: &[u8], variables: &[Rc<Variable>]) -> Self {
        Self::new(host, b'.', variables)
    }

    pub fn path(path: &str, variables: &[Rc<Variable>]) -> Self {
        Self::new(without_trailing_slash(path.as_bytes()), b'/', variables)
    }

    fn new(text: &[u8], separator: u8, variables: &[Rc<Variable>]) -> Self {
        let pieces = text.split(|&byte| byte == separator);
        Self { separator, parts: pieces.map(|piece| ShapePart::new(piece, variables)).collect() }
    }

    /// Returns this path without its last segment. There is no parent if that segment is a variable, or the only part.
    pub fn parent(&self) -> Option<Self> {
        let (last, parts) = self.parts.split_last()?;
        if matches!(last, ShapePart::Variable(_)) || parts.is_empty() {
            return None;
        }
        Some(Self { separator: self.separator, parts: parts.to_vec() })
    }

    /// Tells whether each of its literals is the same when it is normalized.
    pub fn is_plain(&self) -> bool {
        self.parts.iter().all(|part| match part {
            ShapePart::Literal { written, normalized } => written == normalized,
            ShapePart::Variable(_) => true,
        })
    }

    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// Makes a key that is equal for shapes that fit the same texts in the same way, whatever their variables' names.
    pub fn key(&self) -> Vec<u8> {
        let mut key = Vec::new();
        for part in &self.parts {
            key.push(self.separator);
            match part {
                ShapePart::Literal { written, .. } => key.extend(written),
                ShapePart::Variable(variable) => key.extend(kind_key(&variable.kind).bytes()),
            }
        }
        key
    }

    /// Lists the variables, each with its position among the parts.
    pub fn variables(&self) -> impl Iterator<Item = (usize, &Rc<Variable>)> {
        self.parts.iter().enumerate().filter_map(|(position, part)| match part {
            ShapePart::Variable(variable) => Some((position, variable)),
            ShapePart::Literal { .. } => None,
        })
    }

    /// Matches the start of `text`, and adds the values in it to `bindings`.
    ///
    /// Returns `None` if the text does not start with this shape, and `Some(None)` if it does but a value does not fit.
    pub fn match_start(&self, form: PatternForm, text: &[u8], mut bindings: Bindings) -> Option<Bindings> {
        let mut pieces = text.split(|&byte| byte == self.separator);
        for part in &self.parts {
            let piece = pieces.next()?;
            match part {
                ShapePart::Literal { written, normalized } => {
                    let literal = if form == PatternForm::Written { written } else { normalized };
                    if piece != literal {
                        return None;
                    }
                }
                ShapePart::Variable(variable) => bindings = bind(bindings, variable, piece),
            }
        }
        Some(bindings)
    }

    /// Works like `match_start`, but takes the text as written and allows no further parts after the shape.
    pub fn match_whole(&self, text: &[u8], bindings: Bindings) -> Option<Bindings> {
        let piece_count = memchr::memchr_iter(self.separator, text).count() + 1;
        if piece_count != self.parts.len() {
            return None;
        }
        self.match_start(PatternForm::Written, text, bindings)
    }

    /// Puts the segments of `path` that are values in lower case. A UUID may come in any case, but rules are filled
    /// with it in lower case. The result is borrowed if the path has no upper case at all.
    #[inline(never)]
    pub fn with_values_in_lower_case<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        if !path.iter().any(u8::is_ascii_uppercase) {
            return Cow::Borrowed(path);
        }

        let mut path = path.to_vec();
        let segments = path.split_mut(|&byte| byte == self.separator);
        for (part, segment) in self.parts.iter().zip(segments) {
            if let ShapePart::Variable(_) = part {
                segment.make_ascii_lowercase();
            }
        }
        Cow::Owned(path)
    }

    /// Tells whether the start of some text fits both shapes.
    pub fn overlaps_in_start(&self, other: &Self) -> bool {
        self.parts.iter().zip(&other.parts).all(|(left, right)| left.overlaps(right))
    }

    /// Tells whether some text, as a whole, fits both shapes.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.parts.len() == other.parts.len() && self.overlaps_in_start(other)
    }

    /// Tells whether one shape is longer, and has its literals and variables where the other has them. If such shapes
    /// overlap, the longer one wins, as it does among listed resources.
    pub fn nests_with(&self, other: &Self) -> bool {
        if self.parts.len() == other.parts.len() {
            return false;
        }
        self.parts.iter().zip(&other.parts).all(|(left, right)| discriminant(left) == discriminant(right))
    }
}

impl ShapePart {
    /// Makes a variable of `{name}` if `variables` has that name in any case, and a literal of any other text.
    fn new(text: &[u8], variables: &[Rc<Variable>]) -> Self {
        if let [b'{', name @ .., b'}'] = text
            && let Some(variable) =
                variables.iter().find(|variable| name.eq_ignore_ascii_case(variable.name.as_bytes()))
        {
            return Self::Variable(Rc::clone(variable));
        }
        Self::Literal { written: text.to_vec(), normalized: normalize(text) }
    }

    /// Tells whether some text fits both parts.
    fn overlaps(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Literal { normalized: left, .. }, Self::Literal { normalized: right, .. }) => left == right,
            (Self::Variable(left), Self::Variable(right)) => left.kind.overlaps(&right.kind),
            (Self::Variable(variable), Self::Literal { normalized, .. })
            | (Self::Literal { normalized, .. }, Self::Variable(variable)) => {
                variable.kind.value_of(normalized).is_some()
            }
        }
    }
}

/// Adds `text` as the value of a variable. It does not fit if the variable rejects it, or already has another value.
fn bind(bindings: Bindings, variable: &Rc<Variable>, text: &[u8]) -> Bindings {
    let mut values = bindings?;
    let value = variable.kind.value_of(text)?;
    let agrees_with_earlier_value = values.insert(variable, value);
    if agrees_with_earlier_value { Some(values) } else { None }
}

/// Stands for a variable in `Shape::key`. It starts with a space, which no literal part of a host or path has.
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
