//! `audit`.

use std::rc::Rc;

use log::Level;

use super::guards::syntax;
use super::reader::common_types::{Flag, Text};
use super::reader::section::{Section, section};
use super::reader::value_type::{List, value_type};
use crate::issuer::claims::ClaimName;
use crate::policy::Audit;

section! {
    struct AuditKeys as "audit" {
        /// The arguments to record, by name or JSON pointer.
        arguments: List<ArgumentName> = [],
        /// The claims to record, likewise.
        claims: List<RecordedClaim> = [],
        /// Also write each record to Envoy's log, at this level.
        log: Levels,
    }
}

value_type!(ArgumentName -> String, like Text, |field| match field.text()? {
    name if name.contains('*') => field.refuse("is no pattern, and would record nothing: name each argument"),
    name => syntax::in_argument_name(&name).map_or(Some(name), |advice| field.refuse(advice)),
});

value_type!(RecordedClaim -> String, like Text, |field| match field.text()? {
    name if name.contains('*') => field.refuse("is no pattern, and would record nothing: name each claim"),
    name => Some(name),
});

value_type!(Levels -> Level, one of ["info" => Level::Info, "warn" => Level::Warn]);

value_type!(AuditSettings -> Option<Rc<Audit>>, like Flag | AuditKeys, |field| {
    let keys = match field.value.members() {
        Some(_) => AuditKeys::read(field),
        None => AuditKeys::defaults().filter(|_| field.flag() == Some(true)),
    };
    let named = |names: Vec<String>| names.into_iter().map(|name| (name.clone(), ClaimName::new(&name))).collect();
    Some(keys.map(|keys| Rc::new(Audit { arguments: named(keys.arguments), claims: named(keys.claims), log: keys.log })))
});
