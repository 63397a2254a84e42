//! The counters that a config has from load, and those for each resource.

use strum::IntoEnumIterator;

use super::outcome::{Outcome, Served};
use super::{Counter, Report};
use crate::base::cause::Cause;
use crate::config::Config;
use crate::jose::VerifiedBy;
use crate::policy::{Basis, Mode};

/// Prometheus sees no increase in a series that first appears at 1, so an alert would miss the first failure.
pub fn series_at_load(config: &Config) -> impl Iterator<Item = String> {
    let has_dry_run = config.resources.iter().any(|resource| resource.mode == Mode::Report);
    let outcomes = Basis::iter()
        .map(Outcome::Allowed)
        .chain(Served::iter().map(Outcome::Served))
        .chain(Cause::iter().filter(|cause| *cause != Cause::Undecided).map(Outcome::Refused))
        .chain(Cause::iter().filter(move |_| has_dry_run).map(Outcome::Reported));
    // `iter` gives each flag as false.
    let others = Counter::iter().chain([
        Counter::Fetch { succeeded: true },
        Counter::Introspection { succeeded: true },
        Counter::Exchange { succeeded: true },
        Counter::Cache { hit: true },
        Counter::NotRewritten { is_replaced: true },
        Counter::Verified(VerifiedBy::Host),
        Counter::Verified(VerifiedBy::Module),
    ]);
    // One for each resource shows that it is there. Every cause for each of a thousand would swamp a scrape.
    let counted = config.resources.iter().filter(|_| config.counters_by_resource);
    let of_resources = counted.map(|resource| name(&resource.configured, Outcome::Allowed(Basis::Token)));
    outcomes.map(Counter::Outcome).chain(others).map(Counter::name).chain(of_resources)
}

pub fn series_by_resource(report: &Report) -> impl Iterator<Item = (String, u64)> {
    report.by_resource.iter().map(|((resource, outcome), count)| (name(resource, *outcome), *count))
}

/// The ABI has no labels. Envoy's `stats_tags` make them of these parts, of which only the last can hold a dot.
fn name(resource: &str, outcome: Outcome) -> String {
    let (outcome, cause) = outcome.names();
    format!("oauth_resource.requests.{outcome}.{cause}.{resource}")
}
