//! Refuses a config whose guards do not hold as their author meant.
//!
//! Where the outcome is open, that is a mistake. Where it only refuses more than was meant, it is a warning.

pub mod defaults;
pub mod identities;
pub mod lists;
mod order;
pub mod own_uris;
pub mod plain_http;
pub mod stray_routes;
pub mod syntax;

use crate::config::reader::field::Field;

fn report(field: &Field<'_>, fails_open: bool, cause: &str) {
    if fails_open { field.complain(cause) } else { field.warn(cause) }
}
