//! Finds the few patterns of a list that could match a text, in a time that does not grow with the list.

use aho_corasick::Input;
use aho_corasick::automaton::Automaton;
use aho_corasick::nfa::noncontiguous::NFA;

use super::hash::Map;
use super::pattern::Pattern;

/// What a text must have for a pattern to match it.
pub enum RequiredText<'a> {
    Exactly(&'a [u8]),
    /// Each of these somewhere in it. With none, any text could match.
    Parts(Vec<&'a [u8]>),
}

impl<'a> From<&'a Pattern> for RequiredText<'a> {
    fn from(pattern: &'a Pattern) -> Self {
        let text = pattern.as_bytes();
        match text.contains(&b'*') {
            true => Self::Parts(text.strip_suffix(b"/*").unwrap_or(text).split(|&byte| byte == b'*').collect()),
            false => Self::Exactly(text),
        }
    }
}

#[derive(Default)]
pub struct PatternIndex {
    always: Vec<usize>,
    exact: Map<Vec<u8>, Vec<usize>>,
    /// Of each pattern's rarest part, with the places of the patterns for each.
    parts: Option<(NFA, Vec<Vec<usize>>)>,
}

impl PatternIndex {
    /// Each pattern with its place in the list. A place may have several.
    pub fn new(patterns: &[(usize, RequiredText<'_>)]) -> Self {
        const FASTER_TO_SCAN: usize = 4;
        let mut counts: Map<&[u8], usize> = Map::default();
        for (_, needs) in patterns {
            let RequiredText::Parts(parts) = needs else { continue };
            parts.iter().for_each(|part| *counts.entry(part).or_default() += 1);
        }
        let (mut index, mut by_part) = (Self::default(), Map::<Vec<u8>, Vec<usize>>::default());
        let is_short = patterns.last().is_none_or(|(place, _)| *place < FASTER_TO_SCAN);
        for (place, needs) in patterns {
            let places = match needs {
                _ if is_short => &mut index.always,
                RequiredText::Exactly(text) => index.exact.entry(text.to_vec()).or_default(),
                RequiredText::Parts(parts) => {
                    let rarest = parts
                        .iter()
                        .filter(|part| !part.is_empty())
                        .min_by_key(|part| (counts.get(*part), !part.len()));
                    rarest.map_or(&mut index.always, |part| by_part.entry(part.to_vec()).or_default())
                }
            };
            if places.last() != Some(place) {
                places.push(*place);
            }
        }
        let (parts, places): (Vec<_>, Vec<_>) = by_part.into_iter().unzip();
        match (!parts.is_empty()).then(|| NFA::builder().prefilter(false).dense_depth(1).build(parts)) {
            Some(Ok(automaton)) => index.parts = Some((automaton, places)),
            _ => index.always.extend(places.concat()),
        }
        index
    }

    /// In ascending order, every place whose pattern matches one of the texts, and perhaps a few more.
    pub fn candidates(&self, texts: &[&[u8]]) -> Vec<usize> {
        let (mut places, mut found) = (self.always.clone(), Vec::new());
        for text in texts {
            places.extend(self.exact.get(*text).into_iter().flatten());
            let matches = self
                .parts
                .iter()
                .filter_map(|(automaton, _)| automaton.try_find_overlapping_iter(Input::new(text)).ok());
            found.extend(matches.flatten().map(|found| found.pattern().as_usize()));
        }
        found.sort_unstable();
        found.dedup();
        places.extend(found.iter().filter_map(|part| self.parts.as_ref()?.1.get(*part)).flatten());
        places.sort_unstable();
        places.dedup();
        places
    }
}
