//! Describes one rule in the terms that all lists share.

use crate::base::pattern::Pattern;
use crate::config::reader::field::Field;
use crate::policy::{Route, Rule};

/// One rule, in the terms that every list has.
pub struct Entry<'a> {
    pub field: &'a Field<'a>,
    pub pattern: &'a Pattern,
    /// `None` outside `routes`.
    pub route: Option<&'a Route>,
    pub rule: &'a Rule,
    /// It narrows access, so a request that escapes it gets further than its author meant.
    pub is_guard: bool,
}
