//! The list `mcp.resources`: which of its rules hold for one URI, and which for many at once.

use std::rc::Rc;

use super::pattern::literal_start;
use super::{Uri, UriBudget, UriInterpretation, UriPattern, UriReadings};
use crate::base::cause::Cause;
use crate::base::json::Json;
use crate::base::pattern_index::PatternIndex;
use crate::policy::Rule;
use crate::policy::rules::primitive::Primitive;

/// For each URI. Each further comparison with a rule counts as a byte of `limits.uri_bytes`.
const FREE_COMPARISONS: usize = 64;

pub struct UriRules(pub Vec<(Rc<UriPattern>, Rc<Rule>)>, Indexes);

struct Indexes {
    patterns: PatternIndex,
    /// What stands before each pattern's first star, in order, with the rule's place.
    starts: Vec<(Vec<u8>, usize)>,
}

/// A rule that could match, as it reads for this caller.
type Candidate<'a> = (usize, Rc<UriPattern>, &'a Rc<Rule>);

impl UriRules {
    pub fn new(all: Vec<(Rc<UriPattern>, Rc<Rule>)>) -> Self {
        let each = || all.iter().map(|(pattern, _)| pattern).enumerate();
        let needs: Vec<_> =
            each().flat_map(|(place, pattern)| pattern.needs().into_iter().map(move |needs| (place, needs))).collect();
        let mut starts: Vec<_> =
            each().flat_map(|(place, pattern)| pattern.starts().map(move |start| (start.to_vec(), place))).collect();
        starts.sort_unstable();
        let indexes = Indexes { patterns: PatternIndex::new(&needs), starts };
        Self(all, indexes)
    }

    /// With a `None` if some interpretation of it is not listed.
    pub fn met_by(
        &self,
        primitive: &Primitive<'_>,
        claims: Option<&Json>,
        readings: UriReadings,
        budget: &mut UriBudget,
    ) -> Result<Vec<Option<Rc<Rule>>>, Cause> {
        let (Primitive::Uri(text) | Primitive::Subscription(text) | Primitive::Completions(text, _)) = primitive else {
            return Err(Cause::Internal);
        };
        // No URI then has to be understood.
        if let Some((_, rule)) = self.0.first().filter(|(pattern, _)| pattern.written.matches_everything()) {
            return Ok(vec![Some(Rc::clone(rule))]);
        }
        let (uri, mut met) = (Uri::read(text, readings, budget)?, Vec::new());
        let candidates = self.candidates(&uri, claims, budget)?;
        let mut is_listed = add_matching(&candidates, &uri, &mut met);
        // MCP lets a server report on what is below a subscription. There and in a completion, a rule such as `*.pem`
        // does not count: it could match anywhere, and would guard everything.
        if let Primitive::Subscription(_) = primitive {
            let starts = uri.normalized().map(|parent| [parent.halves().0, b"/"].concat());
            self.add_starting_with(starts.collect(), (&uri, &candidates), UriPattern::starts_below, budget, &mut met)?;
        }
        if let Primitive::Completions(_, pattern) = primitive {
            let uris = Uri::read(pattern, readings, budget)?;
            let candidates = self.candidates(&uris, claims, budget)?;
            is_listed |= add_matching(&candidates, &uris, &mut met);
            let starts = uris.normalized().map(|uris| literal_start(&uris.text).to_vec());
            self.add_starting_with(
                starts.collect(),
                (&uris, &candidates),
                UriPattern::starts_within,
                budget,
                &mut met,
            )?;
        }
        met.extend((!is_listed).then_some(None));
        Ok(met)
    }

    fn candidates(
        &self,
        uri: &Uri,
        claims: Option<&Json>,
        budget: &mut UriBudget,
    ) -> Result<Vec<Candidate<'_>>, Cause> {
        let places = self.1.patterns.candidates(&uri.texts());
        budget.spend((places.len() * uri.interpretations().count()).saturating_sub(FREE_COMPARISONS))?;
        let candidate = |place| {
            self.0.get::<usize>(place).and_then(|(pattern, rule)| Some((place, pattern.for_caller(claims)?, rule)))
        };
        Ok(places.into_iter().filter_map(candidate).collect())
    }

    fn add_starting_with(
        &self,
        mut starts: Vec<Vec<u8>>,
        (uri, candidates): (&Uri, &[Candidate<'_>]),
        is_within: fn(&UriPattern, &Uri) -> bool,
        budget: &mut UriBudget,
        met: &mut Vec<Option<Rc<Rule>>>,
    ) -> Result<(), Cause> {
        // A rule that ends with `*` and matches the URI takes all that starts so.
        let takes_all = |(_, pattern, _): &&Candidate<'_>| {
            pattern.written.as_bytes().ends_with(b"*") && uri.interpretations().all(|one| pattern.matches(uri, one))
        };
        let end = candidates.iter().find(takes_all).map_or(usize::MAX, |(place, ..)| *place);
        starts.dedup();
        for start in starts {
            let from = self.1.starts.iter().skip(self.1.starts.partition_point(|(own, _)| *own < start));
            for (_, place) in from.take_while(|(own, _)| own.starts_with(&start)) {
                budget.spend(1)?;
                let found = self.0.get(*place).filter(|(pattern, _)| *place < end && is_within(pattern, uri));
                met.extend(found.map(|(_, rule)| Some(Rc::clone(rule))));
            }
        }
        Ok(())
    }
}

/// Adds each rule that holds in some interpretation. Tells whether every interpretation is listed.
fn add_matching(candidates: &[Candidate<'_>], uri: &Uri, met: &mut Vec<Option<Rc<Rule>>>) -> bool {
    let mut is_listed = true;
    for interpretation in uri.interpretations() {
        let mut matching = candidates.iter().filter(|(_, pattern, _)| pattern.matches(uri, interpretation)).peekable();
        is_listed &= matching.peek().is_some();
        // Servers normalize a URI only in part, so a rule that it meets only when normalized hides no rule after it.
        for (_, pattern, rule) in matching {
            met.push(Some(Rc::clone(rule)));
            if pattern.matches(uri, UriInterpretation::Written) {
                break;
            }
        }
    }
    is_listed
}
