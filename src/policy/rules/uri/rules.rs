//! Finds the rules of `mcp.resources` that hold for one URI, or for the many URIs of a subscription or a completion.

use std::cell::LazyCell;
use std::rc::Rc;

use super::budget::UriBudget;
use super::interpretations::{Uri, UriInterpretation};
use super::pattern::{UriPattern, literal_start};
use super::steps::UriReadings;
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::pattern_index::PatternIndex;
use crate::policy::rules::primitive::Primitive;
use crate::policy::rules::rule::Rule;

/// A URI may be compared with rules this many times for free. Each further comparison counts as a byte of
/// `limits.uri_bytes`.
const FREE_COMPARISONS: usize = 64;

/// The rules of `mcp.resources` with their patterns, in the config's order, and the indexes over them.
pub struct UriRules(pub Vec<(Rc<UriPattern>, Rc<Rule>)>, UriIndexes);

struct UriIndexes {
    /// Finds the rules that could match a URI.
    patterns: PatternIndex,
    /// The text before each pattern's first `*`, with the rule's position. It is sorted, so that the rules that start
    /// with a given text are next to each other.
    literal_starts: Vec<(Vec<u8>, usize)>,
}

/// A rule that could match a URI.
struct CandidateRule<'a> {
    position: usize,
    /// The rule's pattern, with the caller's claims in it.
    pattern: Rc<UriPattern>,
    rule: &'a Rc<Rule>,
}

/// A URI, with the rules that could match it in the config's order.
struct UriLookup<'a> {
    uri: Uri,
    candidates: Vec<CandidateRule<'a>>,
}

impl UriRules {
    pub fn new(all: Vec<(Rc<UriPattern>, Rc<Rule>)>) -> Self {
        let mut required_texts = Vec::new();
        let mut literal_starts = Vec::new();
        for (position, (pattern, _)) in all.iter().enumerate() {
            for required in pattern.required_texts() {
                required_texts.push((position, required));
            }
            for start in pattern.literal_starts() {
                literal_starts.push((start.to_vec(), position));
            }
        }
        literal_starts.sort_unstable();

        let indexes = UriIndexes { patterns: PatternIndex::new(&required_texts), literal_starts };
        Self(all, indexes)
    }

    pub(in crate::policy::rules) fn rules(&self) -> impl Iterator<Item = &Rc<Rule>> {
        self.0.iter().map(|(_, rule)| rule)
    }

    /// Tells whether some rule matches every URI, so that none is unlisted.
    pub(in crate::policy::rules) fn lists_every_uri(&self) -> bool {
        self.0.iter().any(|(pattern, _)| pattern.written.matches_everything())
    }

    /// Returns the rules that hold for a URI, a subscription or a completion. The list ends with a `None` if it counts
    /// as unlisted, as a URI does when no rule matches one of its interpretations.
    #[inline(never)]
    pub fn matching(
        &self,
        primitive: &Primitive<'_>,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<Vec<Option<Rc<Rule>>>, Cause> {
        let (Primitive::Uri(text) | Primitive::Subscription(text) | Primitive::Completions(text, _)) = primitive else {
            return Err(Cause::Internal);
        };

        // If the first rule matches everything, the URI does not have to be read at all.
        if let Some((pattern, rule)) = self.0.first()
            && pattern.written.matches_everything()
        {
            return Ok(vec![Some(Rc::clone(rule))]);
        }

        let mut matched = Vec::new();
        let lookup = self.look_up(text, claims, readings, budget)?;
        let mut is_listed = lookup.add_matching(&mut matched);

        // MCP lets a server report on what is below a subscription, so the rules that start there hold too.
        if let Primitive::Subscription(_) = primitive {
            let prefixes = lookup.uri.normalized().map(|parent| [parent.through_path(), b"/"].concat()).collect();
            self.add_starting_with(prefixes, &lookup, UriPattern::starts_below, budget, &mut matched)?;
        }

        // A completion can name any URI that its pattern matches, so the rules that start within that hold too.
        if let Primitive::Completions(_, pattern) = primitive {
            let completions = self.look_up(pattern, claims, readings, budget)?;
            is_listed |= completions.add_matching(&mut matched);

            let prefixes = completions.uri.normalized().map(|uris| literal_start(&uris.text).to_vec()).collect();
            self.add_starting_with(prefixes, &completions, UriPattern::starts_within, budget, &mut matched)?;
        }

        if !is_listed {
            matched.push(None);
        }
        Ok(matched)
    }

