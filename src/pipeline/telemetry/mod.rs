//! Gathers counts and log lines until the next tick, so that a request makes no call to the host for them.
//!
//! Each module imports only from those listed after it.

pub mod series;

mod report;

mod counter;

mod outcome;

use std::rc::Rc;
use std::time::Duration;

pub use counter::Counter;
use log::Level;
pub use outcome::{Outcome, Served};
pub use report::TelemetryReport;

use self::report::{LogLine, LogTopic};
use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::Map;
use crate::config::Config;
use crate::issuer::Issuer;
use crate::jose::VerifiedBy;
use crate::mcp::rewrite::RewriteFailure;
use crate::policy::{Basis, Resource};
use crate::reply::verdict::{Verdict, VerdictKind};

/// Each topic gets a new allowance of log lines after this long.
const LOG_WINDOW: Duration = Duration::from_secs(10);

const ALLOWED_BY_TOKEN: Counter = Counter::Outcome(Outcome::Allowed(Basis::Token));
const CACHE_HIT: Counter = Counter::Cache { hit: true };
const CACHE_MISS: Counter = Counter::Cache { hit: false };
const VERIFIED_BY_HOST: Counter = Counter::Verified(VerifiedBy::Host);
/// Nearly every request raises some of these counters.
const USUAL_COUNTERS: [Counter; 4] = [ALLOWED_BY_TOKEN, CACHE_HIT, CACHE_MISS, VERIFIED_BY_HOST];

/// This remembers what has been logged of one topic lately, so that a flood of requests cannot flood the log.
#[derive(Default)]
struct LogWindow {
    end: Moment,
    logged: Vec<String>,
}

/// This collects one worker's next `TelemetryReport`.
#[derive(Default)]
pub struct Telemetry {
    report: TelemetryReport,
    windows: Map<LogTopic, LogWindow>,
    counts_by_resource: bool,
    /// These are the counts of `USUAL_COUNTERS`. They stay out of the report's table until it is taken.
    usual_counts: [u64; USUAL_COUNTERS.len()],
}

impl Telemetry {
    pub fn new(config: &Config) -> Self {
        Self { counts_by_resource: config.counters_by_resource, ..Self::default() }
    }

    #[inline]
    pub fn count(&mut self, counter: Counter) {
        let [allowed, hits, misses, verified] = &mut self.usual_counts;
        match counter {
            ALLOWED_BY_TOKEN => *allowed += 1,
            CACHE_HIT => *hits += 1,
            CACHE_MISS => *misses += 1,
            VERIFIED_BY_HOST => *verified += 1,
            _ => self.add_to_report(counter, 1),
        }
    }

    #[inline(never)]
    fn add_to_report(&mut self, counter: Counter, count: u64) {
        *self.report.counts.entry(counter).or_default() += count;
    }

    /// Counts a request's outcome. If that outcome is one to log, the first request with it in each window is logged.
    pub fn note_request(&mut self, outcome: Outcome, resource: Option<&Resource>, now: Moment) {
        self.count(Counter::Outcome(outcome));
        if self.counts_by_resource || !matches!(outcome, Outcome::Allowed(_)) {
            self.note_details(outcome, resource, now);
        }
    }

    #[inline(never)]
    fn note_details(&mut self, outcome: Outcome, resource: Option<&Resource>, now: Moment) {
        if self.counts_by_resource
            && let Some(resource) = resource
        {
            *self.report.by_resource.entry((Rc::clone(&resource.configured), outcome)).or_default() += 1;
        }

        let Some((level, description)) = log_message(outcome) else { return };
        let (outcome, cause) = outcome.names();
        let resource = resource.map_or("no resource", |resource| resource.identifier.as_str());
        let make_text = || format!("{outcome}.{cause} ({resource}): {description}");
        self.log(LogTopic::Requests { outcome, cause }, level, now, &make_text);
    }

    /// Counts and logs a list in a response that could not be rewritten.
    pub fn note_rewrite_failure(&mut self, failure: RewriteFailure, resource: &Resource, now: Moment) {
        let RewriteFailure { obstacle, is_replaced } = failure;
        self.count(Counter::NotRewritten { is_replaced });

        let make_text = || {
            let name = if is_replaced { "replaced" } else { "unchanged" };
            let reason = obstacle.description();
            format!("responses.{name} ({}): The server's list could not be rewritten: {reason}", resource.identifier)
        };
        self.log(LogTopic::Responses(failure), Level::Warn, now, &make_text);
    }

