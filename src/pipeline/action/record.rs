//! Says what access logs and later filters learn of a request, as filter state.

use std::rc::Rc;

use crate::pipeline::telemetry::Outcome;
use crate::policy::Resource;
use crate::reply::identity::as_header_value;
use crate::token::IdentityValues;

pub const OUTCOME_KEY: &str = "oauth_resource.outcome";
pub const SUBJECT_KEY: &str = "oauth_resource.subject";

/// This says who asks for which resource. It is known from the headers, and so may come before the `Record`.
pub struct Identity {
    resource: Rc<Resource>,
    caller: Option<Rc<IdentityValues>>,
}

impl Identity {
    pub fn new(resource: &Rc<Resource>, caller: Option<Rc<IdentityValues>>) -> Self {
        Self { resource: Rc::clone(resource), caller }
    }

    /// Hands over each name in filter state, with its value.
    pub fn for_each_field(&self, mut write: impl FnMut(&'static str, &str)) {
        write("oauth_resource.resource", self.resource.identifier.as_str());
        if !self.resource.values.is_empty() {
            write("oauth_resource.template", &self.resource.configured);
        }
        if let Some(caller) = &self.caller
            && let Some(subject) = &caller.subject
        {
            write(SUBJECT_KEY, subject);
            if let Some(user) = &caller.user {
                write("oauth_resource.user", user);
            }
        }
    }
}

/// This says what became of a request.
pub struct Record {
    pub outcome: Outcome,
    pub resource: Option<Rc<Resource>>,
    /// The request calls this tool.
    pub(in crate::pipeline) tool: Option<String>,
    /// A rate limit service is to count the request, or is not to. With `None`, it counts each that has a token.
    pub(in crate::pipeline) is_counted: Option<bool>,
    /// This is the audit record, as one line of JSON.
    pub audit: Option<String>,
    /// This is false if the config turns `filter_state` off.
    pub(in crate::pipeline) is_for_access_logs: bool,
}

impl Record {
    pub(in crate::pipeline) fn new(outcome: Outcome, resource: Option<&Rc<Resource>>) -> Self {
        Self {
            outcome,
            resource: resource.cloned(),
            tool: None,
            is_counted: None,
            audit: None,
            is_for_access_logs: true,
        }
    }

    /// Gives the audit record for the proxy's own log, if `audit.log` asks for that. Unlike the filter's other lines,
    /// it is written at once, and none is left out.
    pub fn log_line(&self) -> Option<(log::Level, &str)> {
        let level = self.resource.as_ref()?.audit.as_ref()?.log?;
        Some((level, self.audit.as_deref()?))
    }

    /// Hands over each name in filter state, with its value. Text that a caller has chosen is escaped, so that it
    /// cannot start a new line in an access log.
    pub fn for_each_field(&self, mut write: impl FnMut(&'static str, &str)) {
        if !self.is_for_access_logs {
            return;
        }
        let (outcome, cause) = self.outcome.names();
        write(OUTCOME_KEY, outcome);
        write("oauth_resource.cause", cause);
        if let Some(tool) = &self.tool {
            write("oauth_resource.tool", &as_header_value(tool.into()));
        }
        if let Some(is_counted) = self.is_counted {
            write("oauth_resource.counted", if is_counted { "true" } else { "false" });
        }
        if let Some(audit) = &self.audit {
            write("oauth_resource.audit", audit);
        }
    }
}
