//! Says what access logs learn of a request, as filter state.

use std::borrow::Cow;
use std::rc::Rc;

use crate::pipeline::telemetry::Outcome;
use crate::policy::Resource;
use crate::reply::identity::as_header_value;
use crate::token::Caller;

pub const OUTCOME_KEY: &str = "oauth_resource.outcome";
pub const SUBJECT_KEY: &str = "oauth_resource.subject";

/// This is a name in filter state, with its value. Whoever makes one escapes the text that a caller has chosen, so that
/// it cannot start a new line in an access log.
type StateField<'a> = (&'static str, Cow<'a, str>);

/// This says who asks for which resource. It is known from the headers, and so may come before the `Record`.
pub struct Identity {
    resource: Rc<Resource>,
    caller: Option<Caller>,
}

impl Identity {
    pub fn new(resource: &Rc<Resource>, caller: Option<&Caller>) -> Self {
        Self { resource: Rc::clone(resource), caller: caller.cloned() }
    }

    pub fn fields(&self) -> impl Iterator<Item = StateField<'_>> {
        let identifier = self.resource.identifier.as_str();
        let configured = &*self.resource.configured;
        let template = if configured == identifier { None } else { Some(configured.into()) };
        let subject = self.caller.as_ref().and_then(|caller| caller.subject());
        those_set([
            ("oauth_resource.resource", Some(identifier.into())),
            ("oauth_resource.template", template),
            (SUBJECT_KEY, subject.map(as_header_value)),
        ])
    }
}

/// This says what became of a request.
pub struct Record {
    pub outcome: Outcome,
    pub resource: Option<Rc<Resource>>,
    /// The request calls this tool.
    pub(in crate::pipeline) tool: Option<String>,
    /// This is the audit record, as one line of JSON.
    pub audit: Option<String>,
    /// This is false if the config turns `filter_state` off.
    pub(in crate::pipeline) is_for_access_logs: bool,
}

impl Record {
    pub(in crate::pipeline) fn new(outcome: Outcome, resource: Option<&Rc<Resource>>) -> Self {
        Self { outcome, resource: resource.cloned(), tool: None, audit: None, is_for_access_logs: true }
    }

    /// Gives the audit record for the proxy's own log, if `audit.log` asks for that. Unlike the filter's other lines,
    /// it is written at once, and none is left out.
    pub fn log_line(&self) -> Option<(log::Level, &str)> {
        let level = self.resource.as_ref()?.audit.as_ref()?.log?;
        Some((level, self.audit.as_deref()?))
    }

    pub fn fields(&self) -> impl Iterator<Item = StateField<'_>> {
        if !self.is_for_access_logs {
            return those_set(Default::default());
        }
        let (outcome, cause) = self.outcome.names();
        those_set([
            (OUTCOME_KEY, Some(outcome.into())),
            ("oauth_resource.cause", Some(cause.into())),
            ("oauth_resource.tool", self.tool.as_deref().map(|tool| as_header_value(tool.into()))),
            ("oauth_resource.audit", self.audit.as_deref().map(Cow::Borrowed)),
        ])
    }
}

/// Leaves out the fields that have no value.
fn those_set<'a, const N: usize>(
    fields: [(&'static str, Option<Cow<'a, str>>); N],
) -> impl Iterator<Item = StateField<'a>> {
    fields.into_iter().filter_map(|(name, value)| Some((name, value?)))
}