    /// Logs a problem with an issuer's keys, documents or endpoints.
    pub fn warn_of_issuer(&mut self, issuer: &Issuer, problem: &str, now: Moment) {
        let make_text = || format!("issuer {}: {problem}", issuer.url);
        self.log(LogTopic::Issuer(Rc::clone(&issuer.configured)), Level::Warn, now, &make_text);
    }

    /// Logs a sign-in that failed at the callback. Anyone can cause these, so they have a topic of their own, and
    /// cannot use up the lines about the issuer's keys.
    pub fn warn_of_callback(&mut self, issuer: &Issuer, reason: &str, now: Moment) {
        let make_text = || format!("issuer {}: a sign-in failed at the callback: {reason}", issuer.url);
        self.log(LogTopic::Callback(Rc::clone(&issuer.configured)), Level::Warn, now, &make_text);
    }

    /// Logs why the issuer has refused a code or a refresh token. Grants end every day, so this is no warning.
    pub fn note_refused_grant(&mut self, issuer: &Issuer, what: &str, reason: &str, now: Moment) {
        let make_text = || format!("issuer {}: it has refused {what}: {reason}", issuer.url);
        self.log(LogTopic::Grants(Rc::clone(&issuer.configured)), Level::Info, now, &make_text);
    }

    /// Logs why a user whom the issuer has signed in gets no token.
    pub fn note_refused_user(&mut self, issuer: &Issuer, reason: &str, now: Moment) {
        let make_text = || format!("issuer {}: a sign-in gives no token: {reason}", issuer.url);
        self.log(LogTopic::Grants(Rc::clone(&issuer.configured)), Level::Info, now, &make_text);
    }

    /// Logs a refused redirect URI. `description` must be one line of printable ASCII.
    pub fn warn_of_redirect_uri(&mut self, own_issuer: &str, description: &str, now: Moment) {
        self.log(LogTopic::RedirectUris, Level::Warn, now, &|| format!("sign-in at {own_issuer}: {description}"));
    }

    /// Logs why a client of a sign-in has got no further. Both texts must be printable ASCII.
    pub fn warn_of_client(&mut self, client_id: &str, is_known: bool, problem: &str, now: Moment) {
        self.log(LogTopic::Clients { is_known }, Level::Warn, now, &|| format!("client {client_id}: {problem}"));
    }

    /// Adds a line to the report, unless its topic's window is full or has the same line already. The text is made
    /// only if there is room, so a flood of refused requests costs no formatting.
    fn log(&mut self, topic: LogTopic, level: Level, now: Moment, make_text: &dyn Fn() -> String) {
        let window = self.windows.entry(topic.clone()).or_default();
        if now >= window.end {
            window.end = now.after(LOG_WINDOW);
            window.logged.clear();
        }
        if window.logged.len() >= topic.max_lines() {
            return;
        }

        let text = make_text();
        if !window.logged.contains(&text) {
            window.logged.push(text.clone());
            self.report.lines.push(LogLine { topic, level, text });
        }
    }

    /// Takes all that has been gathered, and starts a new report.
    pub fn take(&mut self) -> TelemetryReport {
        for (counter, count) in USUAL_COUNTERS.into_iter().zip(std::mem::take(&mut self.usual_counts)) {
            if count > 0 {
                self.add_to_report(counter, count);
            }
        }
        std::mem::take(&mut self.report)
    }
}

/// Returns the level and description with which an outcome is logged, or `None` if it is only counted.
fn log_message(outcome: Outcome) -> Option<(Level, &'static str)> {
    match outcome {
        Outcome::Served(Served::Redirect) => {
            let description =
                "A client asked for the metadata at a deprecated URL, with the well-known path at its end";
            Some((Level::Warn, description))
        }
        Outcome::Allowed(_) | Outcome::Served(_) => None,
        Outcome::Refused(cause) | Outcome::Reported(cause) => {
            let verdict = Verdict::of(cause);
            let needs_operator = verdict.kind == VerdictKind::Unavailable
                || matches!(cause, Cause::ServerIdForm | Cause::RefreshReplayed);
            let level = if needs_operator { Level::Warn } else { Level::Info };
            Some((level, verdict.description))
        }
    }
}
