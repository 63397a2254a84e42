//! Reports a flaw as an error or as a warning.

use crate::config::reader::Field;

/// Records an error if the flaw lets more requests through than was meant, and a warning otherwise.
pub fn report(field: &Field<'_>, fails_open: bool, cause: &str) {
    if fails_open {
        field.complain(cause);
    } else {
        field.warn(cause);
    }
}
