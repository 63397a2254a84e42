//! Counts and log lines, gathered here so that a request costs no call to the host for them.

pub mod series;

mod outcome;

use std::rc::Rc;
use std::time::Duration;

use log::Level;
pub use outcome::{Outcome, Served};

use crate::base::cause::Cause;
use crate::base::clock::Moment;
use crate::base::hash::Map;
use crate::config::Config;
use crate::issuer::Issuer;
use crate::jose::VerifiedBy;
use crate::mcp::rewrite::RewriteFailure;
use crate::policy::Resource;
use crate::reply::verdict::{Verdict, VerdictKind};

const LOG_WINDOW: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, strum::EnumIter)]
pub enum Counter {
    #[strum(disabled)]
    Outcome(Outcome),
    Fetch {
        succeeded: bool,
    },
    IssuerNotFound,
    Exchange {
        succeeded: bool,
    },
    StreamEnded,
    Introspection {
        succeeded: bool,
    },
    Cache {
        hit: bool,
    },
    #[strum(disabled)]
    Verified(VerifiedBy),
    Repaired,
    NotRewritten {
        is_replaced: bool,
    },
}

impl Counter {
    pub fn name(self) -> String {
        let result = |succeeded| if succeeded { "succeeded" } else { "failed" };
        let (group, name) = match self {
            Self::Outcome(outcome) => outcome.names(),
            Self::Fetch { succeeded } => ("fetch", result(succeeded)),
            Self::Exchange { succeeded } => ("exchange", result(succeeded)),
            Self::StreamEnded => ("streams", "ended"),
            Self::IssuerNotFound => ("fetch", "not_found"),
            Self::Introspection { succeeded } => ("introspection", result(succeeded)),
            Self::Cache { hit } => ("cache", if hit { "hit" } else { "miss" }),
            Self::Verified(VerifiedBy::Host) => ("verified", "host"),
            Self::Verified(VerifiedBy::Module) => ("verified", "module"),
            Self::Repaired => ("responses", "repaired"),
            Self::NotRewritten { is_replaced } => ("responses", if is_replaced { "replaced" } else { "unchanged" }),
        };
        format!("oauth_resource.{group}.{name}")
    }
}

/// What has happened since the last one was taken.
#[derive(Default)]
pub struct Report {
    pub counts: Map<Counter, u64>,
    /// By the identifier as the config has it, so that no request adds one. Empty without `counters_by_resource`.
    pub by_resource: Map<(Rc<str>, Outcome), u64>,
    pub lines: Vec<LogLine>,
}

/// This is one line for the proxy's log.
pub struct LogLine {
    pub topic: LogTopic,
    pub level: Level,
    pub text: String,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum LogTopic {
    Requests(&'static str, &'static str),
    Responses(RewriteFailure),
    /// By its URL in the config, so that tenants add none.
    Issuer(Rc<str>),
    Callback(Rc<str>),
}

impl LogTopic {
    pub fn is_about_an_issuer(&self) -> bool {
        matches!(self, Self::Issuer(_) | Self::Callback(_))
    }
}

#[derive(Default)]
pub struct Telemetry {
    report: Report,
    /// When each topic's window closes, and what has been logged in it.
    windows: Map<LogTopic, (Moment, Vec<String>)>,
    counts_by_resource: bool,
}

impl Telemetry {
    pub fn new(config: &Config) -> Self {
        Self { counts_by_resource: config.counters_by_resource, ..Self::default() }
    }

    pub fn count(&mut self, counter: Counter) {
        *self.report.counts.entry(counter).or_default() += 1;
    }

    /// Logs one request of each kind in a window. The counters have the rest.
    pub fn note_request(&mut self, outcome: Outcome, resource: Option<&Resource>, now: Moment) {
        self.count(Counter::Outcome(outcome));
        if let Some(resource) = resource.filter(|_| self.counts_by_resource) {
            *self.report.by_resource.entry((Rc::clone(&resource.configured), outcome)).or_default() += 1;
        }
        let (level, text) = match outcome {
            Outcome::Served(Served::Redirect) => (
                Level::Warn,
                "A client asked for the metadata at a deprecated URL, with the well-known path at its end",
            ),
            Outcome::Allowed(_) | Outcome::Served(_) => return,
            Outcome::Refused(cause) | Outcome::Reported(cause) => {
                let verdict = Verdict::of(cause);
                let warns = verdict.kind == VerdictKind::Unavailable || cause == Cause::ServerIdForm;
                (if warns { Level::Warn } else { Level::Info }, verdict.description)
            }
        };
        let (outcome, cause) = outcome.names();
        let resource = resource.map_or("no resource", |resource| resource.identifier.as_str());
        self.log(LogTopic::Requests(outcome, cause), 1, level, now, &|| {
            format!("{outcome}.{cause} ({resource}): {text}")
        });
    }

    pub fn note_failure(&mut self, failure: RewriteFailure, resource: &Resource, now: Moment) {
        let RewriteFailure { obstacle, is_replaced } = failure;
        self.count(Counter::NotRewritten { is_replaced });
        self.log(LogTopic::Responses(failure), 1, Level::Warn, now, &|| {
            let (name, why) = (if is_replaced { "replaced" } else { "unchanged" }, obstacle.description());
            format!("responses.{name} ({}): The server's list could not be rewritten: {why}", resource.identifier)
        });
    }

    pub fn warn_of_issuer(&mut self, issuer: &Issuer, line: &str, now: Moment) {
        self.log(LogTopic::Issuer(Rc::clone(&issuer.configured)), 10, Level::Warn, now, &|| {
            format!("issuer {}: {line}", issuer.url)
        });
    }

    /// Anyone can cause these, so they must not use up the lines that tell of the issuer's keys.
    pub fn warn_of_callback(&mut self, issuer: &Issuer, reason: &str, now: Moment) {
        self.log(LogTopic::Callback(Rc::clone(&issuer.configured)), 10, Level::Warn, now, &|| {
            format!("issuer {}: a sign-in failed at the callback: {reason}", issuer.url)
        });
    }

    fn log(&mut self, topic: LogTopic, most_lines: usize, level: Level, now: Moment, line: &dyn Fn() -> String) {
        let (closes, logged) = self.windows.entry(topic.clone()).or_default();
        if now >= *closes {
            *closes = now.after(LOG_WINDOW);
            logged.clear();
        }
        if let Some(line) = (logged.len() < most_lines).then(line).filter(|line| !logged.contains(line)) {
            logged.push(line.clone());
            self.report.lines.push(LogLine { topic, level, text: line });
        }
    }

    pub fn take(&mut self) -> Report {
        std::mem::take(&mut self.report)
    }
}
