//! Names the counters that exist as soon as a config loads, and the counters of each resource.

use strum::IntoEnumIterator;

use super::counter::Counter;
use super::outcome::{Outcome, Served};
use super::report::TelemetryReport;
use crate::base::cause::Cause;
use crate::config::Config;
use crate::jose::VerifiedBy;
use crate::policy::{Basis, Mode};

/// `Counter::iter` leaves these out, because it gives each flag as false and skips `Verified`.
const COUNTERS_NOT_ITERATED: [Counter; 7] = [
    Counter::Fetch { succeeded: true },
    Counter::Introspection { succeeded: true },
    Counter::Exchange { succeeded: true },
    Counter::Cache { hit: true },
    Counter::NotRewritten { is_replaced: true },
    Counter::Verified(VerifiedBy::Host),
    Counter::Verified(VerifiedBy::Module),
];

/// Names the counters that the host is to define at zero. Prometheus sees no increase in a series that first appears
/// at 1, so an alert would otherwise miss the first failure.
pub fn series_at_load(config: &Config) -> impl Iterator<Item = String> {
    let mut names = Vec::new();
    for outcome in possible_outcomes(config) {
        names.push(Counter::Outcome(outcome).name());
    }
    names.extend(Counter::iter().map(Counter::name));
    names.extend(COUNTERS_NOT_ITERATED.map(Counter::name));

    // One series for each resource shows that it is there. Every cause for each of a thousand would swamp a scrape.
    if config.counters_by_resource {
        for resource in &config.resources {
            names.push(name_for_resource(&resource.configured, Outcome::Allowed(Basis::Token)));
        }
    }
    names.into_iter()
}

/// Lists the outcomes that are given a counter at load. Only a dry run reports a request, or leaves one undecided.
fn possible_outcomes(config: &Config) -> Vec<Outcome> {
    let mut outcomes = Vec::new();
    outcomes.extend(Basis::iter().map(Outcome::Allowed));
    outcomes.extend(Served::iter().map(Outcome::Served));
    outcomes.extend(Cause::iter().filter(|cause| *cause != Cause::Undecided).map(Outcome::Refused));

    let has_dry_run = config.resources.iter().any(|resource| resource.mode == Mode::Report);
    if has_dry_run {
        outcomes.extend(Cause::iter().map(Outcome::Reported));
    }
    outcomes
}

/// Gives the name and count of each resource's counters in a report.
pub fn series_by_resource(report: &TelemetryReport) -> impl Iterator<Item = (String, u64)> {
    report.by_resource.iter().map(|((resource, outcome), count)| (name_for_resource(resource, *outcome), *count))
}

/// Names a resource's counter for one outcome. The proxy-wasm ABI has no labels, so Envoy's `stats_tags` make them
/// from the parts of this name. The resource comes last, because only the last part can hold a dot.
fn name_for_resource(resource: &str, outcome: Outcome) -> String {
    let (outcome, cause) = outcome.names();
    format!("oauth_resource.requests.{outcome}.{cause}.{resource}")
}
