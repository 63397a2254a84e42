//! Bounds the work that the URIs of one request body may cause.

use crate::base::cause::Cause;

/// What is left of `limits.uri_bytes` for one body. Each step can double the number of a URI's interpretations, so the
/// bytes of every interpretation count, and not only those that were sent.
pub struct UriBudget(pub usize);

impl UriBudget {
    pub(super) fn spend(&mut self, bytes: usize) -> Result<(), Cause> {
        self.0 = self.0.checked_sub(bytes).ok_or(Cause::UrisTooLong)?;
        Ok(())
    }
}
