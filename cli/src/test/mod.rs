//! `test`: runs a file of cases through the filter's own worker, with no issuer and no proxy.

mod case;
mod cases;
mod report;

use std::collections::HashSet;
use std::path::PathBuf;

use oauth_resource_filter::config::Config;

use self::case::Case;
use self::report::{CaseResult, Report, UnreachedRule};
use crate::input::{Source, text};
use crate::load::Choice;
use crate::outcome::{CommandResult, Misuse};
use crate::simulation::{Ending, Offline, StandIn, now};
use crate::terminal;

#[derive(clap::Args)]
pub struct TestOptions {
    #[command(flatten)]
    choice: Choice,
    /// A YAML list of cases; - for standard input
    cases: PathBuf,
    /// Exit with 1 too if there is a rule that no case reached
    #[arg(long)]
    strict: bool,
}

pub fn run(arguments: &TestOptions, json: bool) -> Result<CommandResult, Misuse> {
    if text::is_standard_input(&arguments.choice.file) && text::is_standard_input(&arguments.cases) {
        return Err(Misuse("the config and the cases cannot both come from standard input".into()));
    }
    // No variable is looked up, so the result is the same on every machine.
    arguments.choice.with_config(|_| None, json, |source, compiled| test(source, &compiled.config, arguments, json))
}

fn test(source: &Source, config: &Config, arguments: &TestOptions, json: bool) -> Result<CommandResult, Misuse> {
    let file = text::name(&arguments.cases);
    let cases = match cases::read(&text::read(&arguments.cases)?, case::default_url(&source.document, config)) {
        Ok(cases) => cases,
        Err(mistakes) => return Ok(CommandResult::of_mistakes(&file, &mistakes, json)),
    };
    let mut offline = Offline::new(source, |_| None);
    let (mut results, mut told) = (Vec::new(), HashSet::new());
    for case in &cases {
        let (mut ending, mut host) = send(&mut offline, case)?;
        // The stand-in issuers are never down, so this may be a limit that earlier cases have filled, as on tenants.
        if ending.lacked_an_issuer() {
            offline.forget_worker();
            (ending, host) = send(&mut offline, case)?;
        }
        let rules = host.rules();
        told.extend(rules.iter().cloned());
        results.push(CaseResult::new(case, &ending, rules, host.into_steps()));
    }
    // A rule from `defaults` stands in many resources, and is told of once.
    let rules = config.resources.iter().flat_map(|resource| resource.rules());
    let unreached = rules.filter(|rule| told.insert(rule.place.clone()));
    let unreached = unreached.map(|rule| UnreachedRule::new(&rule.place, source)).collect();
    let report = Report::new(results, unreached, arguments.strict);
    let output = match json {
        true => terminal::json(&serde_json::json!(report)),
        false => terminal::lines(report.lines(&text::name(&arguments.choice.file), &file)),
    };
    Ok(CommandResult::new(output, !report.ok))
}

fn send<'a>(offline: &mut Offline, case: &'a Case) -> Result<(Ending, StandIn<'a>), Misuse> {
    let host = StandIn::new(now(), &case.request.body, None)?;
    let (ending, _) = offline.send(&case.request, case.claims.as_ref(), case.times, &host)?;
    Ok((ending, host))
}
