//! What the core may ask of the proxy. What it wants changed in a request, it returns.

use std::fmt;
use std::time::Duration;

use crate::base::headers::Headers;
use crate::base::shared_data::SharedData;
use crate::jose::HostVerifier;
use crate::token::Connection;

pub type StreamId = u32;
pub type CalloutId = u64;

/// A request body's progress.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum BodyEvent {
    /// `size` is all that the proxy has buffered: this chunk, and those before it that were answered with a pause.
    Data { size: usize, is_last: bool },
    /// They end the stream, and no chunk before them is marked as the last.
    Trailers,
}

/// Whatever concerns a stream is about the one whose event is being handled.
pub trait Host: HostVerifier + SharedData + Connection {
    fn time_since_epoch(&self) -> Duration;
    fn request_body(&self, size: usize) -> Vec<u8>;
    fn response_status(&self) -> Option<u16>;
    fn response_headers(&self) -> Headers;
    /// Envoy's `response.code_details`.
    fn response_details(&self) -> Vec<u8>;
    fn response_body(&self, size: usize) -> Vec<u8>;
    /// What any instance of the filter has written under this name.
    fn filter_state(&self, name: &str) -> Option<Vec<u8>>;

    /// The client's connection. A later connection has a higher number, on whichever worker.
    fn connection_id(&self) -> Option<u64> {
        None
    }

    /// The name that the proxy's config gives this instance of the filter.
    fn plugin_name(&self) -> Vec<u8> {
        Vec::new()
    }

    /// Hears of each check that a request passes. Only the command-line tool listens.
    fn trace(&self, _check: fmt::Arguments<'_>) {}
}
