//! The `test` command runs a file of cases through the filter's own worker, with no issuer and no proxy.
//!
//! Each module imports only from those listed after it.

mod cases;
mod report;

mod case;

mod request;

mod fields;

use std::collections::HashSet;
use std::path::PathBuf;

use oauth_resource_filter::config::Config;

use self::case::TestCase;
use self::report::{CaseResult, TestReport, UnreachedRule};
use self::request::DefaultUrl;
use crate::input::{Source, text};
use crate::load::ConfigChoice;
use crate::outcome::{CommandResult, Misuse};
use crate::simulation::{Offline, SimulationResult, StandIn, now};
use crate::terminal;

#[derive(clap::Args)]
pub struct TestOptions {
    #[command(flatten)]
    choice: ConfigChoice,
    /// A YAML list of cases; - for standard input
    cases: PathBuf,
    /// Exit with 1 too if there is a rule that no case reached
    #[arg(long)]
    strict: bool,
}

pub fn run(options: &TestOptions, json: bool) -> Result<CommandResult, Misuse> {
    if text::is_standard_input(&options.choice.file) && text::is_standard_input(&options.cases) {
        return Err(Misuse("the config and the cases cannot both come from standard input".into()));
    }
    options.choice.with_config(no_variable, json, |source, compiled| test(source, &compiled.config, options, json))
}

/// Treats every environment variable as unset, so that the result is the same on every machine.
fn no_variable(_name: &str) -> Option<String> {
    None
}

fn test(source: &Source, config: &Config, options: &TestOptions, json: bool) -> Result<CommandResult, Misuse> {
    let cases_file = text::name(&options.cases);
    let default_url = DefaultUrl::of(&source.document, config);
    let cases = match cases::read(&text::read(&options.cases)?, default_url.as_ref()) {
        Ok(cases) => cases,
        Err(errors) => return Ok(CommandResult::of_errors(&cases_file, &errors, json)),
    };

    let mut offline = Offline::new(source, no_variable);
    let mut results = Vec::new();
    for case in &cases {
        results.push(run_case(&mut offline, case)?);
    }

    let unreached = unreached_rules(source, config, &results);
    let report = TestReport::new(results, unreached, options.strict);
    let output = if json {
        terminal::json(&serde_json::json!(report))
    } else {
        terminal::lines(report.lines(&text::name(&options.choice.file), &cases_file))
    };
    Ok(CommandResult::new(output, !report.ok))
}

fn run_case(offline: &mut Offline, case: &TestCase) -> Result<CaseResult, Misuse> {
    let (mut ending, mut host) = send(offline, case)?;

    // The stand-in issuers are never down, so a missing issuer may mean that earlier cases have filled a limit, such as
    // the one on tenants. The case gets a second try with a fresh worker.
    if ending.lacked_an_issuer() {
        offline.forget_worker();
        (ending, host) = send(offline, case)?;
    }

    let rules = host.rules();
    Ok(CaseResult::new(case, &ending, rules, host.into_steps()))
}

/// Sends the case's request, and returns how it ended together with the host that recorded its steps.
fn send<'a>(offline: &mut Offline, case: &'a TestCase) -> Result<(SimulationResult, StandIn<'a>), Misuse> {
    let host = StandIn::new(now(), &case.request.body, None)?;
    let (ending, _) = offline.send(&case.request, case.claims.as_ref(), case.times, &host)?;
    Ok((ending, host))
}

/// Returns the rules that applied to no case. A rule from `defaults` is in many resources, but is listed once.
fn unreached_rules(source: &Source, config: &Config, results: &[CaseResult]) -> Vec<UnreachedRule> {
    let mut seen_places: HashSet<String> = results.iter().flat_map(|result| &result.rules).cloned().collect();
    let mut unreached = Vec::new();
    for resource in &config.resources {
        for rule in resource.rules() {
            if seen_places.insert(rule.place.clone()) {
                unreached.push(UnreachedRule::new(&rule.place, source));
            }
        }
    }
    unreached
}