    /// Reads a URI and finds the rules that could match it. The budget is charged for the comparisons to come.
    fn look_up(
        &self,
        text: &str,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<UriLookup<'_>, Cause> {
        let Self(all, indexes) = self;
        let uri = Uri::read(text, readings, budget)?;
        let positions = indexes.patterns.candidates(&uri.texts());

        let comparisons = positions.len() * uri.interpretations().count();
        budget.spend(comparisons.saturating_sub(FREE_COMPARISONS))?;

        let mut candidates = Vec::new();
        for position in positions {
            let Some((pattern, rule)) = all.get(position) else { continue };
            if let Some(pattern) = pattern.for_caller(claims) {
                candidates.push(CandidateRule { position, pattern, rule });
            }
        }
        Ok(UriLookup { uri, candidates })
    }

    /// Adds each rule whose pattern starts with one of `prefixes`, and for which `applies` holds.
    ///
    /// Only the text before a pattern's first `*` counts. A rule such as `*.pem` could match anywhere, and would
    /// otherwise guard every subscription and completion.
    fn add_starting_with(
        &self,
        mut prefixes: Vec<Vec<u8>>,
        lookup: &UriLookup<'_>,
        applies: fn(&UriPattern, &Uri) -> bool,
        budget: &mut UriBudget,
        matched: &mut Vec<Option<Rc<Rule>>>,
    ) -> Result<(), Cause> {
        let Self(all, indexes) = self;
        let catch_all_position = LazyCell::new(|| lookup.catch_all_position().unwrap_or(usize::MAX));

        prefixes.dedup();
        for prefix in prefixes {
            let first = indexes.literal_starts.partition_point(|(start, _)| *start < prefix);
            for (start, position) in indexes.literal_starts.iter().skip(first) {
                if !start.starts_with(&prefix) {
                    break;
                }
                budget.spend(1)?;

                let Some((pattern, rule)) = all.get(*position) else { continue };
                if *position < *catch_all_position && applies(pattern, &lookup.uri) {
                    matched.push(Some(Rc::clone(rule)));
                }
            }
        }
        Ok(())
    }
}

impl UriLookup<'_> {
    /// Adds each rule that holds in some interpretation, and tells whether every interpretation matches a rule.
    fn add_matching(&self, matched: &mut Vec<Option<Rc<Rule>>>) -> bool {
        let mut is_listed = true;
        for interpretation in self.uri.interpretations() {
            let mut has_match = false;
            for candidate in &self.candidates {
                if !candidate.pattern.matches(&self.uri, interpretation) {
                    continue;
                }
                has_match = true;
                matched.push(Some(Rc::clone(candidate.rule)));

                // Servers normalize a URI only in part. So a rule hides the rules after it only if it also matches
                // the URI as written.
                if matches!(interpretation, UriInterpretation::Written)
                    || candidate.pattern.matches(&self.uri, UriInterpretation::Written)
                {
                    break;
                }
            }
            is_listed &= has_match;
        }
        is_listed
    }

    /// Finds the first rule that ends with `*` and matches the URI in every interpretation. It matches everything that
    /// starts with the URI too, so no later rule holds there.
    fn catch_all_position(&self) -> Option<usize> {
        let catch_all = self.candidates.iter().find(|CandidateRule { pattern, .. }| {
            pattern.written.as_bytes().ends_with(b"*")
                && self.uri.interpretations().all(|interpretation| pattern.matches(&self.uri, interpretation))
        })?;
        Some(catch_all.position)
    }
}
