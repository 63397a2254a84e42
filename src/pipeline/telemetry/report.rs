//! Defines the counts and log lines that the host takes from a worker.

use std::rc::Rc;

use log::Level;

use super::counter::Counter;
use super::outcome::Outcome;
use crate::base::hash::Map;
use crate::mcp::rewrite::RewriteFailure;

/// This says what has happened since the last report was taken.
#[derive(Default)]
pub struct TelemetryReport {
    pub counts: Map<Counter, u64>,
    /// This counts each resource's outcomes, if `counters_by_resource` is on. The key is the identifier as the config
    /// has it, so that requests to a template cannot add counters.
    pub by_resource: Map<(Rc<str>, Outcome), u64>,
    pub lines: Vec<LogLine>,
}

/// This is one line for the proxy's log.
pub struct LogLine {
    pub topic: LogTopic,
    pub level: Level,
    pub text: String,
}

/// This says what a line is about. Each topic has its own allowance of lines, so that none crowds out another.
///
/// An issuer is named by its URL in the config, so that tenants add no topics.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum LogTopic {
    /// The line is about a request whose outcome has these `Outcome::names`.
    Requests { outcome: &'static str, cause: &'static str },
    /// The line is about a response that could not be rewritten.
    Responses(RewriteFailure),
    /// The line is about this issuer's keys, documents or endpoints.
    Issuer(Rc<str>),
    /// The line is about a sign-in at this issuer that failed at the callback.
    Callback(Rc<str>),
    /// The line is about a code or a refresh token that this issuer has refused.
    Grants(Rc<str>),
    /// The line names a redirect URI that was refused.
    RedirectUris,
    /// The line is about a client's document or a machine's request. Anyone can cause those about unknown ones.
    Clients { is_known: bool },
}

impl LogTopic {
    pub fn is_about_an_issuer(&self) -> bool {
        matches!(self, Self::Issuer(_) | Self::Callback(_))
    }

    /// Returns how many lines of this topic may be logged in one window.
    pub(super) fn max_lines(&self) -> usize {
        match self {
            Self::Requests { .. } | Self::Responses(_) => 1,
            Self::Issuer(_) | Self::Callback(_) | Self::Grants(_) | Self::RedirectUris | Self::Clients { .. } => 10,
        }
    }
}
