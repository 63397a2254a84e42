//! Reads `audit`, which says what to record of each request.

use std::rc::Rc;

use log::Level;

use super::guards::argument_names::advice_for_argument_name;
use super::reader::{Field, Flag, ListOf, Section, Text, ValueType, section, value_type};
use crate::issuer::claims::ClaimName;
use crate::policy::{Audit, Resource};

section! {
    /// Holds the keys of `audit`.
    struct AuditKeys as "audit" {
        /// The arguments to record, by name or JSON pointer, or * for all.
        arguments: ListOf<RecordedArgument> = [],
        /// The claims to record, by name or JSON pointer.
        claims: ListOf<RecordedClaim> = [],
        /// Also write each record to Envoy's log, at this level.
        log: LogLevelName,
    }
}

value_type! {
    /// Reads `audit`. For `false` the value is `None`, which turns off an inherited audit.
    AuditSetting -> Option<Rc<Audit>>, like Flag | AuditKeys, |field| Some(read_audit(field))
}

value_type! {
    /// Reads an entry of `audit.arguments`.
    RecordedArgument -> String, like Text, read_argument_name
}

value_type! {
    /// Reads an entry of `audit.claims`.
    RecordedClaim -> String, like Text, read_claim_name
}

value_type! {
    /// Reads `audit.log`.
    LogLevelName -> Level, one of ["info" => Level::Info, "warn" => Level::Warn]
}

fn read_audit(field: &Field<'_>) -> Option<Rc<Audit>> {
    let mut keys = if field.is_object() {
        AuditKeys::read(field)?
    } else if field.flag()? {
        AuditKeys::defaults()?
    } else {
        return None;
    };
    let records_all_arguments = keys.arguments.iter().any(|name| name == "*");
    keys.arguments.retain(|name| name != "*");
    Some(Rc::new(Audit {
        records_all_arguments,
        arguments: with_lookups(keys.arguments),
        claims: with_lookups(keys.claims),
        log: keys.log,
    }))
}

/// Pairs each name, which the record shows as it is written, with the parsed form by which its value is found.
fn with_lookups(names: Vec<String>) -> Vec<(String, ClaimName)> {
    names.into_iter().map(|name| (name.clone(), ClaimName::new(&name))).collect()
}

fn read_argument_name(field: &Field<'_>) -> Option<String> {
    let name = field.text()?;
    if name.starts_with('!') {
        return field.refuse("starts with !, which negates nothing. To leave an argument out, name the others");
    }
    if name != "*"
        && let Some(advice) = advice_for_argument_name(&name)
    {
        return field.refuse(advice);
    }
    Some(name)
}

fn read_claim_name(field: &Field<'_>) -> Option<String> {
    let name = field.text()?;
    if name.contains('*') {
        return field.refuse("is no pattern, and would record nothing: name each claim");
    }
    Some(name)
}

/// Refuses an audit without `log`. It is called when `filter_state` is false, so that the log is the only output.
pub fn require_logs(filter_state: &Field<'_>, resources: &[Rc<Resource>]) {
    let mut audits = resources.iter().filter_map(|resource| resource.audit.as_ref());
    if audits.any(|audit| audit.log.is_none()) {
        filter_state
            .complain("is false, so an `audit` without `log` writes its records nowhere. Add `log: info` there");
    }
}
