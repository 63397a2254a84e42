//! Holds the results of `test`, and words them for a person. With `--json`, the fields are printed.

use oauth_resource_filter::base::json::Json;
use serde::Serialize;

use super::case::TestCase;
use crate::input::Source;
use crate::rule_text;
use crate::simulation::SimulationResult;
use crate::terminal::counted;

/// The results of one file of cases.
#[derive(Serialize)]
pub struct TestReport {
    /// Every case passed and, with `--strict`, every rule was reached.
    pub ok: bool,
    passed: usize,
    failed: usize,
    cases: Vec<CaseResult>,
    unreached: Vec<UnreachedRule>,
}

impl TestReport {
    pub fn new(cases: Vec<CaseResult>, mut unreached: Vec<UnreachedRule>, strict: bool) -> Self {
        unreached.sort_by_key(|rule| rule.line);
        let failed = cases.iter().filter(|case| !case.passed).count();
        let lacks_coverage = strict && !unreached.is_empty();
        Self { ok: failed == 0 && !lacks_coverage, passed: cases.len() - failed, failed, cases, unreached }
    }

    pub fn lines(&self, config_file: &str, cases_file: &str) -> Vec<String> {
        let mut lines: Vec<String> = self.cases.iter().flat_map(|case| case.lines(cases_file)).collect();
        let mut summary = format!("{} passed, {} failed", self.passed, self.failed);

        if !self.unreached.is_empty() {
            lines.push(String::new());
            lines.push("No case reached".into());
            for rule in &self.unreached {
                lines.push(rule.describe(config_file));
            }
            summary.push_str(&format!(", {} not reached", counted(self.unreached.len(), "rule")));
        }

        lines.push(String::new());
        lines.push(summary);
        lines
    }
}

/// What one case expected, and what the filter did.
#[derive(Serialize)]
pub struct CaseResult {
    name: String,
    line: usize,
    passed: bool,
    expect: String,
    outcome: &'static str,
    cause: &'static str,
    /// Why the request was refused, if it was.
    reason: Option<String>,
    /// The places of the rules that applied to the request.
    pub rules: Vec<String>,
    /// The checks that the filter made, as sentences.
    steps: Vec<String>,
}

impl CaseResult {
    pub fn new(case: &TestCase, ending: &SimulationResult, rules: Vec<String>, steps: Vec<String>) -> Self {
        let (outcome, cause) = ending.record.outcome.names();
        Self {
            name: case.name.clone(),
            line: case.line,
            passed: case.expect == outcome || case.expect == format!("{outcome}.{cause}"),
            expect: case.expect.clone(),
            outcome,
            cause,
            reason: reason(ending),
            rules,
            steps,
        }
    }

    /// Returns one line for a case that passed. One that failed also gets the difference and the filter's steps.
    fn lines(&self, cases_file: &str) -> Vec<String> {
        let Self { name, line, expect, outcome, cause, .. } = self;
        if self.passed {
            return vec![format!("ok    {name}")];
        }

        let mut difference = format!("      {cases_file}:{line}: expected {expect}, got {outcome}.{cause}");
        if let Some(reason) = &self.reason {
            difference.push_str(&format!(": {reason}"));
        }
        let mut lines = vec![format!("FAIL  {name}"), difference];
        for step in &self.steps {
            lines.push(format!("      - {step}"));
        }
        lines
    }
}

/// Returns why the request was refused. The reply's own description is preferred, since it may say more than the cause
/// does, such as which argument was at fault.
fn reason(ending: &SimulationResult) -> Option<String> {
    let general_reason = ending.reason()?;
    Some(description_in_reply(ending).unwrap_or_else(|| general_reason.to_owned()))
}

/// Returns the description in an OAuth error or a JSON-RPC error, if the reply is one.
fn description_in_reply(ending: &SimulationResult) -> Option<String> {
    let body = Json::parse(&ending.reply.as_ref()?.body).ok()?;
    let error = body.get("error")?;
    let description = body.text_at("error_description").or(error.text_at("message"))?;
    Some(description.to_owned())
}

/// A rule of the config that applied to no case.
#[derive(Serialize)]
pub struct UnreachedRule {
    place: String,
    line: usize,
    /// The rule as it is written in the config.
    rule: Option<Json>,
}

impl UnreachedRule {
    pub fn new(place: &str, source: &Source) -> Self {
        Self { place: place.into(), line: source.line_of(place), rule: source.value_at(place).cloned() }
    }

    fn describe(&self, config_file: &str) -> String {
        let rule = self.rule.as_ref().map(rule_text::of).unwrap_or_default();
        format!("  {config_file}:{}: {} {rule}", self.line, self.place)
    }
}
