//! Finds the few shapes that could overlap a given one, so that a config's templates are not compared in all pairs.

use super::parts::{Shape, ShapePart};
use crate::base::hash::Map;
use crate::base::variables::VariableKind;

/// An index of shapes, each stored under a number that the caller chooses. Several shapes may share a number.
#[derive(Default)]
pub struct ShapeIndex {
    /// The first element indexes the first part of every shape, the second element the second part, and so on.
    positions: Vec<ShapesAtPosition>,
    /// The number of every shape.
    all: Vec<usize>,
}

/// The numbers of the shapes, grouped by the part that they have at one position.
#[derive(Default)]
struct ShapesAtPosition {
    /// The shapes whose part here is this literal, or a variable that lists this value.
    by_text: Map<Vec<u8>, Vec<usize>>,
    /// The shapes whose part here is a variable with no list of values.
    open: Vec<usize>,
    /// The shapes whose last part is here.
    ending: Vec<usize>,
}

/// The numbers of every shape that overlaps the one asked for, and perhaps of others. A number may be repeated.
pub struct Candidates<'a>(Vec<&'a [usize]>);

impl Candidates<'_> {
    fn count(&self) -> usize {
        self.0.iter().map(|numbers| numbers.len()).sum()
    }

    /// Returns the shorter of two lists. Either will do for a caller that needs both a host and a path to overlap.
    pub fn or_fewer(self, other: Self) -> Self {
        if other.count() < self.count() { other } else { self }
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|numbers| numbers.iter().copied())
    }
}

impl ShapeIndex {
    pub fn insert(&mut self, number: usize, shape: &Shape) {
        if self.positions.len() < shape.parts.len() {
            self.positions.resize_with(shape.parts.len(), ShapesAtPosition::default);
        }

        for (position, part) in self.positions.iter_mut().zip(&shape.parts) {
            let Some(texts) = texts_of(part) else {
                position.open.push(number);
                continue;
            };
            for text in texts {
                position.by_text.entry(text.to_vec()).or_default().push(number);
            }
        }

        if let Some(last) = self.positions.get_mut(shape.parts.len().saturating_sub(1)) {
            last.ending.push(number);
        }
        self.all.push(number);
    }

    /// Finds the shapes that could overlap any of these, as `Shape::overlaps_in_start` judges it.
    pub fn candidates<'s>(&self, shapes: impl IntoIterator<Item = &'s Shape>) -> Candidates<'_> {
        Candidates(shapes.into_iter().flat_map(|shape| self.narrowest(shape, texts_of).0).collect())
    }

    /// Finds the shapes that this one could become, if braces inside a part, as in `t-{tenant}`, are filled in too.
    pub fn candidates_when_filled(&self, shape: &Shape) -> Candidates<'_> {
        self.narrowest(shape, |part| match part {
            ShapePart::Literal { written, .. } if written.contains(&b'{') => None,
            part => texts_of(part),
        })
    }

    /// Finds the position at which the fewest shapes agree with this one, and returns those shapes. Overlapping shapes
    /// agree at every position, so one position is enough to find them all.
    fn narrowest(&self, shape: &Shape, texts_of: fn(&ShapePart) -> Option<Vec<&[u8]>>) -> Candidates<'_> {
        let mut narrowest = Candidates(vec![&self.all]);
        // A shape that ended before a position has nothing there to disagree with.
        let mut ended_earlier: Vec<&[usize]> = Vec::new();

        for (position, part) in self.positions.iter().zip(&shape.parts) {
            if let Some(texts) = texts_of(part) {
                let mut agreeing = ended_earlier.clone();
                agreeing.push(&position.open);
                for text in texts {
                    if let Some(numbers) = position.by_text.get(text) {
                        agreeing.push(numbers);
                    }
                }
                narrowest = narrowest.or_fewer(Candidates(agreeing));
            }
            ended_earlier.push(&position.ending);
        }
        narrowest
    }
}

/// Lists every text that fits a part. Returns `None` if there are too many to list.
fn texts_of(part: &ShapePart) -> Option<Vec<&[u8]>> {
    match part {
        ShapePart::Literal { normalized, .. } => Some(vec![normalized]),
        ShapePart::Variable(variable) => match &variable.kind {
            VariableKind::OneOf(listed) => Some(listed.iter().map(String::as_bytes).collect()),
            VariableKind::Slug | VariableKind::Uuid => None,
        },
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::base::variables::Variable;

    /// Makes a path in which `{any}` is a slug, `{id}` a UUID, and `{listed}` one of these values.
    fn shape(path: &str, listed: &[&str]) -> Shape {
        let listed = VariableKind::OneOf(listed.iter().map(|value| value.to_string()).collect());
        let kinds = [("any", VariableKind::Slug), ("id", VariableKind::Uuid), ("listed", listed)];
        Shape::path(path, &kinds.map(|(name, kind)| Rc::new(Variable { name: name.into(), kind })))
    }

    fn index_of(shapes: &[Shape]) -> ShapeIndex {
        let mut index = ShapeIndex::default();
        for (number, shape) in shapes.iter().enumerate() {
            index.insert(number, shape);
        }
        index
    }

    #[test]
    fn no_overlap_is_missed() {
        let parts = ["a", "B", "%62", "c", "{any}", "{id}", "{listed}"];
        let mut random = fastrand::Rng::with_seed(1);
        let mut random_shape = |_| {
            let segments: Vec<_> = (0..random.usize(..5)).map(|_| random.choice(parts).unwrap()).collect();
            shape(&format!("/{}", segments.join("/")), &["a", "b"])
        };
        let shapes: Vec<_> = (0..300).map(&mut random_shape).collect();
        let index = index_of(&shapes);
        for shape in &shapes {
            let candidates: Vec<_> = index.candidates([shape]).iter().collect();
            for (number, other) in shapes.iter().enumerate() {
                assert!(candidates.contains(&number) || !shape.overlaps_in_start(other));
            }
        }
    }

    #[test]
    fn of_two_thousand_distinct_templates_each_meets_only_itself() {
        let families: [fn(usize) -> Shape; 4] = [
            |number| shape(&format!("/s{number}/{{any}}/mcp"), &[]),
            |number| shape(&format!("/realms/{{any}}/s{number}"), &[]),
            |number| shape(&format!("/realms/s{number}-{{any}}"), &[]),
            |number| shape("/{listed}/mcp", &[&format!("a{number}")]),
        ];
        for family in families {
            let shapes: Vec<_> = (0..2000).map(family).collect();
            let index = index_of(&shapes);
            for (number, shape) in shapes.iter().enumerate() {
                assert_eq!(Vec::from_iter(index.candidates([shape]).iter()), [number]);
            }
        }
    }

    #[test]
    fn braces_inside_a_part_could_become_any_text() {
        let index = index_of(&[shape("/realms/t-acme", &[]), shape("/other/t-acme", &[])]);
        assert_eq!(Vec::from_iter(index.candidates_when_filled(&shape("/realms/t-{any}", &[])).iter()), [0]);
    }
}
