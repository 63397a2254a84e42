//! Refuses a config whose guards do not hold as their author meant.
//!
//! Where the outcome is open, that is a mistake. Where it only refuses more than was meant, it is a warning.

pub(super) mod defaults;
pub(super) mod identities;
pub(super) mod lists;
mod order;
pub(super) mod own_uris;
pub(super) mod plain_http;
pub(super) mod stray_routes;
pub(super) mod syntax;

use super::field::Field;

fn report(field: &Field<'_>, fails_open: bool, cause: &str) {
    if fails_open { field.complain(cause) } else { field.warn(cause) }
}
