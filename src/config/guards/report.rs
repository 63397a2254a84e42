//! Reports a flaw as an error or as a warning.

use crate::config::reader::field::Field;

pub fn report(field: &Field<'_>, fails_open: bool, cause: &str) {
    if fails_open { field.complain(cause) } else { field.warn(cause) }
}
