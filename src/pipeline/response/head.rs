//! Reads a response's headers from the host, at most once. Each call to the host costs time.

use std::cell::OnceCell;

use crate::base::headers::{Headers, parse_status};
use crate::pipeline::host::Host;

/// These are the headers of the response that the host is handling, as they were before the filter's edits.
pub struct ResponseHead<'a> {
    pub host: &'a dyn Host,
    headers: OnceCell<Headers>,
    status: OnceCell<Option<u16>>,
}

impl<'a> ResponseHead<'a> {
    pub fn new(host: &'a dyn Host) -> Self {
        Self { host, headers: OnceCell::new(), status: OnceCell::new() }
    }

    #[inline(never)]
    pub fn headers(&self) -> &Headers {
        self.headers.get_or_init(|| self.host.response_headers())
    }

    /// Gives the status. Unless all headers have been read, it asks the host for that one alone.
    pub fn status(&self) -> Option<u16> {
        match self.headers.get() {
            Some(headers) => headers.first(":status").and_then(parse_status),
            None => *self.status.get_or_init(|| self.host.response_status()),
        }
    }
}
